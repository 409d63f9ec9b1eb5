"""Fits the heat map to crops of pictures."""

from pathlib import Path

import torch
from torch.nn import functional

from .filming import Turn
from .network import Descent, fast_type
from .tables import Table, draw
from .weights import Weights

# As train/src/crops.rs has them.
CELLS, POINTS, PRECISION = 27, 9, 32
BATCH = 64
RATE, DECAY = 1e-2, 0.03
# A ball that is not proposed is lost, and clutter that is only costs a site.
BALL_WEIGHT = 1.5


class Crops:
    def __init__(self, folders: list[Path], weights: Weights) -> None:
        self.crops = Table.read(folders, "crops", "i1", (CELLS, CELLS, weights.networks["heat"].channels))
        self.heat = Table.read(folders, "heat", "i1", (POINTS, POINTS, 4)).rows

    def fit(self, weights: Weights, fold: str, lessons: int) -> None:
        network = weights.networks["heat"]
        descent = Descent([network], lessons // BATCH, RATE, DECAY)
        for batch in draw(self.crops.outside(fold), descent.steps * BATCH).view(-1, BATCH):
            turn = Turn.any()
            cells = turn.film(self.crops.rows.index_select(0, batch), 1, 1, fast_type())
            outputs = network([cells / weights.description["heat_unit"]])
            wanted = turn.images(self.heat[batch]).float()
            is_ball, counts = (wanted[..., 0] > 0).float(), wanted[..., 0] >= 0
            shape = torch.cat([turn.offsets(wanted[..., 1:3]), wanted[..., 3:]], -1) / PRECISION
            of_odds = functional.binary_cross_entropy_with_logits(outputs[..., 0], is_ball, reduction="none")
            of_shape = functional.smooth_l1_loss(outputs[..., 1:4], shape, reduction="none", beta=0.2).sum(-1)
            descent.step((of_odds * (counts + (BALL_WEIGHT - 1) * is_ball) + of_shape * is_ball).sum() / BATCH)
