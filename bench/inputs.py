"""Inputs that are made from one 9×9 scene."""

import itertools
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from timing import PEERS


def part_of_grid(scene: Path, places: Sequence[int], out: Path) -> Path:
    """Copies the views of a 9×9 scene that lie in these rows and columns."""
    out.mkdir(exist_ok=True)
    for (new_row, old_row), (new_col, old_col) in itertools.product(enumerate(places), repeat=2):
        shutil.copy(
            scene / f"input_Cam{9 * old_row + old_col:03}.png",
            out / f"view_{new_row}_{new_col}.png",
        )
    return out


def stereo_pair(scene: Path, out: Path) -> list[Path]:
    """Copies the two ends of a 9×9 scene's middle row."""
    return [
        Path(shutil.copy(scene / f"input_Cam{number:03}.png", out / f"{side}.png"))
        for number, side in [(36, "left"), (44, "right")]
    ]


def at_side(scene: Path, side: int, scratch: Path) -> Path:
    """The scene with its views cut or repeated to this size."""
    out = scratch / str(side)
    if not out.exists():
        subprocess.check_call([*PEERS, "repeat", str(scene), str(side), str(out)])
    return out


def central_views(scene: Path, side: int, scratch: Path) -> Path:
    """The central 5×5 of those views."""
    return part_of_grid(at_side(scene, side, scratch), range(2, 7), scratch / f"central{side}")


def enlarged(pair: Sequence[Path], megapixels: int, scratch: Path) -> list[Path]:
    outs = [scratch / f"large_{side}.png" for side in ("left", "right")]
    for photo, out in zip(pair, outs, strict=True):
        subprocess.check_call([*PEERS, "enlarge", str(photo), str(megapixels), str(out)])
    return outs
