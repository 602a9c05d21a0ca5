"""Models that are loaded once and used many times, also from several threads.

Each takes `model`, a shipped name or what `parallux-train` wrote; `device`, which is "auto",
"cpu", "gpu" or "gpu:N"; `memory`, the bytes that it may work in before it cuts a picture into
tiles; and `threads`, by default one for each core.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from .errors import InputError
from .files import read_mask
from .inputs import (
    Map,
    Path,
    Picklable,
    Pixels,
    Reading,
    Source,
    as_array,
    as_map,
    as_views,
    positive,
    request,
    setup,
    warn,
)
from .results import Comparison, Depth, ImageScores, Repaired, Separated

if TYPE_CHECKING:
    from typing_extensions import Unpack

Effort = Literal["fast", "normal", "best"]
Focus = float | Literal["auto"]
Widening = float | Literal["auto"] | None


def _comparison(result: tuple[list[list[float]], list[str]]) -> Comparison:
    scores, messages = result
    warn(messages)
    return Comparison(*(ImageScores(*pair) for pair in scores))


class DepthModel(Picklable):
    """A disparity model: "cascade", "lenslet", "stereo", "sweep", "epi-unet" or a file.

    Without a `model` it takes "stereo" for a pair, a row or a rectified rig, "lenslet" for the
    views of a lenslet camera, and "cascade" for anything else.
    `effort` trades time for accuracy. `range` keeps to these disparities, rather than finding them.
    """

    def __init__(
        self,
        model: Path | None = None,
        *,
        effort: Effort = "normal",
        range: tuple[float, float] | None = None,
        device: str = "auto",
        memory: int | None = None,
        threads: int | None = None,
    ) -> None:
        where = setup("" if model is None else model, device, memory, threads)
        self._model = _native.DepthModel(where, model is None, effort, range)

    def estimate(self, views: Source, **reading: Unpack[Reading]) -> Depth:
        """The disparity of the reference view of a path, or of (rows, cols, height, width[, channels])."""
        disparity, confidence, messages = self._model.estimate(request(views, reading))
        return Depth(disparity, confidence, warn(messages))

    __call__ = estimate

    def sequence(
        self, film: Path | tuple[Path, Path], **reading: Unpack[Reading]
    ) -> Iterator[tuple[str, Depth]]:
        """The name and the depth of each frame of a film, read and estimated as they are asked for.

        Each starts from the last, so what stands still does not flicker. Two paths are a camera each.
        """
        asked = request(film, reading)
        if asked.path is None:
            raise TypeError("a film must be a path. Save an array with numpy.save first")
        frames = self._model.sequence(asked)
        said = frames.warnings()
        warn(said)
        while frame := frames.advance():
            name, disparity, confidence, messages = frame
            yield name, Depth(disparity, confidence, warn(messages))
        warn([message for message in frames.warnings() if message not in said])

    def estimate_views(self, views: Source, **reading: Unpack[Reading]) -> Map:
        """The disparity of every view, (rows, cols, height, width). A missing view's is NaN."""
        maps, messages = self._model.estimate_views(request(views, reading))
        warn(messages)
        return maps

    def repair(self, views: Source, **reading: Unpack[Reading]) -> Repaired:
        """Finds and restores dead views and corrupted pixels, with the views aligned by this model."""
        asked = request(views, reading)
        pixels, dead_views, corrupted_pixels, messages = self._model.repair(asked)
        warn(messages)
        return Repaired(asked.views(pixels), dead_views, corrupted_pixels)

    def separate(self, views: Source, **reading: Unpack[Reading]) -> Separated:
        """Splits the reference view into its diffuse part and its highlights."""
        asked = request(views, reading)
        diffuse, highlights, messages = self._model.separate(asked)
        warn(messages)
        return Separated(asked.image(diffuse), asked.image(highlights))


