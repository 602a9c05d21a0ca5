"""Times Parallux beside PyTorch, plenpy and OpenCV, and prints the ratios as Markdown.

The two sides of a row take turns, and each keeps its best time, so that a machine whose speed
drifts is fair to both.
"""

import argparse
import itertools
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

PEERS = [sys.executable, str(Path(__file__).with_name("peers.py"))]
# Batch, inputs, outputs, height, width, and the filter's rows and columns.
LAYERS = [
    (32, 16, 16, 9, 128, 3, 5),
    (32, 64, 64, 9, 32, 3, 5),
    (4, 7, 48, 96, 96, 7, 7),
    (4, 48, 1, 96, 96, 7, 7),
    (4, 32, 32, 64, 64, 3, 3),
]


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float = 0.0


Work = Callable[[], Cost]


def printed(*command: str) -> Work:
    """A command that times itself."""
    return lambda: Cost(float(subprocess.check_output(command)))


def whole(*command: str) -> Work:
    """A command timed from start to exit."""

    def run() -> Cost:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {' '.join(command)}")
        return Cost(
            time.perf_counter() - start,
            usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        )

    return run


def race(rounds: int, works: dict[str, Work]) -> dict[str, Cost]:
    turns = [{name: work() for name, work in works.items()} for _ in range(rounds)]
    return {name: min(turn[name] for turn in turns) for name in works}


def row(*cells: str, header: bool = False) -> None:
    print(
        ("\n" if header else "")
        + "| "
        + " | ".join(cells)
        + " |"
        + ("\n" + "|---" * len(cells) + "|" if header else ""),
        flush=True,
    )


def layers(train: str, device: str, rounds: int) -> None:
    row(
        "Layer",
        "Forward × PyTorch",
        "GFLOP/s",
        "Of the CPU's peak",
        "With gradients × PyTorch",
        "GFLOP/s",
        header=True,
    )
    for layer in LAYERS:
        shape, flops = ",".join(map(str, layer)), 2 * math.prod(layer)
        works = {"peak": printed(train, "time", "peak")}
        for name, flags in [("forward", []), ("both", ["--backward"])]:
            works[name] = printed(train, "time", shape, *flags, "--device", device)
            works[f"torch {name}"] = printed(*PEERS, "layer", shape, *flags)
        best = {name: cost.seconds for name, cost in race(rounds, works).items()}
        row(
            "{} × {}→{} × {}×{}, {}×{}".format(*layer),
            f"{best['torch forward'] / best['forward']:.2f}",
            f"{flops / best['forward'] / 1e9:.0f}",
            f"{flops / 1e9 * best['peak'] / best['forward']:.0%}",
            f"{best['torch both'] / best['both']:.2f}",
            f"{3 * flops / best['both'] / 1e9:.0f}",
        )


def steps(train: str, device: str, rounds: int) -> None:
    row("Training step", "Batch", "Milliseconds", "× PyTorch", header=True)
    for name in ["epi-unet", "rdm2d", "rdm3d", "rdm4d", "sweep", "cascade"]:
        batch = 16 if name == "epi-unet" else 4
        works = {"ours": printed(train, "time", name, "--batch", str(batch), "--device", device)}
        # The last three rest on operations that PyTorch lacks.
        if name not in ("rdm4d", "sweep", "cascade"):
            works["torch"] = printed(*PEERS, "step", name, "--batch", str(batch))
        best = race(rounds, works)
        ratio = f"{best['torch'].seconds / best['ours'].seconds:.2f}" if "torch" in best else "–"
        row(f"`{name}`", str(batch), f"{best['ours'].seconds * 1e3:.0f}", ratio)


