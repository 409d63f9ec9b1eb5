"""Fits the calibrator to whether what the tracker settled on was a ball."""

import math
from pathlib import Path

import torch
from torch.nn import functional

from .judge import USUAL_TAKE
from .shallow import Shallow
from .tables import Table, draw
from .weights import Weights

BATCH = 1024
# False tracks are few and each gives many cases, so with less decay it learns them by heart.
RATE, DECAYS = 1e-2, (4.0, 0.1)
# The say of a take with made-up things, beside that of real footage.
STAGED_SHARE = 0.2
# In the units of src/likelihood/past.rs: two radii from its start, and 0.2 s at rest.
IDLE_TRAVEL, IDLE_REST = 0.5 * math.log1p(2.0), math.log1p(1.0)


def trusting(weights: Weights) -> Shallow:
    """One that takes the hypotheses' own probability."""
    calibrator = Shallow(weights.networks["calibrator"], 1)
    calibrator.sum[0, weights.description["features"]["calibrator"].index("belief.log_odds")] = 4.0
    return calibrator


class Cases:
    def __init__(self, folders: list[Path], weights: Weights) -> None:
        self.cases = Table.read(folders, "grounds", "f4", (1 + weights.networks["calibrator"].channels,))
        names = weights.description["features"]["calibrator"]
        has_moved, travel, at_rest = (
            self.cases.rows[:, 1 + names.index(f"career.{name}")] for name in ("has_moved", "travel", "at_rest")
        )
        # Some clips label a ball that lies about. It is not in play, and a trail on it would be wrong.
        self.cases.rows[:, 0] *= (has_moved > 0) & ((travel > IDLE_TRAVEL) | (at_rest < IDLE_REST))

    def fit(self, weights: Weights, fold: str, steps: int) -> None:
        calibrator, cases = trusting(weights), self.cases
        calibrator.start_descent(steps, RATE, DECAYS)
        shares = torch.where(cases.is_staged, STAGED_SHARE, 1.0) * (USUAL_TAKE / cases.take_sizes).clamp(max=1.0).sqrt()
        for batch in draw(shares * cases.outside(fold), steps * BATCH).view(steps, -1):
            rows = cases.rows[batch]
            calibrator.step(functional.binary_cross_entropy_with_logits(calibrator(rows[:, 1:])[:, 0], rows[:, 0]))
        calibrator.store(weights.networks["calibrator"])
