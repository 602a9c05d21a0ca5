"""Generated scenes for your own networks, and training of ours."""

from __future__ import annotations

import json
import operator
import os
import pathlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from . import _native
from .inputs import Map, Path, Picklable, Pixels, positive, warn


class Scene(NamedTuple):
    """A generated light field with its exact disparity."""

    views: Pixels
    """uint8, (rows, cols, height, width, 3), or with `channels_first` (rows, cols, 3, height, width)."""
    disparity: Map
    """That of the reference view, (height, width). With `all_views` it is (rows, cols, height, width)."""


class Scenes(Picklable):
    """`count` random scenes, each rendered when it is asked for. It serves as a PyTorch data set.

    They are those of `parallux-train synth`, and none is one that the shipped models trained on.
    `size` is a side or (height, width), `detail` runs from 0 to 1, and `photos` is a folder of textures.
    """

    def __init__(
        self,
        count: int = 1000,
        *,
        kind: str = "room",
        size: int | tuple[int, int] = 128,
        grid: tuple[int, int] = (9, 9),
        max_disparity: float = 4.0,
        detail: float = 0.5,
        seed: int = 0,
        photos: Path | None = None,
        all_views: bool = False,
        channels_first: bool = False,
        threads: int | None = None,
    ) -> None:
        sides = size if isinstance(size, Sequence) else (size, size)
        shape = [positive("grid", length, 255) for length in grid]
        shape += [positive("size", length, 4096) for length in sides]
        self._scenes = _native.Scenes(kind, shape, max_disparity, detail, seed, photos)
        self._numbers = range(positive("count", count, 2**32))
        self._threads = 0 if threads is None else positive("threads", threads, 1024)
        self._all_views = all_views
        self._channels_first = channels_first

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: int) -> Scene:
        views, maps = self._scenes.render(self._numbers[operator.index(index)], self._threads)
        if self._channels_first:
            views = np.ascontiguousarray(np.moveaxis(views, -1, 2))
        rows, cols = maps.shape[:2]
        return Scene(views, maps if self._all_views else maps[rows // 2, cols // 2].copy())

    def __iter__(self) -> Iterator[Scene]:
        return (self[index] for index in self._numbers)


scenes = Scenes


@dataclass(frozen=True)
class Step:
    """A step of training that is done."""

    step: int
    """Its number, from 1."""
    steps: int
    """The steps in all, as they are now planned."""
    loss: float


@dataclass(frozen=True)
class Validation:
    """The scores of the weights after so many steps."""

    step: int
    loss: float
    score: float
    """BadPix 0.07 in percent for depth, and otherwise PSNR in dB."""


@dataclass(frozen=True)
class Run:
    """A run that has ended or was stopped. Either way it is saved, and can be resumed."""

    model: pathlib.Path
    """The file of the weights that validated best, which `model=` takes."""
    step: int
    finished: bool
    validations: tuple[Validation, ...]


@dataclass(frozen=True)
class _Settings:
    task: str
    out: Path
    recipe: Path | None
    model: str | None
    start: str | None
    data: list[Path]
    self_supervised: bool
    generated: float | None
    photos: Path | None
    scale: int | None
    steps: int | None
    minutes: float | None
    seed: int | None
    resume: bool
    device: str
    threads: int


def _validation(record: dict[str, Any]) -> Validation:
    return Validation(record["step"], record["validation_loss"], record["score"])


def train(
    task: Literal["depth", "upscale", "views", "inpaint", "denoise"],
    out: Path,
    *,
    recipe: Path | None = None,
    model: str | None = None,
    start: Path | None = None,
    data: Path | Sequence[Path] = (),
    self_supervised: bool = False,
    generated: float | None = None,
    photos: Path | None = None,
    scale: int | None = None,
    steps: int | None = None,
    minutes: float | None = None,
    seed: int | None = None,
    resume: bool = False,
    device: str = "auto",
    threads: int | None = None,
    callback: Callable[[Step | Validation], bool | None] | None = None,
) -> Run:
    """Trains into the folder `out`, as `parallux-train` does. `start` is its `--from`.

    `callback` gets each `Step` and `Validation`, and stops the run by returning False. After an
    exception in it, or Ctrl-C, the run is saved before that is raised.
    """

    def report(text: str) -> bool:
        event = json.loads(text)
        if "warning" in event:
            warn([event["warning"]])
        elif callback is not None:
            done = Step(*event["step"]) if "step" in event else _validation(event["validation"])
            answer = callback(done)
            return answer is None or bool(answer)
        return True

    settings = _Settings(
        task=task,
        out=out,
        recipe=recipe,
        model=model,
        start=None if start is None else os.fspath(start),
        data=[data] if isinstance(data, str | os.PathLike) else list(data),
        self_supervised=self_supervised,
        generated=generated,
        photos=photos,
        scale=None if scale is None else positive("scale", scale, 4),
        steps=None if steps is None else positive("steps", steps, 2**32),
        minutes=minutes,
        seed=seed,
        resume=resume,
        device=device,
        threads=0 if threads is None else positive("threads", threads, 1024),
    )
    run = json.loads(_native.train(settings, report))
    validations = tuple(map(_validation, run["validations"]))
    return Run(pathlib.Path(out) / "model.safetensors", run["step"], run["finished"], validations)