def against_first(command: list[str], flags: list[str], rounds: int, name: str) -> None:
    best = race(rounds, {flag: whole(*command, *flag.split()) for flag in flags})
    row(name, "Seconds", "Peak MB", "Time over the first row's", "Memory", header=True)
    base = best[flags[0]]
    for flag, cost in best.items():
        row(
            f"`{flag}`",
            f"{cost.seconds:.2f}",
            f"{cost.megabytes:.0f}",
            f"{cost.seconds / base.seconds:.2f}",
            f"{cost.megabytes / base.megabytes:.2f}",
        )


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


def efforts(parallux: str, device: str, rounds: int, scene: Path, scratch: Path) -> None:
    common = ["-o", str(scratch / "out"), "-q", "--device", device]
    flags = ["--effort fast", "--effort normal", "--effort best"]
    depth = [parallux, "depth", str(scene), *common]
    against_first(depth, ["--model sweep", *flags], rounds, "`depth`")
    central = part_of_grid(scratch / "256", range(2, 7), scratch / "central")
    upscale = [parallux, "upscale", str(central), "--scale", "2", *common]
    title = "`upscale` of 5×5 views to 512²"
    against_first(upscale, ["--model rdm4d", *flags, "--views all"], rounds, title)


def new_views(parallux: str, device: str, rounds: int, scene: Path, scratch: Path) -> None:
    corners = part_of_grid(scene, [1, 7], scratch / "corners")
    common = ["-o", str(scratch / "views"), "-q", "--device", device]
    works = {
        "depth": whole(parallux, "depth", str(scene), *common),
        "views": whole(parallux, "views", str(corners), "--to", "7x7", *common),
    }
    depth, views = race(rounds, works).values()
    row("`views`", "Seconds", "Peak MB", "Time over `depth`'s", header=True)
    row(
        "2×2 to 7×7",
        f"{views.seconds:.2f}",
        f"{views.megabytes:.0f}",
        f"{views.seconds / depth.seconds:.2f}",
    )


def counts(train: str, scene: Path, scratch: Path) -> None:
    """A software adapter gives the same counts as any other that has its limit on a buffer."""
    row("On gpu:0", "Launches", "Read-backs", "Uploaded MB", header=True)
    for name, flags in [
        ("`depth` at 512²", ["depth", "--scene", str(scene)]),
        ("`upscale` to 512²", ["upscale", "--scene", str(scratch / "256")]),
        ("A training step of `cascade`", ["step"]),
    ]:
        found = json.loads(subprocess.check_output([train, "count", *flags, "--device", "gpu:0"]))
        launches, megabytes = sum(found["launches"].values()), found["uploaded_bytes"] / 1e6
        row(name, str(launches), str(found["read_backs"]), f"{megabytes:.0f}")


def lenslets(parallux: str, rounds: int, scene: Path, image: Path, scratch: Path) -> None:
    works = {
        "`depth`": whole(parallux, "depth", str(scene), "-o", str(scratch / "out"), "-q"),
        "`convert`": whole(parallux, "convert", str(image), "-o", str(scratch / "a.npy"), "-q"),
    }
    depth, decoding = race(rounds, works).values()
    row("Decoding", "Seconds", "Peak MB", "Time over `depth`'s", header=True)
    ratio = decoding.seconds / depth.seconds
    row(image.name, f"{decoding.seconds:.2f}", f"{decoding.megabytes:.0f}", f"{ratio:.2f}")


