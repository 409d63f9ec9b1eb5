"""Other ways in which the same cells could have been filmed: mirrored, turned and recoloured."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor


def chance(share: float, count: int = 1) -> Tensor:
    return torch.rand(count) < share


def spanning(low: float, high: float, count: int) -> Tensor:
    return low * (high / low) ** torch.rand(count)


@dataclass
class Turn:
    """One of the eight ways to lay a square down. The transposition comes last."""

    mirrors: bool
    flips: bool
    transposes: bool

    @staticmethod
    def any() -> "Turn":
        """Mostly upright, since shoes are at the bottom of a player."""
        mirrors, flips, transposes = chance(0.5, 3).tolist()
        tumbles = bool(chance(0.3))
        return Turn(mirrors, tumbles and flips, tumbles and transposes)

    def images(self, images: Tensor) -> Tensor:
        """Their last three dimensions are the row, the column and the channel."""
        reversed_axes = [axis for axis, is_reversed in [(-2, self.mirrors), (-3, self.flips)] if is_reversed]
        images = images.flip(reversed_axes) if reversed_axes else images
        return images.transpose(-2, -3) if self.transposes else images

    def offsets(self, offsets: Tensor) -> Tensor:
        offsets = offsets * torch.tensor([1 - 2 * self.mirrors, 1 - 2 * self.flips])
        return offsets.flip(-1) if self.transposes else offsets

    def doubled_angles(self, cosines_and_sines: Tensor) -> Tensor:
        return cosines_and_sines * torch.tensor([1 - 2 * self.transposes, 1 - 2 * (self.mirrors != self.flips)])

    def recolourings(self, count: int, lumas: int, chromas: int, channels: int) -> Tensor:
        """Matrices for cells that start with so many blocks of 2×2 luma, and then pairs of U and V."""
        contrast = spanning(0.55, 1.35, count)
        saturation = contrast * spanning(0.55, 1.8, count) * ~chance(0.05, count)
        hue = torch.where(chance(0.3, count), math.tau * torch.rand(count), 0.15 * torch.randn(count))
        contrast = torch.where(chance(0.04, count), -contrast, contrast)
        corners = self.images(torch.eye(4).view(2, 2, 4)).reshape(4, 4).T
        rotation = torch.stack([hue.cos(), hue.sin(), -hue.sin(), hue.cos()], 1).view(-1, 2, 2)
        matrices = torch.eye(channels).repeat(count, 1, 1)
        for start in range(0, 4 * lumas, 4):
            matrices[:, start : start + 4, start : start + 4] = contrast[:, None, None] * corners
        for start in range(4 * lumas, 4 * lumas + 2 * chromas, 2):
            matrices[:, start : start + 2, start : start + 2] = saturation[:, None, None] * rotation
        return matrices

    def film(self, cells: Tensor, lumas: int, chromas: int, kind: torch.dtype) -> Tensor:
        """A batch of `cells` in this turn, each in colours of its own."""
        count, channels = len(cells), cells.shape[-1]
        matrices = self.recolourings(count, lumas, chromas, channels).to(kind)
        return torch.bmm(self.images(cells).reshape(count, -1, channels).to(kind), matrices).view(cells.shape)
