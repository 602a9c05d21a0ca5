"""Arrays as people hold them."""

import numpy as np
import parallux
import pytest
from numpy.testing import assert_array_equal


def unaligned(views):
    wide = views.astype(np.uint16) * 257
    return np.frombuffer(b"\0" + wide.tobytes(), np.uint16, offset=1).reshape(views.shape)


SAME_LIGHT = {
    "fortran": np.asfortranarray,
    "negative strides": lambda views: views[::-1, :, ::-1, :, ::-1].copy()[::-1, :, ::-1, :, ::-1],
    "every other": lambda views: views.repeat(2, axis=3)[:, :, :, ::2],
    "channels first in memory": lambda views: np.moveaxis(np.moveaxis(views, 4, 2).copy(), 2, 4),
    "uint16": lambda views: views.astype(np.uint16) * 257,
    "big-endian": lambda views: (views.astype(np.uint16) * 257).astype(">u2"),
    "unaligned": unaligned,
    "float32": lambda views: views.astype(np.float32) / 255,
    "float64": lambda views: views / 255,
    "floats up to 255": lambda views: views.astype(np.float32),
}


@pytest.mark.parametrize("form", SAME_LIGHT)
def test_every_form_gives_the_same_map_and_its_own_dtype(views, form):
    held = SAME_LIGHT[form](views)
    depth = parallux.depth(views)
    assert np.median(np.abs(parallux.depth(held).disparity - depth.disparity)) < 1e-3
    # One disparity for both: the depth model rounds its halved views unless they are floats.
    large, usual = (parallux.upscale(given, effort="fast", depth=depth) for given in (held, views))
    assert large.dtype == held.dtype
    white = float(held.max()) / float(views.max())
    # Floats keep what overshoots black or white.
    assert np.abs(np.clip(large / white, 0, 255) - usual).max() < 0.6


@pytest.mark.parametrize("channels", [(), (1,), (3,), (4,)])
def test_results_have_the_channels_of_the_input(views, channels):
    held = views[..., [0, 1, 2, 0][: channels[0]]] if channels else views[..., 1]
    assert parallux.upscale(held, effort="fast").shape == (112, 144, *channels)
    assert parallux.upscale(held[1, 1], effort="fast").shape == (112, 144, *channels)


def test_an_array_is_oriented_as_a_file_is(sample):
    views = parallux.read(sample)
    assert_array_equal(parallux.read(views[::-1]), views)
    assert_array_equal(parallux.read(views[::-1], orientation="as-stored"), views[::-1])


@pytest.mark.parametrize(
    "shape", [(), (8,), (32, 32), (32, 32, 3), (9, 32, 32, 3), (3, 3, 3, 32, 32), (3, 0, 8, 8)]
)
def test_a_wrong_shape_is_named(shape):
    with pytest.raises(ValueError, match="rows, cols, height, width"):
        parallux.depth(np.zeros(shape, np.uint8))


@pytest.mark.parametrize("dtype", [np.int64, np.int8, bool, complex, object, "U1"])
def test_a_wrong_dtype_is_named(dtype):
    with pytest.raises(TypeError, match="uint8, uint16 or float"):
        parallux.depth(np.zeros((3, 3, 16, 16), dtype))
