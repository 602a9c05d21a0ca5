"""Jobs leave Python free to go on, and to stop them."""

import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import parallux
import pytest
from numpy.testing import assert_array_equal


def test_one_model_serves_several_threads(views):
    model = parallux.DepthModel(device="cpu")
    inputs = [views, views[..., 0], views[1:2], views[:, :, :40]]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(model, inputs))
    for held, result in zip(inputs, together, strict=True):
        assert_array_equal(result.disparity, model(held).disparity)


@pytest.fixture
def ctrl_c_raises():
    """A shell starts its background jobs with SIGINT ignored, and Python keeps it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("ctrl_c_raises")
def test_another_thread_runs_during_a_job_and_its_ctrl_c_stops_it(views):
    """The timer's thread needs the GIL to send the signal, and the job alone would take minutes."""
    upscaler = parallux.Upscaler(scale=4, effort="best", device="cpu", threads=1)
    large = np.tile(views, (1, 1, 8, 8, 1))
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    finished = []
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        finished.extend(upscaler(large, all_views=True))
    assert not finished
    assert upscaler(views[1, 1, :16, :16]).shape == (64, 64, 3)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_a_forked_worker_reads_and_computes_or_is_told_why_not(sample, views, device):
    if device == "gpu" and "gpu:0" not in parallux.devices():
        pytest.skip("there is no adapter")
    model = parallux.Denoiser(device=device)
    expected = model(views[1, 1], 10)
    parallux.read(sample)

    def work():
        parallux.read(sample)
        assert np.abs(model(views[1, 1], 10).astype(int) - expected).max() <= 1
        if device == "gpu":
            with pytest.raises(parallux.DeviceError, match="forked"):
                parallux.Denoiser(device=device)

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(300)
    child.kill()
    assert child.exitcode == 0


def test_a_pickled_model_keeps_its_settings(views):
    model = parallux.DepthModel("sweep", range=(0.0, 0.5), device="cpu")
    assert_array_equal(pickle.loads(pickle.dumps(model))(views).disparity, model(views).disparity)
