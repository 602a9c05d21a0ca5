"""The default models' jobs: beside another build, on all cores, and on larger pictures."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from inputs import at_side, central_views, enlarged, part_of_grid
from timing import Cost, printed, race, row, whole

# The second has ten times the pixels of the first.
SIDES = (256, 810)


def grid_jobs(scene: Path, side: int, scratch: Path) -> dict[str, list[str]]:
    """The arguments of each job whose results are `side` pixels wide."""
    full = at_side(scene, side, scratch)
    central = central_views(scene, side // 2, scratch)
    corners = part_of_grid(full, [1, 7], scratch / f"corners{side}")
    return {
        "`depth` of 9×9": ["depth", str(full)],
        "`upscale` of 5×5": ["upscale", str(central), "--scale", "2"],
        "`views`, 2×2 to 7×7": ["views", str(corners), "--to", "7x7"],
        "`refocus` of 9×9": ["refocus", str(full), "--disparity", "0"],
    }


def serial_share(cost: Cost) -> str:
    """The share of the work during which the other cores were idle, by Amdahl's law."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores is None or cores < 2:
        return "–"
    return f"{(cores * cost.seconds / cost.cpu_seconds - 1) / (cores - 1):.0%}"


def jobs(
    ours: Path,
    baseline: Path | None,
    rounds: int,
    scene: Path,
    pair: Sequence[Path],
    scratch: Path,
) -> None:
    builds = {"ours": ours} | ({"baseline": baseline} if baseline else {})
    work = grid_jobs(scene, 512, scratch)
    for name, photos in [("a pair", pair), ("a 12-megapixel pair", enlarged(pair, 12, scratch))]:
        # Older builds take a pair only as a row of two.
        folder = scratch / name
        folder.mkdir()
        for col, photo in enumerate(photos):
            shutil.copy(photo, folder / f"view_0_{col}{photo.suffix}")
        work[f"`depth` of {name}"] = ["depth", str(folder)]
    titles = ["Seconds", "CPU-seconds", "Serial share", "Peak MB"]
    row("Job", *titles, *(["× the baseline's speed", "Its MB"] if baseline else []), header=True)
    for name, arguments in work.items():
        common = ["-o", str(scratch / f"out_{arguments[0]}"), "-q", "--device", "cpu"]
        works = {
            build: whole(str(folder / "parallux"), *arguments, *common)
            for build, folder in builds.items()
        }
        own, *others = race(rounds, works).values()
        cells = [f"{own.seconds:.2f}", f"{own.cpu_seconds:.1f}", serial_share(own)]
        cells.append(f"{own.megabytes:.0f}")
        for other in others:
            cells += [f"{other.seconds / own.seconds:.2f}", f"{other.megabytes:.0f}"]
        row(name, *cells)
    if baseline:
        training(builds, rounds)


def training(builds: dict[str, Path], rounds: int) -> None:
    row("Training step", "Milliseconds", "× the baseline's speed", header=True)
    for model in ("cascade", "fusion"):
        works = {
            build: printed(str(folder / "parallux-train"), "time", model, "--device", "cpu")
            for build, folder in builds.items()
        }
        own, other = race(rounds, works).values()
        row(f"`{model}`", f"{own.seconds * 1e3:.0f}", f"{other.seconds / own.seconds:.2f}")


def growth(parallux: str, device: str, rounds: int, scene: Path, scratch: Path) -> None:
    small, large = (grid_jobs(scene, side, scratch) for side in SIDES)
    row("Job", *(f"Seconds at {side}²" for side in SIDES), "Ratio", header=True)
    for name in small:
        common = ["-o", str(scratch / f"out_{small[name][0]}"), "-q", "--device", device]
        works = {
            "small": whole(parallux, *small[name], *common),
            "large": whole(parallux, *large[name], *common),
        }
        short, long = (cost.seconds for cost in race(rounds, works).values())
        row(name, f"{short:.2f}", f"{long:.2f}", f"{long / short:.1f}")
