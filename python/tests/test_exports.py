"""Files and pictures for showing, which are those of the command line."""

import numpy as np
import parallux
import pytest
from numpy.testing import assert_array_equal


def test_meshes_rgbd_exr_and_cleaned_points(views, stored, command, tmp_path):
    command("depth", stored, "-o", "out", "--format", "glb,rgbd,exr,ply", "--min-confidence", 0.6)
    depth = parallux.depth(views)
    parallux.save_rgbd(tmp_path / "field_rgbd.png", depth, views)
    parallux.save_point_cloud(tmp_path / "field.ply", depth, views, min_confidence=0.6)
    for save, name in [(parallux.save_mesh, "field.glb"), (parallux.save_exr, "field.exr")]:
        with pytest.warns(parallux.ParalluxWarning, match="not metric"):
            save(tmp_path / name, depth, views)
    for theirs in (tmp_path / "out").iterdir():
        assert (tmp_path / theirs.name).read_bytes() == theirs.read_bytes(), theirs.name


def test_widened_views_and_a_lens(views, stored, command, tmp_path):
    command("views", stored, "--to", "1x3", "--widen", 3, "-o", "wide.npy")
    assert_array_equal(parallux.views(views, (1, 3), widen=3), np.load(tmp_path / "wide.npy"))
    command("refocus", stored, "--at", "30,20", "--widen", "auto", "-o", "focus.png")
    shallow = parallux.refocus(views, at=(30, 20), widen="auto")
    assert_array_equal(shallow, parallux.read_image(tmp_path / "focus.png"))
    with pytest.raises(TypeError, match="either"):
        parallux.refocus(views)
    with pytest.warns(parallux.ParalluxWarning, match="widen="):
        parallux.refocus(views, 0.0, aperture=12)


def test_a_quilt_for_a_display(views, tmp_path):
    file = parallux.ViewModel(widen="auto").save_quilt(tmp_path / "quilt.jpg", views, "portrait")
    assert file.endswith("quilt_qs8x6a0.75.jpg")
    assert parallux.read_image(file).shape == (3360, 3360, 3)


def test_a_guide_and_the_scale_1(views, stored, command, tmp_path):
    guide = parallux.upscale(views[1, 1], 3)
    parallux.save_image(tmp_path / "guide.png", guide)
    command("upscale", stored, "--scale", 2, "--guide", "guide.png", "-o", "large.png")
    assert_array_equal(
        parallux.upscale(views, guide=guide), parallux.read_image(tmp_path / "large.png")
    )
    command("upscale", stored, "--scale", 1, "-o", "clean.png")
    assert_array_equal(parallux.upscale(views, 1), parallux.read_image(tmp_path / "clean.png"))
