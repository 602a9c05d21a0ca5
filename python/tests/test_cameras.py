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


def test_a_calibrated_pair_gives_metres_for_the_left_view(sample, tmp_path):
    wide = parallux.read(sample)[2, 2]
    pair = (tmp_path / "a.png", tmp_path / "b.png")
    parallux.save_image(pair[0], wide[:96, :128])
    parallux.save_image(pair[1], wide[:96, 4:132])
    (tmp_path / "rig.txt").write_text(
        "cam0=[300 0 60; 0 300 48; 0 0 1]\ncam1=[300 0 70; 0 300 48; 0 0 1]\nbaseline=140\n"
    )
    reading = {"reference": "left", "camera": tmp_path / "rig.txt"}
    metres = parallux.depth_map(pair, parallux.depth(pair, **reading).disparity, **reading)
    assert metres.shape == (96, 128) and abs(np.median(metres) - 3) < 0.03


def test_a_film_is_estimated_frame_by_frame(views, tmp_path):
    np.save(tmp_path / "film.npy", np.stack([views] * 3))
    model = parallux.DepthModel(device="cpu")
    frames = dict(model.sequence(tmp_path / "film.npy", orientation="as-stored"))
    assert list(frames) == ["000000", "000001", "000002"]
    assert_array_equal(frames["000002"].disparity, model(views, orientation="as-stored").disparity)
