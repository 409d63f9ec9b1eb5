"""A weighted sum of features, and a hidden layer that corrects it.

The sum carries over to footage unlike the examples, so only the layer is held back by decay. The
library has plain networks alone; two rectified units pass each output of the sum through to them.
"""

import torch
from torch import Tensor
from torch.nn import functional

from .network import Network, schedule


class Shallow:
    def __init__(self, network: Network, outputs: int) -> None:
        units = len(network.head[0].biases) - 2 * outputs
        self.hidden = torch.randn(units, network.channels) * (0.5 / network.channels) ** 0.5
        self.thresholds = torch.zeros(units)
        self.correction = torch.zeros(outputs, units)
        self.sum = torch.zeros(outputs, network.channels)
        self.biases = torch.zeros(outputs)

    def __call__(self, features: Tensor) -> Tensor:
        units = functional.linear(features, self.hidden, self.thresholds).relu()
        return functional.linear(units, self.correction) + functional.linear(features, self.sum, self.biases)

    def start_descent(self, steps: int, rate: float, decays: tuple[float, float]) -> None:
        """`decays` are those of the layer and of the sum."""
        groups = [[self.hidden, self.correction], [self.sum], [self.thresholds, self.biases]]
        self.weights = [weights.requires_grad_() for group in groups for weights in group]
        settings = [{"params": group, "weight_decay": decay} for group, decay in zip(groups, [*decays, 0.0])]
        self.optimiser = torch.optim.AdamW(settings, rate, betas=(0.9, 0.99), fused=True)
        self.rates = torch.optim.lr_scheduler.LambdaLR(self.optimiser, lambda step: schedule((step + 1) / (steps + 2)))

    def step(self, loss: Tensor) -> None:
        loss.backward()
        self.optimiser.step()
        self.optimiser.zero_grad()
        self.rates.step()

    def store(self, network: Network) -> None:
        first, last = network.head
        passed, spare = torch.eye(len(self.biases)), len(last.biases) - len(self.biases)
        with torch.no_grad():
            first.factors = torch.cat([self.hidden, self.sum, -self.sum])
            first.biases = functional.pad(self.thresholds, (0, 2 * len(self.biases)))
            last.factors = functional.pad(torch.cat([self.correction, passed, -passed], 1), (0, 0, 0, spare))
            last.biases = functional.pad(self.biases, (0, spare))
