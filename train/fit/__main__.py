"""The command line. scripts/train gives it the harvester, and the defaults that lie in the project."""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

import torch

from .run import TEST, Run


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/train", description="Fits tbd's weights, and cross-validates them")
    parser.add_argument("footage", type=Path, help="the folder of clips and their truth")
    parser.add_argument("--harvester", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--clips", type=Path, required=True, metavar="FILE", help="the list of clips")
    parser.add_argument("--output", type=Path, required=True, metavar="FILE", help="where to write the weights")
    parser.add_argument("--seed", type=int, default=1, metavar="N")
    parser.add_argument("--effort", type=float, default=1.0, metavar="FACTOR", help="on the length of every fit")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the examples and each fold's weights")
    parser.add_argument("--from", dest="first", default="start", metavar="STAGE", help="goes on from the kept folder")
    parser.add_argument("--until", dest="last", default="validation", metavar="STAGE", help="stops after this stage")
    given = parser.parse_args()
    if not 0.01 <= given.effort <= 100 or not 0 <= given.seed < 2**32:
        parser.error("--effort must be 0.01 to 100, and --seed 0 to 4294967295")
    if given.first != "start" and not given.keep:
        parser.error("--from needs --keep")
    if not given.output.parent.is_dir():
        parser.error(f"there is no folder for {given.output}")
    return given


def main() -> None:
    given, started = arguments(), time.monotonic()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        work = given.keep or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        run = Run(given.harvester, given.clips, given.footage, work, given.seed, given.effort)
        stages = run.stages()
        names = list(stages)
        # The names that the first release had.
        first = {"scorer": "start", "judge": "tracks-1"}.get(given.first, given.first)
        if first not in names or given.last not in names:
            sys.exit(f"the stages are {', '.join(names)}")
        for name in names[names.index(first) : names.index(given.last) + 1]:
            stages[name]()
            print(f"{name} done after {time.monotonic() - started:.0f} s", file=sys.stderr)
            if name == "calibrator":
                shutil.copyfile(run.file(TEST), given.output)


main()
