"""The weights' file, whose format docs/training.md gives."""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from .network import Description, Network

VERSION = 1


@dataclass
class Weights:
    description: Description
    networks: dict[str, Network]

    @staticmethod
    def untrained(description: Description) -> "Weights":
        return Weights(description, {shape["name"]: Network.untrained(shape) for shape in description["networks"]})

    def load(self, file: Path, names: list[str]) -> None:
        """Takes these networks from a file of this run."""
        line, numbers = file.read_bytes().split(b"\n", 1)
        starts = json.loads(line)["starts"]
        for name in names:
            values = torch.from_numpy(np.frombuffer(numbers, "<f4", offset=starts[name]).copy())
            for layer in self.networks[name].layers():
                outputs, inputs = layer.factors.shape
                rows, values = values[: (inputs + 1) * outputs].view(-1, outputs), values[(inputs + 1) * outputs :]
                layer.factors, layer.biases = rows[:-1].T.contiguous(), rows[-1].clone()

    def save(self, file: Path, seed: int, clips: list[str]) -> None:
        numbers, starts = b"", {}
        for name, network in self.networks.items():
            starts[name] = len(numbers)
            for layer in network.layers():
                numbers += torch.cat([layer.factors.T, layer.biases[None]]).detach().numpy().astype("<f4").tobytes()
        header = {
            "format": "tbd weights",
            "version": VERSION,
            "architecture": self.description["hash"],
            "checksum": f"{zlib.crc32(numbers):08x}",
            "probes": {name: network.probe() for name, network in self.networks.items()},
            "networks": self.description["networks"],
            "features": self.description["features"],
            "starts": starts,
            "seed": seed,
            "clips": clips,
        }
        # A run that is stopped must not leave half a file.
        draft = file.with_name(file.name + ".part")
        draft.write_bytes(json.dumps(header).encode() + b"\n" + numbers)
        draft.replace(file)
