"""Lenslet images and unrectified rigs."""

import numpy as np
import parallux
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def test_a_lenslet_image_takes_a_white_frame(tmp_path):
    y, x = np.mgrid[:300, :300] * (2 * np.pi / 9.4)
    white = (1 + np.cos(y)) * (1 + np.cos(x)) / 4
    parallux.save_image(tmp_path / "white.png", white)
    frames = {"white": tmp_path / "white.png"}
    assert parallux.info(0.5 * white, **frames)["lattice"]["pitch"] == pytest.approx(9.4, abs=1e-3)
    views = parallux.read(0.5 * white, **frames)
    centre = views[len(views) // 2]
    assert len(views) >= 3
    assert_allclose(centre, centre.mean(), rtol=0.01)


def test_rectifying_moves_a_shifted_view_back(sample):
    views = parallux.read(sample)[1:4, 1:4]
    rig = views.copy()
    rig[1, 0] = np.roll(views[1, 0], 6, axis=0)
    rectified = parallux.read(rig, rectify=True)
    assert_array_equal(rectified[1, 1], views[1, 1])
    before, after = (
        np.abs(each[1, 0] / 1.0 - views[1, 0])[20:-20].mean() for each in (rig, rectified)
    )
    assert after < 0.3 * before
