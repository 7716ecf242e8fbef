"""The odds that each block belongs to some marks.

Each pass is a small network on the cues. Passes after the first also see what the last one found.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .cues import Marks, context_cues, mark_cues
from .graph import SteeringGraph
from .networks import SCORER, Network, fitted, forward

_CERTAIN = 12.0  # the log odds of a marked block


def score(graph: SteeringGraph, rivals: Sequence[Marks], networks: Sequence[Network] = ()) -> np.ndarray:
    """(rivals, blocks): the log odds for each of `rivals` against the others, or for one against the rest."""
    cues = [mark_cues(graph, marks) for marks in rivals]
    scores = None
    for network in networks or fitted(SCORER):
        scores = run_pass(network, pass_inputs(graph, rivals, cues, scores), rivals)
    assert scores is not None
    return np.array([evened(graph, marks, row) for marks, row in zip(rivals, scores, strict=True)])


def evened(graph: SteeringGraph, marks: Marks, scores: np.ndarray) -> np.ndarray:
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
    scores = np.array([forward(network, cues) for cues in inputs], float).clip(1 - _CERTAIN, _CERTAIN - 1)
    for row, marks in zip(scores, rivals, strict=True):
        row[marks.other if marks.boxed is None else marks.other | ~marks.boxed] = -_CERTAIN
        row[marks.own] = _CERTAIN
    if len(rivals) == 1:
        return scores
    second, best = np.sort(scores, axis=0)[-2:]
    return (scores - np.where(scores == best, second, best)) / 2