class Upscaler(Picklable):
    """A super-resolution model for a `scale` of 2, 3 or 4: "fusion", "rdm4d", "rdm3d", "rdm2d" or a file.

    At the scale 1 it cleans a view of noise with the help of the others.
    Without a `model` it takes the best one for a light field, or for a single image. `keep_zipper`
    leaves in the zipper of a Lytro decoder, which is otherwise filtered out where it is found.
    `keep_blur` leaves in the blur of a soft lens, which is otherwise undone.
    """

    def __init__(
        self,
        model: Path | None = None,
        scale: int = 2,
        *,
        effort: Effort = "normal",
        keep_zipper: bool = False,
        keep_blur: bool = False,
        device: str = "auto",
        memory: int | None = None,
        threads: int | None = None,
    ) -> None:
        for_fields, for_images = _native.Upscaler.DEFAULTS if model is None else [model] * 2
        where = setup(for_fields, device, memory, threads)
        self._model = _native.Upscaler(
            where,
            os.fspath(for_images),
            positive("scale", scale, 4),
            effort,
            keep_zipper,
            keep_blur,
        )

    def upscale(
        self,
        views: Source,
        *,
        depth: Depth | ArrayLike | None = None,
        all_views: bool = False,
        guide: Source | None = None,
        **reading: Unpack[Reading],
    ) -> Pixels:
        """The reference view or a single image, enlarged: (height, width[, channels]) in the input's dtype.

        With `all_views` it is (rows, cols, height, width[, channels]). `depth` is the reference
        view's disparity, which is otherwise estimated. `guide` is a sharp photo from at or near a
        view's place, which lends its detail to every view.
        """
        maps = None
        if isinstance(depth, Depth):
            maps = [as_map(depth.disparity, "depth"), as_map(depth.confidence, "confidence")]
        elif depth is not None:
            disparity = as_map(depth, "depth")
            maps = [disparity, np.ones_like(disparity)]
        asked = request(views, reading, images=True, prefer_photos=True)
        form: Reading = {"channels_first": asked.channels_first}
        photo = None if guide is None else request(guide, form, fields=False, images=True)
        pixels, messages = self._model.upscale(asked, all_views, maps, photo)
        warn(messages)
        return asked.views(pixels) if all_views else asked.image(pixels)

    __call__ = upscale

    def evaluate(
        self,
        views: Source,
        *,
        central: int = 5,
        all_views: bool = False,
        shrink: Literal["bicubic", "square", "soft"] = "bicubic",
        guide: bool = False,
        **reading: Unpack[Reading],
    ) -> Comparison:
        """Shrinks, enlarges and scores the `central` views each way under BasicLFSR's protocol, beside bicubic.

        `shrink` may also be as a sensor's square pixels do it, or through a soft lens. With `guide`,
        the reference view is given at its full size, and the other views are scored.
        """
        asked = request(views, reading, images=True, prefer_photos=True)
        return _comparison(
            self._model.evaluate(asked, positive("central", central, 255), all_views, shrink, guide)
        )


