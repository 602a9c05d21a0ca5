"""The other side of each comparison. Each call prints its seconds, as `parallux-train time` does."""

import sys
import time
from collections.abc import Callable
from pathlib import Path


def best_of(work: Callable[[], object], runs: int = 3) -> float:
    """The shortest of several runs, after one to warm up."""
    work()
    times: list[float] = []
    while len(times) < runs or sum(times) < 0.4:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def layer(shape: str, backward: bool) -> float:
    import torch

    batch, inputs, outputs, height, width, rows, columns = map(int, shape.split(","))
    conv = torch.nn.Conv2d(inputs, outputs, (rows, columns), padding="same").requires_grad_(
        backward
    )
    images = torch.randn(batch, inputs, height, width, requires_grad=backward)

    def work() -> None:
        output = conv(images).relu_()
        if backward:
            torch.autograd.grad(output.sum(), [images, *conv.parameters()])

    return best_of(work)


def step(name: str, batch: int) -> float:
    import torch
    from networks import EpiUnet, ReactionDiffusion

    views = 7 if name == "rdm3d" else 1
    model = EpiUnet() if name == "epi-unet" else ReactionDiffusion(views)
    examples = (
        torch.rand(batch, 3, 9, 96) if name == "epi-unet" else torch.rand(batch, views, 60, 60)
    )
    optimiser = torch.optim.Adam(model.parameters(), lr=1e-5)

    def work() -> None:
        optimiser.zero_grad()
        (model(examples) - examples[:, :1]).square().mean().backward()
        optimiser.step()

    return best_of(work)


def inference(name: str) -> float:
    """The arithmetic alone, for 510² or 512²: no start-up, reading or writing."""
    import torch
    from networks import EpiUnet, ReactionDiffusion

    with torch.inference_mode():
        if name == "rdm3d":
            model, views = ReactionDiffusion(7), torch.rand(1, 7, 510, 510)
            return best_of(lambda: model(views), runs=1)
        network, epis = EpiUnet(), torch.rand(1024, 3, 9, 512)
        # Small batches stay in the cache, and are PyTorch's quickest way.
        return best_of(lambda: [network(batch) for batch in epis.split(8)], runs=1)


def plenpy_depth(scene: Path) -> None:
    import numpy
    from PIL import Image
    from plenpy.lightfields import LightField

    views = numpy.stack(
        [
            numpy.asarray(Image.open(path).convert("RGB"))
            for path in sorted(scene.glob("input_Cam*.png"))
        ]
    )
    LightField(views.reshape(9, 9, *views.shape[1:]).astype("float32") / 255).get_disparity(
        vmin=-4, vmax=4
    )


def sgbm(left: str, right: str) -> float:
    """Reads the pair in colour and matches it over 128 disparities, with the usual penalties."""
    import cv2

    area = 3 * 5 * 5
    matcher = cv2.StereoSGBM.create(numDisparities=128, blockSize=5, P1=8 * area, P2=32 * area)
    return best_of(lambda: matcher.compute(cv2.imread(left), cv2.imread(right)))


def repeat_views(scene: Path, side: int, out: Path) -> None:
    """Cuts or repeats every view to `side` pixels, which keeps the range of disparities."""
    import numpy
    from PIL import Image

    out.mkdir()
    for path in scene.glob("input_Cam*.png"):
        view = numpy.asarray(Image.open(path).convert("RGB"))
        Image.fromarray(numpy.tile(view, (3, 3, 1))[:side, :side]).save(
            out / path.name, compress_level=1
        )


def enlarge(photo: Path, megapixels: int, out: Path) -> None:
    from PIL import Image

    small = Image.open(photo).convert("RGB")
    factor = (megapixels * 1e6 / (small.width * small.height)) ** 0.5
    size = (round(small.width * factor), round(small.height * factor))
    small.resize(size, Image.Resampling.BICUBIC).save(out, compress_level=1)


def main() -> None:
    match sys.argv[1:]:
        case ["layer", shape, *flags]:
            print(layer(shape, "--backward" in flags))
        case ["step", name, "--batch", batch]:
            print(step(name, int(batch)))
        case ["inference", name]:
            print(inference(name))
        case ["plenpy", scene]:
            plenpy_depth(Path(scene))
        case ["sgbm", left, right]:
            print(sgbm(left, right))
        case ["repeat", scene, side, out]:
            repeat_views(Path(scene), int(side), Path(out))
        case ["enlarge", photo, megapixels, out]:
            enlarge(Path(photo), int(megapixels), Path(out))
        case _:
            sys.exit("compare.py calls this script")


if __name__ == "__main__":
    main()
