"""Generated scenes, training, and PyTorch."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import parallux
import pytest
from numpy.testing import assert_array_equal

RECIPE = """
batch = 2
patch = 24
validation_batches = 1
architecture = { name = "denoise", stages = 1, filters = 4, size = 3 }
scenes = [{ count = 2, scene = { width = 24, height = 24, rows = 1, cols = 1 } }]
phases = [{ steps = 4 }]
"""


@pytest.fixture
def train(tmp_path):
    (tmp_path / "recipe.toml").write_text(RECIPE)
    return lambda **more: parallux.train(
        "denoise", tmp_path / "run", recipe=tmp_path / "recipe.toml", device="cpu", **more
    )


def test_scenes_have_their_true_disparity_and_pickle():
    scenes = parallux.scenes(2, size=(48, 64), grid=(3, 3), max_disparity=1.5, seed=4)
    first, second = scenes
    assert (first.views.shape, first.disparity.shape) == ((3, 3, 48, 64, 3), (48, 64))
    found = parallux.depth(first.views, orientation="as-stored").disparity
    assert np.median(np.abs(found - first.disparity)) < 0.1
    assert not np.array_equal(first.views, second.views)
    assert_array_equal(pickle.loads(pickle.dumps(scenes))[-1].views, second.views)
    with pytest.raises(IndexError):
        scenes[2]
    with pytest.raises(parallux.InputError, match="clutter"):
        parallux.scenes(kind="moon")


def test_channels_first_goes_in_and_comes_out(views):
    planar = np.moveaxis(views, -1, 2)
    large = parallux.upscale(planar, effort="fast", channels_first=True)
    assert_array_equal(np.moveaxis(large, 0, -1), parallux.upscale(views, effort="fast"))
    mask = np.eye(56, 72)
    filled = parallux.inpaint(planar[1, 1], mask, channels_first=True)
    assert_array_equal(np.moveaxis(filled, 0, -1), parallux.inpaint(views[1, 1], mask))
    with pytest.raises(parallux.InputError, match="channels_first"):
        parallux.depth(planar)


def test_a_callback_hears_every_step_and_can_stop_the_run(train, views):
    heard = []
    stopped = train(callback=lambda event: heard.append(event) or event.step < 2)
    assert (stopped.step, stopped.finished) == (2, False)
    run = train(resume=True, callback=heard.append)
    assert [event.step for event in heard if isinstance(event, parallux.Step)] == [1, 2, 3, 4]
    assert run.finished and [each.step for each in run.validations] == [0, 4]
    assert parallux.denoise(views[1, 1], 10, model=run.model).shape == (56, 72, 3)


def test_a_callbacks_exception_is_raised_after_the_run_is_saved(train):
    with pytest.raises(ZeroDivisionError):
        train(callback=lambda event: 1 / (event.step - 3))
    heard = []
    train(resume=True, callback=heard.append)
    assert heard[0].step == 4


def test_tensorboard_reads_the_loss_of_every_step(train, tmp_path):
    reader = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    heard = []
    train(callback=heard.append)
    events = reader.EventAccumulator(str(tmp_path / "run")).Reload()
    steps = [
        (event.step, pytest.approx(event.loss))
        for event in heard
        if isinstance(event, parallux.Step)
    ]
    assert [(each.step, each.value) for each in events.Scalars("train/loss")] == steps
    assert [each.step for each in events.Scalars("validation/psnr")] == [0, 4]


@pytest.mark.parametrize("dtype", ["uint8", "int64", "bfloat16", "float16", "float32"])
def test_tensors_of_any_usual_dtype(views, dtype):
    torch = pytest.importorskip("torch")
    tensor = torch.from_numpy(views.copy()).movedim(-1, 2).to(getattr(torch, dtype))
    tensor.requires_grad_(tensor.is_floating_point())
    found = parallux.depth(tensor, channels_first=True).disparity
    assert np.median(np.abs(found - parallux.depth(views).disparity)) < 1e-3


def test_the_pytorch_example_runs():
    pytest.importorskip("torch")
    example = Path(__file__).parents[1] / "examples/train_with_pytorch.py"
    printed = subprocess.check_output([sys.executable, example, "3"], text=True)
    theirs, ours = (float(line.split()[-1]) for line in printed.splitlines())
    assert ours < theirs
