"""The thesis's models in PyTorch, with the shapes that Parallux ships and random weights."""

import torch
from torch import Tensor, nn
from torch.nn import functional


def level(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, (3, 5), padding=(1, 2)),
        nn.ReLU(inplace=True),
        nn.Conv2d(outputs, outputs, (3, 5), padding=(1, 2)),
        nn.ReLU(inplace=True),
    )


class EpiUnet(nn.Module):
    """`epi-unet` without its contrast normalisation, which only Parallux pays for."""

    def __init__(self, width: int = 12) -> None:
        super().__init__()
        widths = [width, 2 * width, 4 * width, 4 * width]
        pairs = list(zip(widths[:-1], widths[1:], strict=True))
        self.encode = nn.ModuleList(
            level(a, b) for a, b in zip([3, *widths[1:3]], widths[:3], strict=True)
        )
        self.down = nn.ModuleList(nn.Conv2d(a, b, 3, (1, 2), 1) for a, b in pairs)
        self.up = nn.ModuleList(nn.ConvTranspose2d(b, a, 3, (1, 2), 1, (0, 1)) for a, b in pairs)
        self.decode = nn.ModuleList(level(2 * a, a) for a, _ in pairs)
        self.bottom = level(widths[3], widths[3])
        self.head = nn.Conv2d(width, 1, (3, 5), padding=(1, 2))

    def descend(self, depth: int, features: Tensor) -> Tensor:
        if depth == len(self.encode):
            return self.bottom(features)
        skip = self.encode[depth](features)
        below = self.descend(depth + 1, self.down[depth](skip).relu_())
        below = self.up[depth](below).relu_()[..., : skip.shape[3]]
        return self.decode[depth](torch.cat([skip, below], 1))

    def forward(self, epis: Tensor) -> Tensor:
        return self.head(self.descend(0, epis))


class Stage(nn.Module):
    """A ×3 reaction-diffusion stage of 48 filters, whose influence functions are read from a table."""

    CELLS = 620

    def __init__(self, views: int) -> None:
        super().__init__()
        self.filters = nn.Parameter(torch.randn(48, views, 7, 7))
        self.weights = nn.Parameter(torch.randn(48, 63) * 1e-3)
        self.fidelity = nn.Parameter(torch.ones(1))
        places = torch.linspace(0, 62, self.CELLS + 1)
        self.bumps = torch.exp(-0.5 * (places - torch.arange(63)[:, None]) ** 2)
        self.rows = (torch.arange(48) * (self.CELLS + 1)).view(1, 48, 1, 1)
        self.taps = torch.full((1, 1, 1, 11), 1 / 11)

    def influence(self, responses: Tensor) -> Tensor:
        table = (self.weights @ self.bumps).flatten()
        places = (responses * 255 + self.CELLS / 2).clamp(0, self.CELLS - 1e-3)
        cells = places.detach().floor()
        index = (cells.long() + self.rows).flatten()
        start = table.index_select(0, index).view_as(places)
        return torch.lerp(start, table.index_select(0, index + 1).view_as(places), places - cells)

    def reaction(self, image: Tensor, small: Tensor) -> Tensor:
        across, down = self.taps, self.taps.transpose(2, 3)
        shrunk = functional.conv2d(image, across, stride=(1, 3), padding=(0, 4))
        misfit = functional.conv2d(shrunk, down, stride=(3, 1), padding=(4, 0)) - small
        misfit = functional.conv_transpose2d(misfit, down, stride=(3, 1), padding=(4, 0))
        return self.fidelity * functional.conv_transpose2d(
            misfit, across, stride=(1, 3), padding=(0, 4)
        )

    def forward(self, image: Tensor, others: Tensor, small: Tensor) -> Tensor:
        filters = self.filters / self.filters.square().sum((1, 2, 3), keepdim=True).sqrt()
        responses = functional.conv2d(
            functional.pad(image, [6] * 4, mode="reflect"), filters[:, :1]
        )
        if others.shape[1]:
            responses = responses + functional.conv2d(others, filters[:, 1:])
        diffusion = functional.conv_transpose2d(
            self.influence(responses), filters[:, :1], padding=6
        )
        return image - self.reaction(image, small) - diffusion


class ReactionDiffusion(nn.Module):
    """`rdm2d` with one view, and `rdm3d` with seven. It takes views that are enlarged already."""

    def __init__(self, views: int) -> None:
        super().__init__()
        self.stages = nn.ModuleList(Stage(views) for _ in range(5))

    def forward(self, views: Tensor) -> Tensor:
        image, others = views[:, :1], functional.pad(views, [6] * 4, mode="reflect")[:, 1:]
        small = image[..., ::3, ::3]
        for stage in self.stages:
            image = stage(image, others, small)
        return image