class ViewModel(Picklable):
    """A model that makes new views between the given ones: "blend" or a file.

    `effort` trades time for the accuracy of the disparity. A `focus` moves the views so that things
    at that disparity stand still, and "auto" takes the scene's median. `widen` places the
    viewpoints that many times as far from the middle, and refocuses through a round lens of that
    size. With "auto", a display gets a comfortable depth.
    """

    def __init__(
        self,
        model: Path = "blend",
        *,
        widen: Widening = None,
        effort: Effort = "normal",
        device: str = "auto",
        memory: int | None = None,
        threads: int | None = None,
    ) -> None:
        self._widen = None if widen is None else str(widen)
        self._model = _native.ViewModel(setup(model, device, memory, threads), effort, self._widen)

    def views(
        self,
        views: Source,
        to: tuple[int, int] | str,
        *,
        focus: Focus = 0.0,
        **reading: Unpack[Reading],
    ) -> Pixels:
        """A grid of `to` = (rows, cols) views that spans the given one, in the input's dtype.

        Given views that fall on it are copied exactly, unless there is a `focus`.
        """
        asked, grid = request(views, reading), to if isinstance(to, str) else "x".join(map(str, to))
        pixels, messages = self._model.views(asked, grid, None if focus == "auto" else focus)
        warn(messages)
        return asked.views(pixels)

    __call__ = views

    def orbit(
        self, views: Source, frames: int = 30, *, focus: Focus = 0.0, **reading: Unpack[Reading]
    ) -> Pixels:
        """A loop of the viewpoint, (frames, height, width[, channels]), for `save_animation`."""
        asked, count = request(views, reading), positive("frames", frames, 16384)
        pixels, messages = self._model.orbit(asked, count, None if focus == "auto" else focus)
        warn(messages)
        loop: Pixels = asked.views(pixels)[0]
        return loop

    def save_quilt(
        self,
        path: Path,
        views: Source,
        display: str,
        *,
        focus: Focus = "auto",
        **reading: Unpack[Reading],
    ) -> str:
        """Writes the quilt for a Looking Glass `display`, such as "go", and gives its file.

        The tiles are added to the name. Most captures need a model with `widen="auto"`.
        """
        row = self.views(views, (1, _native.quilt_views(display)), focus=focus, **reading)
        if reading.get("channels_first") and row.ndim == 5:
            row = np.moveaxis(row, 2, -1)
        tiles = as_views(row, fields=True, images=False)
        return os.fspath(_native.save_quilt(os.fspath(path), tiles, display))

    def refocus(
        self,
        views: Source,
        disparity: float | None = None,
        aperture: float = math.inf,
        *,
        at: tuple[int, int] | None = None,
        **reading: Unpack[Reading],
    ) -> Pixels:
        """The reference view, focused at `disparity` or on the pixel `at` = (x, y).

        The gaps of a sparse grid are filled by new views, and a pair or a row gets a round lens.
        """
        if at is not None and disparity is None:
            if min(at) < 0:
                raise InputError(f"at is {at}, but must be (x, y) from 0")
            focus: float | tuple[int, int] = (at[0], at[1])
        elif at is None and disparity is not None:
            focus = disparity
        else:
            raise TypeError("give either disparity or at")
        asked, reads_all = request(views, reading), at is not None or self._widen is not None
        pixels, messages = self._model.refocus(asked, focus, aperture, reads_all)
        warn(messages)
        return asked.image(pixels)

    def evaluate(
        self, views: Source, *, central: int = 7, **reading: Unpack[Reading]
    ) -> Comparison:
        """Makes the `central` views each way from their corners and scores them, beside the plain warp."""
        return _comparison(
            self._model.evaluate(request(views, reading), positive("central", central, 255))
        )


class Inpainter(Picklable):
    """An inpainting model: "inpaint" or a file."""

    def __init__(
        self,
        model: Path = "inpaint",
        *,
        device: str = "auto",
        memory: int | None = None,
        threads: int | None = None,
    ) -> None:
        self._model = _native.Inpainter(setup(model, device, memory, threads))

    def inpaint(self, image: Source, mask: Source, *, channels_first: bool = False) -> Pixels:
        """Fills the pixels where `mask` is not zero. All others stay as they are."""
        asked = request(image, {"channels_first": channels_first}, fields=False, images=True)
        holes = read_mask(mask)
        pixels, messages = self._model.inpaint(asked, holes)
        warn(messages)
        filled = asked.image(pixels)
        if asked.path is None:
            # The work is done in float32, which would round the known pixels of a float64 image.
            known = ~holes[0, 0].any(axis=-1)
            where = (..., known) if channels_first else known
            filled[where] = as_array(image)[where]
        return filled

    __call__ = inpaint

    def evaluate(self, image: Source, missing: float = 0.8) -> Comparison:
        """Hides the share `missing` of the pixels, inpaints and scores, beside Laplacian inpainting."""
        return _comparison(
            self._model.evaluate(request(image, {}, fields=False, images=True), missing)
        )


class Denoiser(Picklable):
    """A denoising model: "denoise" or a file."""

    def __init__(
        self,
        model: Path = "denoise",
        *,
        device: str = "auto",
        memory: int | None = None,
        threads: int | None = None,
    ) -> None:
        self._model = _native.Denoiser(setup(model, device, memory, threads))

    def denoise(self, image: Source, sigma: float, *, channels_first: bool = False) -> Pixels:
        """Removes white Gaussian noise whose deviation is `sigma` on the 0..255 scale."""
        asked = request(image, {"channels_first": channels_first}, fields=False, images=True)
        pixels, messages = self._model.denoise(asked, sigma)
        warn(messages)
        return asked.image(pixels)

    __call__ = denoise

    def evaluate(self, image: Source, sigma: float) -> Comparison:
        """Adds such noise, denoises and scores, beside the noisy picture."""
        return _comparison(
            self._model.evaluate(request(image, {}, fields=False, images=True), sigma)
        )
