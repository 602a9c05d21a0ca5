"""Exceptions and warnings."""

import numpy as np
import parallux
import pytest


def test_files_that_cannot_be_read_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        parallux.depth(tmp_path / "nowhere")
    (tmp_path / "cut.npy").write_bytes(b"\x93NUMPY\x01\x00\x76\x00{'descr'")
    with pytest.raises(parallux.DamagedError, match="cut.npy"):
        parallux.depth(tmp_path / "cut.npy")


def test_an_ambiguous_file_names_the_argument_that_settles_it(views, tmp_path):
    np.savez(tmp_path / "two.npz", day=views, night=views // 2)
    with pytest.raises(parallux.AmbiguousError, match="variable="):
        parallux.read(tmp_path / "two.npz")
    assert (parallux.read(tmp_path / "two.npz", variable="night") == views // 2).all()


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (lambda views: parallux.depth(views[:1, :1]), "view"),
        (lambda views: parallux.depth(views, effort="most"), "best"),
        (lambda views: parallux.depth(views, device="tpu"), "cpu"),
        (lambda views: parallux.depth(views, model="denoise"), "denoise"),
        (lambda views: parallux.depth(views, range=(2, -2)), "range"),
        (lambda views: parallux.depth(views * np.float32("nan")), "finite|NaN"),
        (lambda views: parallux.upscale(views, scale=5), "scale"),
        (lambda views: parallux.upscale(views, scale=0), "scale|factor"),
        (lambda views: parallux.upscale(views, depth=np.zeros((4, 4))), "4×4|4x4"),
        (lambda views: parallux.inpaint(views[0, 0], np.ones((4, 4))), "4×4|4x4"),
        (lambda views: parallux.denoise(views[0, 0], -1), "sigma|deviation"),
        (lambda views: parallux.refocus(views, float("nan")), "disparity"),
        (lambda views: parallux.score_depth(np.ones((40, 40)), np.ones((4, 4))), "4×4|4x4"),
    ],
)
def test_a_wrong_argument_is_a_value_error(views, job, words):
    with pytest.raises(ValueError, match=words):
        job(views)


def test_a_missing_gpu_is_a_device_error(views):
    with pytest.raises(parallux.DeviceError):
        parallux.depth(views, device="gpu:99")


def test_views_that_do_not_match_warn_at_the_callers_line():
    noise = np.random.default_rng(0).integers(0, 256, (3, 3, 64, 64), np.uint8)
    with pytest.warns(parallux.ParalluxWarning, match="do not match") as issued:
        result = parallux.depth(noise)
    assert issued[0].filename == __file__
    assert result.warnings == tuple(str(warning.message) for warning in issued)


def test_a_file_name_that_looks_like_a_flag_is_left_alone():
    with pytest.raises(parallux.NotFoundError, match=r"run--scale2\.npy"):
        parallux.depth("run--scale2.npy", device="cpu")


def test_a_file_name_that_holds_a_flag_is_left_alone(tmp_path):
    path = tmp_path / "take --grid 2.png"
    parallux.save_image(path, np.zeros((31, 31), np.uint8))
    with pytest.raises(parallux.InputError, match=r"take --grid 2\.png: .* grid="):
        parallux.read(path, grid=(2, 2), layout="mosaic")
