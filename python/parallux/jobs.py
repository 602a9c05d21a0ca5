"""Each job as one call. For many inputs, keep a model: see `parallux.networks`."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from . import _native
from .errors import InputError
from .files import read_disparity, read_image, read_mask, read_truth
from .inputs import Path, Pixels, Reading, Source, as_map, as_views, request, warn
from .networks import Denoiser, DepthModel, Effort, Focus, Inpainter, Upscaler, ViewModel, Widening
from .results import Depth, ImageScores, Repaired, Separated

if TYPE_CHECKING:
    from typing_extensions import Unpack


def depth(
    views: Source,
    *,
    model: Path | None = None,
    effort: Effort = "normal",
    range: tuple[float, float] | None = None,
    device: str = "auto",
    **reading: Unpack[Reading],
) -> Depth:
    """The disparity and confidence of the reference view.

    `views` is a path, the two paths (left, right) of a stereo pair, or an array (rows, cols, height, width[, channels]) of uint8, uint16 or
    float. `grid`, `layout`, `orientation` and `variable` overrule what is detected about it.
    `white` and `dark` are the paths of a lenslet image's frames, and `rectify` aligns a rig's views.
    `reference` is "left", "right" or (row, column), and `camera` the path of a calibration, or several.
    With `channels_first`, pictures have their channels before their rows, going in and coming out.
    """
    return DepthModel(model, effort=effort, range=range, device=device).estimate(views, **reading)


def upscale(
    views: Source,
    scale: int = 2,
    *,
    model: Path | None = None,
    effort: Effort = "normal",
    depth: Depth | ArrayLike | None = None,
    all_views: bool = False,
    guide: Source | None = None,
    keep_zipper: bool = False,
    keep_blur: bool = False,
    device: str = "auto",
    **reading: Unpack[Reading],
) -> Pixels:
    """The reference view of a light field, or one image, enlarged by 2, 3 or 4, or cleaned at the scale 1.

    The result is (height, width[, channels]) in the input's dtype. See `Upscaler` for the rest.
    """
    upscaler = Upscaler(
        model, scale, effort=effort, keep_zipper=keep_zipper, keep_blur=keep_blur, device=device
    )
    return upscaler.upscale(views, depth=depth, all_views=all_views, guide=guide, **reading)


def views(
    views: Source,
    to: tuple[int, int] | str,
    *,
    focus: Focus = 0.0,
    widen: Widening = None,
    model: Path = "blend",
    effort: Effort = "normal",
    device: str = "auto",
    **reading: Unpack[Reading],
) -> Pixels:
    """New views on a grid of `to` = (rows, cols) that spans the given grid, row or pair.

    The result is (rows, cols, height, width[, channels]) in the input's dtype. See `ViewModel` for the rest.
    """
    maker = ViewModel(model, widen=widen, effort=effort, device=device)
    return maker.views(views, to, focus=focus, **reading)


def inpaint(
    image: Source,
    mask: Source,
    *,
    model: Path = "inpaint",
    device: str = "auto",
    channels_first: bool = False,
) -> Pixels:
    """The image with the pixels filled where `mask` is not zero."""
    return Inpainter(model, device=device).inpaint(image, mask, channels_first=channels_first)


def denoise(
    image: Source,
    sigma: float,
    *,
    model: Path = "denoise",
    device: str = "auto",
    channels_first: bool = False,
) -> Pixels:
    """The image without white Gaussian noise whose deviation is `sigma` on the 0..255 scale."""
    return Denoiser(model, device=device).denoise(image, sigma, channels_first=channels_first)


def refocus(
    views: Source,
    disparity: float | None = None,
    aperture: float = math.inf,
    *,
    at: tuple[int, int] | None = None,
    widen: Widening = None,
    fill: bool = True,
    device: str = "auto",
    **reading: Unpack[Reading],
) -> Pixels:
    """The reference view, focused on the plane at `disparity` or on the pixel `at` = (x, y).

    `aperture` is a radius in view steps. With `fill`, the gaps of a sparse grid are filled with new
    views, which gives blur and not ghosts. A pair, a row or `widen` gives the blur of a round lens.
    """
    if fill:
        effort: Effort = "fast" if at is None and widen is None else "normal"
        model = ViewModel(widen=widen, effort=effort, device=device)
        return model.refocus(views, disparity, aperture, at=at, **reading)
    if disparity is None or at is not None or widen is not None:
        raise TypeError("fill=False takes a disparity, and neither at nor widen")
    asked = request(views, reading)
    pixels, messages = _native.refocus(asked, disparity, aperture)
    warn(messages)
    return asked.image(pixels)


def repair(
    views: Source, *, model: Path = "sweep", device: str = "auto", **reading: Unpack[Reading]
) -> Repaired:
    """Finds and restores dead views and corrupted pixels. `model` aligns the views."""
    return DepthModel(model, device=device).repair(views, **reading)


def separate(
    views: Source, *, model: Path = "sweep", device: str = "auto", **reading: Unpack[Reading]
) -> Separated:
    """Experimental: splits the reference view into its diffuse part and its highlights.

    It finds only highlights that move clearly between the views. `model` aligns the views.
    """
    return DepthModel(model, device=device).separate(views, **reading)


def score_depth(
    estimate: Source, truth: Source, *, mask: Source | None = None, border: int = 15
) -> dict[str, float]:
    """The 4D Light Field Benchmark's scores, wherever the truth is finite and `mask` is not zero.

    `truth` may be a scene that has its true disparity. Stereo benchmarks take a `border` of 0.
    """
    if border < 0:
        raise InputError(f"border is {border}, but must be 0 or more")
    if isinstance(estimate, str | os.PathLike):
        estimate = read_disparity(estimate)
    if isinstance(truth, str | os.PathLike):
        truth = read_truth(truth)
    maps = [as_map(estimate, "estimate"), as_map(truth, "truth")]
    return dict(_native.score_depth(maps, None if mask is None else read_mask(mask), border))


def score_image(estimate: Source, truth: Source) -> ImageScores:
    """PSNR and SSIM on luma, with no border removed."""
    images = (
        read_image(image) if isinstance(image, str | os.PathLike) else image
        for image in (estimate, truth)
    )
    return ImageScores(
        *_native.score_image(*(as_views(image, fields=False, images=True) for image in images))
    )


def devices() -> dict[str, str]:
    """Every name that `device=` takes on this machine, with what it stands for."""
    return dict(_native.devices())


def models() -> dict[str, str]:
    """Every name that `model=` takes, with its task and a few words on it."""
    return {name: f"{task}: {summary}" for name, task, _, summary in _native.models()}
