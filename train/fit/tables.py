"""The examples that `tbd-train` writes: one file of plain numbers for each take and table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor


@dataclass
class Table:
    rows: Tensor
    # Of each row's take: its fold, whether made-up things were laid over it, and its rows.
    folds: Any
    is_staged: Tensor
    take_sizes: Tensor

    @staticmethod
    def read(folders: list[Path], name: str, kind: str, shape: tuple[int, ...]) -> "Table":
        files = [file for folder in folders for file in sorted(folder.glob(f"*.{name}"))]
        row_size = np.dtype(kind).itemsize * int(np.prod(shape))
        counts = np.array([file.stat().st_size // row_size for file in files], int)
        if not counts.sum():
            raise SystemExit(f"the clips give no {name} to learn from")
        rows = np.empty((counts.sum(), *shape), kind)
        for file, end, count in zip(files, counts.cumsum(), counts):
            rows[end - count : end] = np.fromfile(file, kind).reshape(-1, *shape)
        folds, stagings = (np.array([file.name.split(".")[part] for file in files]) for part in (1, 2))
        is_staged, sizes = (torch.from_numpy(np.repeat(each, counts)) for each in (stagings == "staged", counts))
        return Table(torch.from_numpy(rows), np.repeat(folds, counts), is_staged, sizes)

    def outside(self, fold: str) -> Tensor:
        return torch.from_numpy(self.folds != fold)


def draw(weights: Tensor, count: int) -> Tensor:
    """Indices in proportion to `weights`."""
    totals = weights.double().cumsum(0)
    return torch.searchsorted(totals, totals[-1] * torch.rand(count, dtype=torch.float64), right=True)
