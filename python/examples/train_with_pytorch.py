"""Trains a small PyTorch network on generated light fields, and scores it beside Parallux.

Usage: train_with_pytorch.py [STEPS]
"""

import sys

import parallux
import torch
from torch import nn
from torch.utils.data import DataLoader

BATCH = 4


def as_channels(views: torch.Tensor) -> torch.Tensor:
    """From (batch, rows, cols, 3, height, width) to each view's difference from the central one."""
    grey = views.float().mean(3).flatten(1, 2) / 255
    return 10 * (grey - grey[:, 4:5])


def main(steps: int) -> None:
    torch.manual_seed(0)
    training, test = (
        parallux.scenes(
            count, size=48, grid=(3, 3), max_disparity=1.0, seed=seed, channels_first=True
        )
        for count, seed in [(steps * BATCH, 0), (1, 1)]
    )
    hidden = [
        layer
        for inputs in (9, 32, 32)
        for layer in (nn.Conv2d(inputs, 32, 3, padding=1), nn.ReLU())
    ]
    network = nn.Sequential(*hidden, nn.Conv2d(32, 1, 1))
    optimiser = torch.optim.Adam(network.parameters(), 1e-3)
    for views, disparity in DataLoader(training, BATCH, num_workers=2):
        loss = nn.functional.l1_loss(network(as_channels(views))[:, 0], disparity)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()

    scene = test[0]
    views = torch.from_numpy(scene.views)
    maps = {
        "this network": network(as_channels(views[None]))[0, 0],
        "parallux": parallux.depth(views, channels_first=True, orientation="as-stored").disparity,
    }
    for name, found in maps.items():
        print(
            f"{name}: MSE x100 {parallux.score_depth(found, scene.disparity, border=4)['mse100']:.2f}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
