"""The library's networks in PyTorch. Their shapes come from `tbd-train describe`."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

Description = dict[str, Any]


def fast_type() -> torch.dtype:
    """Half precision where the processor has it. Elsewhere it would be emulated, and slow."""
    return torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


@dataclass
class Layer:
    window: int
    stride: int
    # For each output, a factor for each row, column and channel of a window.
    factors: Tensor
    biases: Tensor

    @staticmethod
    def untrained(shape: Description) -> "Layer":
        values = shape["window"] ** 2 * shape["inputs"]
        factors = torch.randn(shape["outputs"], values) * (2 / values) ** 0.5
        return Layer(shape["window"], shape["stride"], factors, torch.zeros(shape["outputs"]))

    def __call__(self, images: Tensor) -> Tensor:
        """Takes and gives images by row, column and channel, as the library does."""
        factors, biases = self.factors.to(images.dtype), self.biases.to(images.dtype)
        if self.window == 1:
            return functional.linear(images, factors, biases)
        factors = factors.view(len(biases), self.window, self.window, -1).permute(0, 3, 1, 2)
        return functional.conv2d(images.permute(0, 3, 1, 2), factors, biases, self.stride).permute(0, 2, 3, 1)


@dataclass
class Network:
    side: int
    channels: int
    towers: list[list[Layer]]
    head: list[Layer]

    @staticmethod
    def untrained(shape: Description) -> "Network":
        """Its outputs start as its last biases."""
        towers = [[Layer.untrained(layer) for layer in tower] for tower in shape["towers"]]
        head = [Layer.untrained(layer) for layer in shape["head"]]
        head[-1].factors.zero_()
        return Network(shape["side"], shape["channels"], towers, head)

    def layers(self) -> list[Layer]:
        return [layer for chain in [*self.towers, self.head] for layer in chain]

    def __call__(self, inputs: list[Tensor]) -> Tensor:
        """`inputs` has a batch for each tower, or one for the head."""
        tops = []
        for tower, images in zip(self.towers, inputs):
            for layer in tower:
                images = layer(images).relu()
            tops.append(images.flatten(1))
        images = torch.cat(tops, 1) if tops else inputs[0]
        for layer in self.head[:-1]:
            images = layer(images).relu()
        return self.head[-1](images).float()

    def probe(self) -> list[float]:
        """Its outputs for the input of the library's `Network::probe`."""
        shape = (max(len(self.towers), 1), 1, self.side, self.side, self.channels)
        k = torch.arange(shape[0] * self.side**2 * self.channels)
        inputs = ((k * k + 3 * k) % 23 / 22 - 0.5).view(shape)
        with torch.no_grad():
            return [round(value, 5) for value in self(list(inputs)).flatten().tolist()]


class Descent:
    """Muon for the hidden layers and AdamW for the rest, at a rate that rises and then falls to zero."""

    WARM_UP = 0.03

    def __init__(self, networks: list[Network], steps: int, rate: float, decay: float) -> None:
        hidden = [layer.factors for network in networks for layer in network.layers()[:-1]]
        rest = [layer.biases for network in networks for layer in network.layers()]
        rest += [network.head[-1].factors for network in networks]
        for weights in hidden + rest:
            weights.requires_grad_()
        self.optimisers = [
            torch.optim.Muon(hidden, rate, decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(rest, rate, weight_decay=0.0, fused=True),
        ]
        self.steps, self.rate, self.done = steps, rate, 0

    def step(self, loss: Tensor) -> None:
        self.done += 1
        loss.backward()
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = self.rate * schedule(self.done / self.steps)
            optimiser.step()
            optimiser.zero_grad()


def schedule(done: float) -> float:
    return min(done / Descent.WARM_UP, 1.0, 1.4 * (1.0 - done))
