"""The small multilayer perceptrons of this mode. ``python -m training.interactive`` fits their weights."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.weights import load_weights

#: A matrix for each layer, whose last column is the bias.
Network = Sequence[np.ndarray]


@dataclass(frozen=True)
class Cascade:
    """Networks that run in turn, each after the first on what the one before found (Tu's auto-context)."""

    path: Path
    inputs: str  # change this whenever the cues' meaning changes
    widths: tuple[int, ...]  # the number of cues of each network
    hidden: tuple[int, ...]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {
            f"{stage} {depth}": (outputs, inputs + 1)
            for stage, width in enumerate(self.widths)
            for depth, (inputs, outputs) in enumerate(itertools.pairwise([width, *self.hidden, 1]))
        }


SCORER = Cascade(Path(__file__).with_name("weights.npz"), "mark cues 1", (51, 72, 72), (48, 16))
CORRECTOR = Cascade(Path(__file__).with_name("corrections.npz"), "click cues 1", (51, 51), (32, 16))


@functools.cache
def fitted(cascade: Cascade) -> list[Network]:
    layers = load_weights(cascade.path, cascade.shapes(), cascade.inputs)
    depths = range(len(cascade.hidden) + 1)
    return [[layers[f"{stage} {depth}"] for depth in depths] for stage in range(len(cascade.widths))]


def forward(network: Network, values: np.ndarray) -> np.ndarray:
    """The output for each column of cues, with rectified linear units between the layers."""
    for depth, layer in enumerate(network):
        values = layer[:, :-1] @ (np.maximum(values, 0) if depth else values) + layer[:, -1:]
    return values[0]
