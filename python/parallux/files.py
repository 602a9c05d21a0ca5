"""Reading and writing light fields, images and maps."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .inputs import (
    Map,
    Path,
    Pixels,
    Reading,
    Source,
    as_array,
    as_map,
    as_views,
    request,
    warn,
)
from .results import Camera

if TYPE_CHECKING:
    from typing_extensions import Unpack


def read(source: Source, **reading: Unpack[Reading]) -> Pixels:
    """A light field in any form, as (rows, cols, height, width[, channels]). A missing view is black."""
    asked = request(source, reading, images=True)
    pixels, messages = _native.read(asked)
    warn(messages)
    return asked.views(pixels)


def read_image(source: Source) -> Pixels:
    """One image as it is, (height, width[, channels])."""
    asked = request(source, {}, fields=False, images=True)
    return asked.image(_native.read(asked)[0])


def read_mask(source: Source) -> Pixels:
    """For the native module: 255 wherever an image or an array of any type is not zero."""
    if isinstance(source, str | os.PathLike):
        image = np.atleast_3d(read_image(source))
        source = image[..., : 1 if image.shape[2] < 3 else 3]
    return as_views((as_array(source) != 0) * np.uint8(255), fields=False, images=True)


def read_disparity(path: Path) -> Map:
    """A map from .pfm, .npy, or a 16-bit .png that Parallux wrote."""
    return _native.read_map(os.fspath(path))


def read_truth(path: Path) -> Map:
    """The true disparity that comes with a scene, or the map in a file."""
    return _native.true_disparity(os.fspath(path))


def read_camera(
    path: Path, *, sensor_size_mm: float | None = None, **reading: Unpack[Reading]
) -> Camera | None:
    """The camera in a scene's parameters.cfg, if it has one.

    `sensor_size_mm` overrules the file's, for views that were cropped or resized since.
    """
    lengths = _native.camera(request(path, reading), sensor_size_mm)
    return None if lengths is None else Camera(*lengths)


def point_map(source: Source, disparity: ArrayLike, **reading: Unpack[Reading]) -> Map:
    """Each pixel's place, (height, width, 3): x is right, y up, and the scene along -z.

    It goes by the calibration or the parameters.cfg of `source`, in metres or in the calibration's
    own unit. Give the keywords that `disparity` was made with.
    """
    points, messages = _native.point_map(request(source, reading), as_map(disparity, "disparity"))
    warn(messages)
    return points


def depth_map(source: Source, disparity: ArrayLike, **reading: Unpack[Reading]) -> Map:
    """The distance of each pixel along the optical axis, (height, width). See `point_map`."""
    return -point_map(source, disparity, **reading)[..., 2]


def info(source: Source, **reading: Unpack[Reading]) -> dict[str, Any]:
    """What an input is and how that was found out, as `parallux info --json` has it."""
    found: dict[str, Any] = json.loads(_native.info(request(source, reading, images=True)))
    return found


def convert(
    source: Source, out: Path, *, to: str | None = None, **reading: Unpack[Reading]
) -> None:
    """Writes a light field as a folder of views, a .npy file or one image.

    `to` says what an image holds: "mosaic" (the default), "interleaved", "photo" for the reference view,
    or "quilt" for its row, whose tiles are added to the name as a Looking Glass reads them.
    """
    warn(_native.convert(request(source, reading, images=True), os.fspath(out), to))


def save_image(path: Path, image: ArrayLike) -> None:
    """Writes the format that the extension names, with all channels and bits."""
    _native.save_image(os.fspath(path), as_views(image, fields=False, images=True))


def save_animation(path: Path, frames: ArrayLike) -> None:
    """Writes (frames, height, width[, channels]) as a GIF that loops, or through ffmpeg as .mp4."""
    _native.save_animation(
        os.fspath(path), as_views(np.asarray(frames)[None], fields=True, images=False)
    )


def save_disparity(path: Path, disparity: ArrayLike) -> None:
    """Writes .pfm, .npy, or a 16-bit .png with its scale in a text chunk."""
    _native.save_map(os.fspath(path), as_map(disparity, "disparity"))
