#!/usr/bin/env python3
"""Prints where each object is in the middle of each exposure. Needs only the standard library.

    examples/read_records.py ball.jsonl
"""

import json
import sys
from typing import Any


def position(curve: list[dict[str, list[float]]], t: float) -> tuple[float, float]:
    """The object's centre at t, which runs from 0 (the shutter opens) to 1 (it closes)."""
    piece = next((piece for piece in curve if t <= piece["t"][1]), curve[-1])
    x, y = (sum(c * t**power for power, c in enumerate(piece[axis])) for axis in "xy")
    return x, y


def show(record: dict[str, Any]) -> None:
    for found in record["objects"]:
        x, y = position(found["curve"], 0.5)
        print(f"frame {record['frame']}: object {found['id']} at ({x:.1f}, {y:.1f})")


def main(path: str) -> None:
    with open(path, encoding="utf-8") as lines:
        for line in lines:
            show(json.loads(line))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
