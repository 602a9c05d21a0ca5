"""Files that show a scene in other programs: point clouds, meshes, RGB-D pictures and EXR files.

Each takes the result of `depth` or its disparity, and the image or light field that it is of.
`camera` is a `Camera` or the path of a calibration. Without either, or one beside the views, the
shape is plausible and the unit arbitrary.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .errors import InputError
from .inputs import Map, Path, Reading, Source, Storage, as_map, request, warn
from .results import Camera, Depth

if TYPE_CHECKING:
    from typing_extensions import Unpack

Cameras = Camera | Path | Sequence[Path] | None


def _save(
    path: Path,
    format: str,
    depth: Depth | ArrayLike,
    colours: Source,
    camera: Cameras,
    storage: Storage,
    confidence: tuple[Map, float] | None = None,
) -> list[str]:
    reading: Reading = {**storage}
    if camera is not None and not isinstance(camera, Camera):
        reading["camera"] = camera
    return _native.save_scene(
        os.fspath(path),
        format,
        as_map(depth.disparity if isinstance(depth, Depth) else depth, "disparity"),
        confidence,
        request(colours, reading, images=True),
        astuple(camera) if isinstance(camera, Camera) else None,
    )


def save_point_cloud(
    path: Path,
    disparity: Depth | ArrayLike,
    colours: Source,
    camera: Cameras = None,
    *,
    min_confidence: float | None = None,
    **storage: Unpack[Storage],
) -> None:
    """Writes a .ply file, coloured by an image or by the reference view of a light field.

    With `min_confidence` it leaves out the pixels under that, and those that fly between surfaces.
    """
    limit = None
    if min_confidence is not None:
        if isinstance(disparity, Depth):
            confidence = as_map(disparity.confidence, "confidence")
            if confidence.shape != np.shape(disparity.disparity):
                raise InputError("the confidence and the disparity differ in shape")
        else:
            confidence = np.ones_like(as_map(disparity, "disparity"))
        limit = (confidence, min_confidence)
    _save(path, "ply", disparity, colours, camera, storage, limit)


def save_mesh(
    path: Path,
    disparity: Depth | ArrayLike,
    views: Source,
    camera: Cameras = None,
    **storage: Unpack[Storage],
) -> None:
    """Writes a .glb file: a textured mesh, cut at outlines, with the background behind them."""
    warn(_save(path, "glb", disparity, views, camera, storage))


def save_exr(
    path: Path,
    disparity: Depth | ArrayLike,
    colours: Source,
    camera: Cameras = None,
    **storage: Unpack[Storage],
) -> None:
    """Writes an .exr file for compositing: colour in linear light, and the depth as Z."""
    warn(_save(path, "exr", disparity, colours, camera, storage))


def save_rgbd(
    path: Path,
    disparity: Depth | ArrayLike,
    colours: Source,
    camera: Cameras = None,
    **storage: Unpack[Storage],
) -> None:
    """Writes the picture with its depth to the right, near being white, as Looking Glass takes it."""
    _save(path, "rgbd", disparity, colours, camera, storage)
