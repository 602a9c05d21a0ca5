"""Each job gives what the command line gives."""

import json

import numpy as np
import parallux
import pytest
from numpy.testing import assert_array_equal


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_depth(views, stored, command, tmp_path, effort):
    command("depth", stored, "-o", "map.pfm", "--confidence", "--effort", effort)
    for source in (views, stored, str(stored)):
        result = parallux.depth(source, effort=effort)
        assert result.disparity.dtype == result.confidence.dtype == np.float32
        assert_array_equal(result.disparity, parallux.read_disparity(tmp_path / "map.pfm"))
        assert_array_equal(
            result.confidence, parallux.read_disparity(tmp_path / "map_confidence.pfm")
        )


def test_upscale(views, stored, command, tmp_path):
    command("upscale", stored, "--scale", 3, "-o", "large.png")
    large = parallux.upscale(views, scale=3)
    assert (large.shape, large.dtype) == ((168, 216, 3), np.uint8)
    assert_array_equal(large, parallux.read_image(tmp_path / "large.png"))


def test_upscale_of_all_views(views, stored, command, tmp_path):
    command("upscale", stored, "--scale", 2, "--views", "all", "-o", "out")
    large = parallux.upscale(views, all_views=True)
    assert large.shape == (3, 3, 112, 144, 3)
    assert_array_equal(large, parallux.read(tmp_path / "out/field"))


def test_upscale_follows_the_disparity_that_it_is_given(views):
    upscaler = parallux.Upscaler()
    found = parallux.depth(views)
    own = upscaler(views).astype(float)
    right = np.abs(upscaler(views, depth=found) - own).mean()
    wrong = np.abs(upscaler(views, depth=found.disparity + 3) - own).mean()
    assert right < 0.5 * wrong


def test_inpaint_and_denoise(views, command, tmp_path):
    image = views[1, 1]
    mask = np.random.default_rng(0).random(image.shape[:2]) < 0.3
    parallux.save_image(tmp_path / "image.png", image)
    parallux.save_image(tmp_path / "mask.png", mask * np.uint8(255))
    command("inpaint", "image.png", "--mask", "mask.png", "-o", "filled.png")
    command("denoise", "image.png", "--sigma", 15, "-o", "clean.png")
    filled = parallux.inpaint(image, mask)
    assert_array_equal(filled, parallux.read_image(tmp_path / "filled.png"))
    assert_array_equal(filled[~mask], image[~mask])
    assert_array_equal(parallux.denoise(image, 15), parallux.read_image(tmp_path / "clean.png"))


def test_views_and_their_animation(views, stored, command, tmp_path):
    command("views", stored, "--to", "3x5", "-o", "dense.npy")
    dense = parallux.views(views, (3, 5))
    assert_array_equal(dense, np.load(tmp_path / "dense.npy"))
    assert_array_equal(dense[:, ::2], views)
    command("views", stored, "--to", "gif", "--count", 3, "--focus", "auto", "-o", "theirs.gif")
    model = parallux.ViewModel()
    parallux.save_animation(tmp_path / "ours.gif", model.orbit(views, 3, focus="auto"))
    assert (tmp_path / "ours.gif").read_bytes() == (tmp_path / "theirs.gif").read_bytes()
    assert model.evaluate(views).model.psnr > 25


def test_refocus(views, stored, command, tmp_path):
    command("refocus", stored, "--disparity", 0.7, "-o", "focus.png")
    assert_array_equal(parallux.refocus(views, 0.7), parallux.read_image(tmp_path / "focus.png"))
    assert_array_equal(parallux.refocus(views, 0.7, aperture=0), views[1, 1])


def test_repair_and_separate(sample, command, tmp_path):
    views = parallux.read(sample)[:, :, 100:148, 90:138].copy()
    np.save(tmp_path / "glossy.npy", views)
    command("separate", "glossy.npy", "-o", "parts")
    diffuse = parallux.read_image(tmp_path / "parts/glossy_diffuse.png")
    assert_array_equal(parallux.separate(views).diffuse, diffuse)

    views[0, 3] = 0
    np.save(tmp_path / "dead.npy", views)
    command("repair", "dead.npy", "-o", "out")
    repaired = parallux.repair(views)
    assert repaired.dead_views == [(0, 3)]
    assert_array_equal(repaired.views, parallux.read(tmp_path / "out"))


def test_metres_point_clouds_and_scores(sample, command, tmp_path):
    command("depth", sample, "-o", "out", "--format", "pfm,depth,ply", "--effort", "fast")
    disparity = parallux.read_disparity(tmp_path / "out/sample.pfm")
    camera = parallux.read_camera(sample)
    metres = parallux.read_disparity(tmp_path / "out/sample_depth.pfm")
    assert_array_equal(camera.metres(disparity), metres)
    assert_array_equal(camera.points(disparity)[..., 2], -metres)
    parallux.save_point_cloud(tmp_path / "cloud.ply", disparity, sample, camera)
    assert (tmp_path / "cloud.ply").read_bytes() == (tmp_path / "out/sample.ply").read_bytes()

    printed = json.loads(command("eval", "depth", "out/sample.pfm", "--truth", sample, "--json"))
    scores = parallux.score_depth(disparity, sample)
    assert scores["mse100"] == pytest.approx(printed["mse100"])
    assert scores["badpix007"] == pytest.approx(printed["badpix007"])


def test_score_image_is_psnr():
    truth = np.full((32, 32), 0.5)
    assert parallux.score_image(truth + 0.1, truth).psnr == pytest.approx(20, abs=1e-3)


def test_models_beat_their_baselines_on_the_sample(views):
    comparisons = [
        parallux.Upscaler().evaluate(views),
        parallux.Denoiser().evaluate(views[1, 1], 25),
    ]
    assert all(each.model.psnr > each.baseline.psnr + 1 for each in comparisons)


@pytest.mark.parametrize(("name", "to"), [("views", None), ("a.npy", None), ("a.png", "mosaic")])
def test_conversion_loses_nothing(views, tmp_path, name, to):
    parallux.convert(views, tmp_path / name, to=to)
    assert_array_equal(parallux.read(tmp_path / name), views)
    assert parallux.info(tmp_path / name)["cols"] == 3


def test_the_lists_hold_the_defaults():
    assert "cpu" in parallux.devices()
    assert {"cascade", "fusion"} <= set(parallux.models())
