"""Times Parallux beside PyTorch, plenpy and OpenCV, and prints the ratios as Markdown."""

import argparse
import json
import math
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from inputs import at_side, central_views, stereo_pair
from jobs import growth, jobs
from timing import PEERS, Work, printed, race, row, whole

TABLES = ["layers", "steps", "efforts", "commands", "jobs", "growth", "counts"]
GPU_RECIPE = Path(__file__).parents[1] / "models/recipes/cascade-gpu.toml"
# Batch, inputs, outputs, height, width, and the filter's rows and columns.
LAYERS = [
    (32, 16, 16, 9, 128, 3, 5),
    (32, 64, 64, 9, 32, 3, 5),
    (4, 7, 48, 96, 96, 7, 7),
    (4, 48, 1, 96, 96, 7, 7),
    (4, 32, 32, 64, 64, 3, 3),
]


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


def efforts(parallux: str, device: str, rounds: int, scene: Path, scratch: Path) -> None:
    common = ["-o", str(scratch / "out"), "-q", "--device", device]
    flags = ["--effort fast", "--effort normal", "--effort best"]
    depth = [parallux, "depth", str(scene), *common]
    against_first(depth, ["--model sweep", *flags], rounds, "`depth`")
    central = central_views(scene, 256, scratch)
    upscale = [parallux, "upscale", str(central), "--scale", "2", *common]
    title = "`upscale` of 5×5 views to 512²"
    against_first(upscale, ["--model rdm4d", *flags, "--views all"], rounds, title)


def counts(train: str, scene: Path, scratch: Path) -> None:
    """A software adapter gives the same counts as any other that has its limit on a buffer."""
    row("On gpu:0", "Launches", "Read-backs", "Uploaded MB", header=True)
    for name, flags in [
        ("`depth` at 512²", ["depth", "--scene", str(scene)]),
        ("`upscale` to 512²", ["upscale", "--scene", str(at_side(scene, 256, scratch))]),
        ("A training step of `cascade`", ["step"]),
        ("A batch of `cascade-gpu.toml`", ["--batch-of", str(GPU_RECIPE)]),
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
                "upscale", at_side(scene, 170, scratch), "--scale", "3", "--model", "rdm3d"
            ),
            "PyTorch's `rdm3d` arithmetic": printed(*PEERS, "inference", "rdm3d"),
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
    parser.add_argument("--baseline", type=Path, help="the folder with another build's programs")
    parser.add_argument("--only", choices=TABLES, nargs="+")
    flags = parser.parse_args()
    wanted = set(flags.only or TABLES)
    parallux, train = (str(flags.bin / name) for name in ("parallux", "parallux-train"))
    listed = dict(
        line.split(maxsplit=1)
        for line in subprocess.check_output([parallux, "devices"], text=True).splitlines()
    )

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        scene = flags.scene or scratch / "scene_000"
        if flags.scene is None and wanted - {"layers", "steps"}:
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
        # `auto` is a GPU only if there is a hardware one.
        for device in ["cpu", *(["gpu:0"] if listed["auto"].startswith("gpu") else [])]:
            print(f"\n## {listed[device]}, against peers on the CPU")
            if "layers" in wanted:
                layers(train, device, flags.rounds)
            if "steps" in wanted:
                steps(train, device, flags.rounds)
            if "efforts" in wanted:
                efforts(parallux, device, flags.rounds, scene, scratch)
            if flags.lenslet:
                lenslets(parallux, flags.rounds, scene, flags.lenslet, scratch)
            if "commands" in wanted:
                pair = flags.pair or stereo_pair(scene, scratch)
                commands(parallux, device, flags.rounds, scene, pair, scratch)
            if "jobs" in wanted and device == "cpu":
                pair = flags.pair or stereo_pair(scene, scratch)
                jobs(flags.bin, flags.baseline, flags.rounds, scene, pair, scratch)
            if "growth" in wanted:
                growth(parallux, device, flags.rounds, scene, scratch)
        if "counts" in wanted and "gpu:0" in listed:
            counts(train, scene, scratch)


if __name__ == "__main__":
    main()
