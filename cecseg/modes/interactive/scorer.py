"""The odds that each block belongs to some marks. ``python -m training.interactive`` refits the weights.

Each pass is a small network on the cues. Passes after the first also see what the last one found.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .cues import Marks, context_cues, mark_cues
from .graph import SteeringGraph

WEIGHTS = Path(__file__).with_name("weights.npz")
#: A matrix for each layer, whose last column is the bias.
Network = Sequence[np.ndarray]
_CERTAIN = 12.0


@functools.cache
def fitted_passes() -> list[Network]:
    with np.load(WEIGHTS) as layers:
        passes = sorted({name.split()[0] for name in layers})
        return [[layers[name] for name in sorted(layers) if name.split()[0] == one] for one in passes]


def score(graph: SteeringGraph, rivals: Sequence[Marks]) -> np.ndarray:
    """(rivals, blocks): the log odds for each of `rivals` against the others, or for one against the rest."""
    cues = [mark_cues(graph, marks) for marks in rivals]
    scores = None
    for network in fitted_passes():
        scores = run_pass(network, pass_inputs(graph, rivals, cues, scores), rivals)
    assert scores is not None
    return np.array([_evened(graph, marks, row) for marks, row in zip(rivals, scores, strict=True)])


def _evened(graph: SteeringGraph, marks: Marks, scores: np.ndarray) -> np.ndarray:
    """One score for each even region, so that no border runs through it unless its marks disagree."""
    boxed = np.ones(len(graph)) if marks.boxed is None else marks.boxed
    own, other, held, total = (
        graph.in_regions(values, 1)[0] for values in (marks.own, marks.other, boxed, boxed * scores)
    )
    agreed = np.where(own + other > 0, _CERTAIN * np.sign(own - other), total / (held + 1e-12))
    return np.where(graph.even & (own * other == 0) & (boxed > 0), agreed, scores)


def pass_inputs(
    graph: SteeringGraph, rivals: Sequence[Marks], cues: Sequence[np.ndarray], scores: np.ndarray | None
) -> Sequence[np.ndarray]:
    """For each rival, its `mark_cues` and what follows from the `scores` of any earlier pass."""
    if scores is None:
        return cues
    return [
        np.vstack([some, context_cues(graph, marks, row)])
        for marks, some, row in zip(rivals, cues, scores, strict=True)
    ]


def run_pass(network: Network, inputs: Sequence[np.ndarray], rivals: Sequence[Marks]) -> np.ndarray:
    scores = np.array([_forward(network, cues) for cues in inputs], float).clip(1 - _CERTAIN, _CERTAIN - 1)
    for row, marks in zip(scores, rivals, strict=True):
        row[marks.other if marks.boxed is None else marks.other | ~marks.boxed] = -_CERTAIN
        row[marks.own] = _CERTAIN
    if len(rivals) == 1:
        return scores
    second, best = np.sort(scores, axis=0)[-2:]
    return (scores - np.where(scores == best, second, best)) / 2


def _forward(network: Network, values: np.ndarray) -> np.ndarray:
    for depth, layer in enumerate(network):
        values = layer[:, :-1] @ (np.maximum(values, 0) if depth else values) + layer[:, -1:]
    return values[0]
