"""Disparity maps and sharper views from light fields, on any GPU or none.

    result = parallux.depth("data/sample")      # or an array (rows, cols, height, width[, channels])
    result.disparity, result.confidence         # float32, (height, width)
    large = parallux.upscale("data/sample", scale=2)

Views are addressed (row, column) from the top left, and the reference view is the one at
(rows // 2, cols // 2). Disparity is in pixels per view step, and larger is nearer. Every job
releases the GIL and stops on Ctrl-C.
"""

import os

from ._native import VERSION as __version__
from .errors import (
    AmbiguousError,
    DamagedError,
    DeviceError,
    FileError,
    InputError,
    NotFoundError,
    ParalluxError,
    ParalluxWarning,
    TooLargeError,
)
from .exports import save_exr, save_mesh, save_point_cloud, save_rgbd
from .files import (
    convert,
    depth_map,
    info,
    point_map,
    read,
    read_camera,
    read_disparity,
    read_image,
    read_truth,
    save_animation,
    save_disparity,
    save_image,
)
from .jobs import (
    denoise,
    depth,
    devices,
    inpaint,
    models,
    refocus,
    repair,
    score_depth,
    score_image,
    separate,
    upscale,
    views,
)
from .networks import Denoiser, DepthModel, Inpainter, Upscaler, ViewModel
from .results import Camera, Comparison, Depth, ImageScores, Repaired, Separated
from .training import Run, Scene, Scenes, Step, Validation, scenes, train

# With no desktop to ask for its GPU, Mesa's layer that does so would print an error.
if "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")

__all__ = [
    "AmbiguousError",
    "Camera",
    "Comparison",
    "DamagedError",
    "Denoiser",
    "Depth",
    "DepthModel",
    "DeviceError",
    "FileError",
    "ImageScores",
    "Inpainter",
    "InputError",
    "NotFoundError",
    "ParalluxError",
    "ParalluxWarning",
    "Repaired",
    "Run",
    "Scene",
    "Scenes",
    "Separated",
    "Step",
    "TooLargeError",
    "Upscaler",
    "Validation",
    "ViewModel",
    "__version__",
    "convert",
    "denoise",
    "depth",
    "depth_map",
    "devices",
    "info",
    "inpaint",
    "models",
    "point_map",
    "read",
    "read_camera",
    "read_disparity",
    "read_image",
    "read_truth",
    "refocus",
    "repair",
    "save_animation",
    "save_disparity",
    "save_exr",
    "save_image",
    "save_mesh",
    "save_point_cloud",
    "save_rgbd",
    "scenes",
    "score_depth",
    "score_image",
    "separate",
    "train",
    "upscale",
    "views",
]
