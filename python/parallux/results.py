"""What the jobs give back, where that is more than one array."""

import math
from dataclasses import astuple, dataclass, field

from numpy.typing import ArrayLike

from . import _native
from .inputs import Map, Pixels, as_map


@dataclass(frozen=True, eq=False)
class Depth:
    """The disparity of the reference view, which is at (rows // 2, cols // 2) unless `reference=` chose another."""

    disparity: Map
    """Pixels per view step, (height, width). Larger is nearer."""
    confidence: Map
    """From 0 to 1, (height, width). Pixels with more have smaller errors."""
    warnings: tuple[str, ...] = ()
    """Reasons to distrust the whole map. They were issued as `ParalluxWarning` too."""


@dataclass(frozen=True, eq=False)
class Repaired:
    """A light field with its damage undone."""

    views: Pixels
    """(rows, cols, height, width[, channels]), with every view."""
    dead_views: list[tuple[int, int]]
    """The (row, column) of each view that was missing or dead."""
    corrupted_pixels: int
    """How many pixels of the other views were restored."""


@dataclass(frozen=True, eq=False)
class Separated:
    """The two parts of the reference view, which add up to it."""

    diffuse: Pixels
    highlights: Pixels


@dataclass(frozen=True)
class ImageScores:
    """How near an image is to the truth, on luma. Higher is better."""

    psnr: float
    ssim: float
    ssim_basiclfsr: float = field(default=math.nan, compare=False)
    """The SSIM in BasicLFSR's tables, which takes a range of 2 and so is higher."""


@dataclass(frozen=True)
class Comparison:
    """A model's scores on one input, beside those of the plain way."""

    baseline: ImageScores
    """Bicubic enlarging, the plain warp, Laplacian inpainting, or the noisy picture."""
    model: ImageScores


@dataclass(frozen=True)
class Camera:
    """A grid of parallel pinhole cameras whose sensors are shifted to agree on one plane."""

    focal_length_mm: float
    sensor_size_mm: float
    """The length of the sensor's longer side."""
    baseline_mm: float
    """The distance between neighbouring views."""
    focus_distance_m: float
    """The depth at which disparity is zero. It is infinite for unshifted sensors."""

    def metres(self, disparity: ArrayLike) -> Map:
        """The distance of each pixel along the optical axis, (height, width)."""
        return _native.metres(as_map(disparity, "disparity"), astuple(self))

    def points(self, disparity: ArrayLike) -> Map:
        """Each pixel's place in metres, (height, width, 3): x is right, y up, and the scene along -z."""
        return _native.points(as_map(disparity, "disparity"), astuple(self))
