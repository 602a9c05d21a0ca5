"""From what callers pass to what the native module takes, and back."""

from __future__ import annotations

import functools
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, ParalluxWarning, in_python_terms

if TYPE_CHECKING:
    from typing_extensions import Self

Path = str | os.PathLike[str]
Source = Path | tuple[Path, Path] | ArrayLike
Pixels = NDArray[Any]
Map = NDArray[np.float32]

_FIELD_SHAPE = "(rows, cols, height, width[, channels])"
_IMAGE_SHAPE = "(height, width[, channels])"


class Storage(TypedDict, total=False):
    """What can be said about an input's views. Whatever is left out is detected."""

    grid: tuple[int, int] | str
    layout: str
    orientation: str
    variable: str
    white: Path
    dark: Path
    rectify: bool
    reference: tuple[int, int] | str
    channels_first: bool


class Reading(Storage, total=False):
    """The same, and their calibration."""

    camera: Path | Sequence[Path]


@dataclass(frozen=True)
class Request:
    """An input for the native module, and the form in which to give its pixels back."""

    path: str | None
    right: str | None
    array: Pixels | None
    grid: str | None
    layout: str | None
    orientation: str | None
    variable: str | None
    white: Path | None
    dark: Path | None
    rectify: bool
    reference: str | None
    camera: list[Path]
    prefer_photos: bool
    dtype: np.dtype[Any] | None = None
    has_channel_axis: bool = False
    channels_first: bool = False

    def views(self, pixels: Pixels) -> Pixels:
        """A native result in the input's dtype, with a channel axis only if it needs or had one."""
        if pixels.shape[-1] == 1 and not self.has_channel_axis:
            pixels = pixels[..., 0]
        elif self.channels_first:
            pixels = np.moveaxis(pixels, -1, 2)
        return pixels if self.dtype is None else pixels.astype(self.dtype, copy=False)

    def image(self, pixels: Pixels) -> Pixels:
        """The same for a native result of one view."""
        image: Pixels = self.views(pixels)[0, 0]
        return image


@dataclass(frozen=True)
class Setup:
    """A model, and where it runs."""

    model: str
    device: str
    memory: int | None
    threads: int


class Picklable:
    """It is pickled as the arguments that made it, so a model file must be there for the copy too."""

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        model = super().__new__(cls)
        model._arguments = arguments, keywords
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        arguments, keywords = self._arguments
        return functools.partial(type(self), **keywords), arguments


def setup(model: Path, device: str, memory: int | None, threads: int | None) -> Setup:
    return Setup(
        os.fspath(model),
        device,
        None if memory is None else positive("memory", memory, 2**62),
        0 if threads is None else positive("threads", threads, 1024),
    )


def positive(name: str, value: int, most: int) -> int:
    if not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not 1 <= value <= most:
        raise InputError(f"{name} is {value}, but must be from 1 to {most}")
    return int(value)


def as_array(source: Any) -> Pixels:
    """An array, or a PyTorch tensor of any device, even one that needs a gradient."""
    if hasattr(source, "detach"):
        source = source.detach().cpu()
        # NumPy has no bfloat16.
        source = source.float() if str(source.dtype).endswith("bfloat16") else source
        array = np.asarray(source)
        # PyTorch long had no uint16, and its integers are int64 unless told otherwise.
        if array.dtype.kind == "i" and array.size and 0 <= array.min() <= array.max() < 2**16:
            return array.astype(np.uint8 if array.max() < 2**8 else np.uint16)
    return np.asarray(source)


def _pair(source: object) -> list[str] | None:
    if isinstance(source, tuple | list) and len(source) == 2:
        paths = [os.fspath(part) for part in source if isinstance(part, str | os.PathLike)]
        return paths if len(paths) == 2 else None
    return None


def as_views(source: Source, *, fields: bool, images: bool) -> Pixels:
    """The array with five axes, in a type that the native module takes. It is copied only if need be."""
    array = as_array(source)
    if array.dtype.kind == "f":
        native = np.dtype(np.float32)
    elif array.dtype.kind == "u" and array.dtype.itemsize <= 2:
        native = array.dtype.newbyteorder("=")
    else:
        raise TypeError(f"pixels must be uint8, uint16 or float, not {array.dtype}")
    allowed = (4, 5) * fields + (2, 3) * images
    channels = array.shape[-1] if array.ndim in (3, 5) else 1
    if array.ndim not in allowed or array.size == 0 or channels > 4:
        shapes = " or ".join([_FIELD_SHAPE] * fields + [_IMAGE_SHAPE] * images)
        hint = ". Give channels_first=True" * (array.ndim in (3, 5) and array.shape[-3] <= 4)
        raise InputError(
            f"the shape is {array.shape}, but must be {shapes} with 1 to 4 channels{hint}"
        )
    if array.ndim == 4 and array.shape[3] <= 4:
        raise InputError(
            f"the shape {array.shape} looks like a stack of colour views, but must be "
            f"{_FIELD_SHAPE}. Reshape it, or for one row give views[None]"
        )
    array = np.require(array, native, "A")
    array = array[None, None] if array.ndim < 4 else array
    return array[..., None] if array.ndim == 4 else array


def request(
    source: Source,
    reading: Reading,
    *,
    fields: bool = True,
    images: bool = False,
    prefer_photos: bool = False,
) -> Request:
    """`fields` and `images` say which shapes an array may have. A job that takes single photos may `prefer_photos` to stereo ones."""
    if unknown := set(reading) - set(Reading.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    grid = reading.get("grid")
    if grid is not None and not isinstance(grid, str):
        grid = "x".join(map(str, grid))
    # A job for one image takes it as it is, even if it is a mosaic.
    layout = reading.get("layout", None if fields or grid else "photo")
    frames = (reading.get("white"), reading.get("dark"))
    rectify = bool(reading.get("rectify"))
    reference = reading.get("reference")
    if reference is not None and not isinstance(reference, str):
        reference = ",".join(map(str, reference))
    camera = reading.get("camera", [])
    files = [camera] if isinstance(camera, str | os.PathLike) else list(camera)
    options = (
        grid,
        layout,
        reading.get("orientation"),
        reading.get("variable"),
        *frames,
        rectify,
        reference,
        files,
        prefer_photos,
    )
    channels_first = bool(reading.get("channels_first"))
    if isinstance(source, str | os.PathLike):
        return Request(os.fspath(source), None, None, *options, channels_first=channels_first)
    if pair := _pair(source):
        return Request(pair[0], pair[1], None, *options, channels_first=channels_first)
    array = as_array(source)
    if channels_first and array.ndim in (3, 5):
        array = np.moveaxis(array, -3, -1)
    is_sensor_image = layout == "lenslet" or any(frames)
    views = as_views(array, fields=fields, images=images or is_sensor_image)
    return Request(None, None, views, *options, array.dtype, array.ndim in (3, 5), channels_first)


def as_map(values: Source, name: str) -> Map:
    array = as_array(values)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"the shape of {name} is {array.shape}, but must be (height, width)")
    return np.require(array, np.float32, "A")


def warn(messages: list[str]) -> tuple[str, ...]:
    """Issues each message as a warning, from the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    issued = tuple(map(in_python_terms, messages))
    for message in issued:
        warnings.warn(message, ParalluxWarning, stacklevel=level)
    return issued
