"""One training run: its stages, and the weights of each fold in its folder."""

import json
import multiprocessing
import os
import shutil
import subprocess
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import torch

from .calibrator import Cases, trusting
from .heat import Crops
from .judge import Lattices, textbook
from .network import Description
from .patches import Patches
from .weights import Weights

# The weights that are without this fold have seen all others. They are the result.
TEST = "test"
DETECTOR = ["heat", "screener", "scorer"]
# In the first round and in the second: lessons of the heat map and of the scorer, and the judge's steps.
HEAT_LESSONS = [80_000, 450_000]
PATCH_LESSONS = [400_000, 3_200_000]
JUDGE_STEPS = [500, 1500]
CALIBRATOR_STEPS = 1000


@dataclass
class Run:
    harvester: Path
    clips: Path
    footage: Path
    work: Path
    seed: int
    # The factor on the length of every fit.
    effort: float

    def __post_init__(self) -> None:
        self.description: Description = json.loads(self.call("describe", self.clips, capture=True))
        self.folds = sorted({*self.description["clips"].values(), TEST})

    def stages(self) -> dict[str, Callable[[], None]]:
        """Each round's examples are found with the weights of the round before."""
        return {
            "start": self.start,
            "patches-1": lambda: self.harvest("patches", 1, "--brief"),
            "detector-1": lambda: self.fit_detector(1),
            "patches-2": lambda: self.harvest("patches", 2),
            "detector-2": lambda: self.fit_detector(2),
            "tracks-1": lambda: self.harvest("tracks", 1, "--brief"),
            "judge-1": lambda: self.fit_judge(1),
            "tracks-2": lambda: self.harvest("tracks", 2),
            "judge-2": lambda: self.fit_judge(2),
            "tracks-3": lambda: self.harvest("tracks", 3),
            "calibrator": self.fit_calibrator,
            "validation": self.validate,
        }

    def file(self, fold: str) -> Path:
        return self.work / f"without-{fold}.bin"

    def start(self) -> None:
        """With no peaks in the heat map, and with every site taken for a ball's."""
        torch.manual_seed(self.seed)
        weights = Weights.untrained(self.description)
        weights.networks["heat"].head[-1].biases[0] = -4.0
        weights.networks["screener"].head[-1].biases[0] = 0.5
        textbook(weights).store(weights.networks["judge"])
        trusting(weights).store(weights.networks["calibrator"])
        for fold in self.folds:
            self.save(weights, fold)

    def harvest(self, command: str, round_: int, *flags: str) -> None:
        folder = self.work / f"{command}-{round_}"
        shutil.rmtree(folder, ignore_errors=True)
        self.call(command, self.clips, self.footage, self.work, folder, str(self.seed_for(folder.name)), *flags)

    def fit_detector(self, round_: int) -> None:
        folders, shapes = self.folders("patches", round_), Weights.untrained(self.description)
        crops, patches = Crops(folders, shapes), Patches(folders, shapes)

        def fit(weights: Weights, fold: str) -> None:
            # The result may see every clip, so it goes on from where a fold has got to.
            if fold == TEST:
                weights.load(self.file(self.folds[0]), DETECTOR)
            crops.fit(weights, fold, self.scaled(HEAT_LESSONS[round_ - 1]))
            patches.fit(weights, fold, self.scaled(PATCH_LESSONS[round_ - 1]))

        self.each_fold(f"detector-{round_}", fit)

    def fit_judge(self, round_: int) -> None:
        lattices = Lattices(self.folders("tracks", round_), Weights.untrained(self.description))
        steps = self.scaled(JUDGE_STEPS[round_ - 1])
        self.each_fold(f"judge-{round_}", lambda weights, fold: lattices.fit(weights, fold, steps))

    def fit_calibrator(self) -> None:
        cases = Cases([self.work / "tracks-3"], Weights.untrained(self.description))
        self.each_fold("calibrator", lambda weights, fold: cases.fit(weights, fold, self.scaled(CALIBRATOR_STEPS)))

    def validate(self) -> None:
        self.call("validate", self.clips, self.footage, self.work)

    def each_fold(self, stage: str, fit: Callable[[Weights, str], None]) -> None:
        """Small networks make poor use of threads, so each fold gets a process. They share the examples."""

        def work(folds: list[str]) -> None:
            for fold in folds:
                torch.manual_seed(self.seed_for(f"{stage} {fold}"))
                weights = Weights.untrained(self.description)
                weights.load(self.file(fold), list(weights.networks))
                fit(weights, fold)
                self.save(weights, fold)

        # One process does the first fold and then the result, however many cores there are.
        count = max((os.cpu_count() or 1) - 1, 1)
        shares = [[self.folds[0], TEST], *(self.folds[1:-1][first::count] for first in range(count))]
        fork = multiprocessing.get_context("fork")
        workers = [fork.Process(target=work, args=(share,)) for share in shares if share]
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        if any(worker.exitcode for worker in workers):
            raise SystemExit(f"the stage {stage} has failed")

    def save(self, weights: Weights, fold: str) -> None:
        clips = [clip for clip, own in self.description["clips"].items() if own != fold]
        weights.save(self.file(fold), self.seed, clips)

    def folders(self, command: str, rounds: int) -> list[Path]:
        return [self.work / f"{command}-{round_}" for round_ in range(1, rounds + 1)]

    def seed_for(self, job: str) -> int:
        return zlib.crc32(f"{self.seed} {job}".encode())

    def scaled(self, count: int) -> int:
        return max(round(self.effort * count), 1)

    def call(self, *arguments: str | Path, capture: bool = False) -> bytes:
        """It names the cause of a failure itself."""
        done = subprocess.run([self.harvester, *arguments], stdout=subprocess.PIPE if capture else None, check=False)
        if done.returncode:
            raise SystemExit(1)
        return done.stdout