def commands(
    parallux: str, device: str, rounds: int, scene: Path, pair: Sequence[Path], scratch: Path
) -> None:
    def ours(command: str, source: Path, *flags: str) -> Work:
        return whole(
            parallux,
            command,
            str(source),
            "-o",
            str(scratch / "out"),
            "--quiet",
            "--device",
            device,
            *flags,
        )

    best = race(
        rounds,
        {
            "`depth`": ours("depth", scene),
            "plenpy": whole(*PEERS, "plenpy", str(scene)),
            "`depth` of a pair": ours("depth", pair[0], str(pair[1])),
            "The same, `--effort fast`": ours("depth", pair[0], str(pair[1]), "--effort", "fast"),
            "OpenCV's SGBM": printed(*PEERS, "sgbm", *map(str, pair)),
            "`depth --model epi-unet`": ours("depth", scene, "--model", "epi-unet"),
            "PyTorch's `epi-unet` arithmetic": printed(*PEERS, "inference", "epi-unet"),
            "`upscale --model rdm3d` to 510²": ours(
                "upscale", scratch / "170", "--scale", "3", "--model", "rdm3d"
            ),
            "PyTorch's `rdm3d` arithmetic": printed(*PEERS, "inference", "rdm3d"),
            "`depth` on 1536²": ours("depth", scratch / "1536"),
        },
    )
    row(
        "Whole process",
        "Peak MB",
        "Seconds",
        "Against",
        "Seconds",
        "Their time over ours",
        header=True,
    )
    for name, other in [
        ("`depth`", "plenpy"),
        ("`depth` of a pair", "OpenCV's SGBM"),
        ("The same, `--effort fast`", "OpenCV's SGBM"),
        ("`depth --model epi-unet`", "PyTorch's `epi-unet` arithmetic"),
        ("`upscale --model rdm3d` to 510²", "PyTorch's `rdm3d` arithmetic"),
        ("`depth` on 1536²", "`depth`"),
    ]:
        own, theirs = best[name], best[other].seconds
        lead = theirs / own.seconds
        ratio = f"{lead:.2f}" if lead > 0.5 else f"1/{1 / lead:.1f}"
        row(name, f"{own.megabytes:.0f}", f"{own.seconds:.2f}", other, f"{theirs:.2f}", ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--bin", type=Path, required=True, help="the folder with parallux and parallux-train"
    )
    parser.add_argument(
        "--scene",
        type=Path,
        help="9×9 views of 512² in the 4D benchmark's layout (default: a generated scene)",
    )
    parser.add_argument(
        "--pair",
        type=Path,
        nargs=2,
        help="a left and a right photo (default: two views of the scene)",
    )
    parser.add_argument("--lenslet", type=Path, help="a lenslet image, to time beside `depth`")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=["layers", "steps", "efforts", "commands", "counts"])
    flags = parser.parse_args()
    parallux, train = (str(flags.bin / name) for name in ("parallux", "parallux-train"))
    listed = dict(
        line.split(maxsplit=1)
        for line in subprocess.check_output([parallux, "devices"], text=True).splitlines()
    )

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        scene = flags.scene or scratch / "scene_000"
        if flags.only in (None, "efforts", "commands", "counts"):
            if flags.scene is None:
                subprocess.check_output(
                    [
                        train,
                        "synth",
                        "-o",
                        folder,
                        "--scenes",
                        "1",
                        "--size",
                        "512",
                        "--reference-truth-only",
                    ]
                )
            for side in ("170", "256", "1536") if flags.only in (None, "commands") else ("256",):
                subprocess.check_call([*PEERS, "repeat", str(scene), side, str(scratch / side)])
        # `auto` is a GPU only if there is a hardware one.
        for device in ["cpu", *(["gpu:0"] if listed["auto"].startswith("gpu") else [])]:
            print(f"\n## {listed[device]}, against peers on the CPU")
            if flags.only in (None, "layers"):
                layers(train, device, flags.rounds)
            if flags.only in (None, "steps"):
                steps(train, device, flags.rounds)
            if flags.only in (None, "efforts"):
                efforts(parallux, device, flags.rounds, scene, scratch)
                new_views(parallux, device, flags.rounds, scene, scratch)
            if flags.lenslet:
                lenslets(parallux, flags.rounds, scene, flags.lenslet, scratch)
            if flags.only in (None, "commands"):
                pair = flags.pair or stereo_pair(scene, scratch)
                commands(parallux, device, flags.rounds, scene, pair, scratch)
        if flags.only in (None, "counts") and "gpu:0" in listed:
            counts(train, scene, scratch)


if __name__ == "__main__":
    main()
