"""Fits the judge so that the right paths through the tracker's own lattices outweigh the rest.

The loss is the log of the weight of all paths, less that of the same paths with each one's reward
added to its score. A wrong label can then cost only so much. It is taken once over a whole
stretch, which is what lookahead sees, and once at each picture, which is what a live tracker sees.
"""

from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional

from .shallow import Shallow
from .tables import Table, draw
from .weights import Weights

# As train/src/lattice.rs has them.
NODES, PRECISION, NO_STEP = 16, 1024, -1
# Log-odds for each unit of reward, and the most that the library gives a step.
TILT, MAX_RATIO = 5.0, 40.0
# Pictures in a stretch, and those at its start that only lead in: it starts from any hypothesis.
STRETCH, LEAD_IN = 32, 6
STRETCHES_PER_STEP = 24
# The weights of the loss at each picture, and of that of forecasts, beside the whole stretch's.
LIVE_WEIGHT, FORECAST_WEIGHT = 0.4, 0.5
RATE, DECAYS = 1e-2, (0.1, 0.03)
# A take that is longer than this many layers has no more say than one of this length.
USUAL_TAKE = 100
# The score of a textbook: the look and the motion, and a price for each step.
TEXTBOOK = {"step.birth": -4.0, "step.miss": -0.4, "step.link": -3.0, "appearance.odds": 2.4, "manner.motion": 1.6}


def textbook(weights: Weights) -> Shallow:
    judge = Shallow(weights.networks["judge"], 2)
    for name, weight in TEXTBOOK.items():
        judge.sum[0, weights.description["features"]["judge"].index(name)] = weight
    return judge


class Lattices:
    def __init__(self, folders: list[Path], weights: Weights) -> None:
        self.layers = Table.read(folders, "layers", "i2", (1 + 2 * NODES + 2 * NODES**2,))
        self.features = Table.read(folders, "features", "i2", (weights.networks["judge"].channels,)).rows
        counts = self.layers.rows[:, 0].long()
        self.first_rows = functional.pad(counts.cumsum(0), (1, 0))

    def fit(self, weights: Weights, fold: str, steps: int) -> None:
        judge = textbook(weights)
        judge.start_descent(steps, RATE, DECAYS)
        for starts in draw(self.shares(fold), steps * STRETCHES_PER_STEP).view(steps, -1):
            judge.step(self.loss(judge, starts))
        judge.store(weights.networks["judge"])

    def shares(self, fold: str) -> Tensor:
        """How often a stretch starts at each layer."""
        is_allowed = self.layers.outside(fold).unfold(0, STRETCH, 1).all(1)
        is_marked = self.layers.rows[:, 1 : 1 + NODES].any(1).bool().unfold(0, STRETCH, 1)[:, LEAD_IN:].any(1)
        sizes = self.layers.take_sizes[STRETCH // 2 :][: len(is_allowed)]
        return is_allowed * is_marked * (USUAL_TAKE / sizes).clamp(max=2.0).sqrt()

    def loss(self, judge: Shallow, starts: Tensor) -> Tensor:
        places = starts[:, None] + torch.arange(STRETCH)
        _, rewards, on_forecast, rows, costs = self.layers.rows[places].split([1, NODES, NODES, NODES**2, NODES**2], -1)
        rows, costs = (table.unflatten(-1, (NODES, NODES)) for table in (rows.long(), costs / PRECISION))
        firsts, ends = self.first_rows[starts], self.first_rows[starts + STRETCH]
        features = torch.cat([self.features[first:end] for first, end in zip(firsts.tolist(), ends.tolist())])
        outputs = judge(features / PRECISION)

        steps = (rows >= 0).nonzero(as_tuple=True)
        stretch, time, _, to = steps
        before = (ends - firsts).cumsum(0) - (ends - firsts)
        outputs = outputs.index_select(
            0, rows[steps] + (self.first_rows[places] + (before - firsts)[:, None])[stretch, time]
        )
        factors = (rows < NO_STEP).double().index_put(steps, outputs[:, 0].clamp(-MAX_RATIO, MAX_RATIO).double().exp())
        counts = (torch.arange(STRETCH) >= LEAD_IN)[:, None]
        gains = (TILT * counts * rewards / PRECISION).exp()
        tilts = gains[:, :, None] * (-TILT * counts[..., None] * costs).exp()
        shares, log_weights = forward(torch.cat([factors, factors * tilts]))
        (shares, _), (plain, tilted) = shares.chunk(2), log_weights.chunk(2)
        live = -(shares * gains).sum(-1).log().sum()

        is_on = on_forecast[stretch, time, to]
        say = shares.detach()[stretch, time, to] * (is_on >= 0) * (time >= LEAD_IN)
        forecasts = functional.binary_cross_entropy_with_logits(
            outputs[:, 1], (is_on > 0).float(), say.float(), reduction="sum"
        )
        return ((plain - tilted).sum() + LIVE_WEIGHT * live + FORECAST_WEIGHT * forecasts) / places.numel()


def forward(factors: Tensor) -> tuple[Tensor, Tensor]:
    """The shares of each layer's nodes, and the log of the weight of all paths, for each stretch."""
    shares, totals = [torch.ones_like(factors[:, 0, :1])], []
    for layer in factors.unbind(1):
        # A path that the beam has cut off must not leave a stretch with no weight.
        weights = torch.bmm(shares[-1], layer) + 1e-100
        totals.append(weights.sum(-1, keepdim=True))
        shares.append(weights / totals[-1])
    return torch.cat(shares[1:], 1), torch.cat(totals, 1).log().sum((1, 2))
