"""Fits the screener and the scorer, dwelling on the examples that they get wrong."""

from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional

from .filming import Turn
from .network import Descent, fast_type
from .tables import Table, draw
from .weights import Weights

# The kinds of train/src/patches.rs, and how often each is shown once it is got right.
CLUTTER, MADE_UP_BALL, REAL_BALL, BESIDE_BALL, LIKELY_CLUTTER = range(5)
LEAST_SHARES = [0.08, 0.12, 0.25, 0.06, 0.06]
# What a wrong answer adds to that. It is capped, since some labels are wrong.
DWELLING, MOST_DWELLING = 6.0, 1.5
BATCH = 384
BATCHES_PER_DRAW = 70
RATE, DECAY = 6e-3, 0.08
# The weight of a ball's shape in the loss, beside that of its odds.
SHAPE_WEIGHT = 0.4


class Patches:
    def __init__(self, folders: list[Path], weights: Weights) -> None:
        scorer = weights.networks["scorer"]
        shape = (len(scorer.towers), scorer.side, scorer.side, scorer.channels)
        self.patches = Table.read(folders, "patches", "i1", shape)
        labels = Table.read(folders, "labels", "f4", (7,)).rows
        self.kinds, self.shapes = labels[:, 0].long(), labels[:, 1:]

    def fit(self, weights: Weights, fold: str, lessons: int) -> None:
        screener, scorer = weights.networks["screener"], weights.networks["scorer"]
        descent = Descent([screener, scorer], lessons // BATCH, RATE, DECAY)
        least, allowed = torch.tensor(LEAST_SHARES)[self.kinds], self.patches.outside(fold)
        errors = torch.full_like(least, 0.05)
        while (left := descent.steps - descent.done) > 0:
            shares = allowed * (least + (DWELLING * errors).clamp(max=MOST_DWELLING))
            for batch in draw(shares, BATCH * min(left, BATCHES_PER_DRAW)).view(-1, BATCH):
                turn, kinds = Turn.any(), self.kinds[batch]
                scales = companded(turn.film(self.patches.rows.index_select(0, batch), 4, 3, fast_type()), weights)
                shapes = turned(self.shapes[batch], turn)
                outputs = scorer(scales)
                # The screener is small, so half of the lessons are enough for it.
                half = slice(BATCH // 2)
                screened = screener([scale[half] for scale in scales[1:]])
                descent.step(loss(outputs, kinds, shapes, 0.0) + loss(screened, kinds[half], shapes[half], 0.3))
                is_ball, counts = wanted(outputs, kinds, 0.0)
                error = (outputs.detach()[:, 0].sigmoid() - is_ball).abs() * counts
                errors[batch] = torch.maximum(error, 0.5 * errors[batch])


def companded(patches: Tensor, weights: Weights) -> list[Tensor]:
    """A batch for each scale, as the library's `compand` gives it."""
    knee = weights.description["compand_knee"]
    return [(scale / scale.abs().add_(knee)).mul_(2) for scale in patches.unbind(1)]


def turned(shapes: Tensor, turn: Turn) -> Tensor:
    return torch.cat([turn.offsets(shapes[:, :2]), shapes[:, 2:4], turn.doubled_angles(shapes[:, 4:])], 1)


def wanted(outputs: Tensor, kinds: Tensor, beside_counts: float) -> tuple[Tensor, Tensor]:
    """Whether each is a ball, and how much that counts. Unlabelled clutter that passes for a ball may be one."""
    counts = torch.where(kinds == BESIDE_BALL, beside_counts, 1.0) * ((kinds != LIKELY_CLUTTER) | (outputs[:, 0] < 0))
    return ((kinds != CLUTTER) & (kinds != LIKELY_CLUTTER)).float(), counts


def loss(outputs: Tensor, kinds: Tensor, shapes: Tensor, beside_counts: float) -> Tensor:
    of_odds = functional.binary_cross_entropy_with_logits(outputs[:, 0], *wanted(outputs, kinds, beside_counts))
    errors = functional.smooth_l1_loss(outputs[:, 1:7], shapes.nan_to_num(), reduction="none", beta=0.2)
    return of_odds + SHAPE_WEIGHT * (errors * shapes.isfinite()).sum(1).mean()
