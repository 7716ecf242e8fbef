"""What speaks for a block's belonging to some marks: the inputs of the scorer, a row of blocks each.

Most are logarithms of ratios, so they mean the same in any picture. Changing one needs a refit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .constants import ABSORPTION
from .graph import SteeringGraph

_TINY = 1e-7
_SAMPLE = 48  # blocks from which a density is estimated


@dataclass(frozen=True, eq=False)
class Marks:
    """Which blocks hold the marks of one label and of the others, and which lie in any box."""

    own: np.ndarray
    other: np.ndarray
    boxed: np.ndarray | None = None
    strokes: bool = False

    def clicked(self, block: int, *, inside: bool) -> Marks:
        """These marks and one more click."""
        blocks = (self.own if inside else self.other).copy()
        blocks[block] = True
        return replace(self, own=blocks) if inside else replace(self, other=blocks)


def mark_cues(graph: SteeringGraph, marks: Marks) -> np.ndarray:
    """The cues that follow from the marks alone. The first is a plain guess, from 0 to 1."""
    own, other = marks.own, marks.other
    against = other if marks.boxed is None else other | ~marks.boxed & ~own
    stops = ABSORPTION * graph.degrees
    ends = np.column_stack([stops * own, stops * against, graph.leaks, graph.areas * len(graph)])
    walks = np.maximum(graph.walk(own | against).solve(ends).T, _TINY**4)
    to_own, to_other, to_frame, duration = walks
    # With a box alone, the object is where walks are shut in for longest.
    levels = _level_cues(graph, to_own if own.any() else duration)
    near = np.array([graph.surroundings(own), graph.surroundings(against)])
    paths = np.concatenate([graph.distances(own), graph.distances(against), graph.depths])
    background = to_other**2 if marks.strokes else (to_other + to_frame) ** 2 * graph.framed + against
    cues = [
        *levels,
        *np.log(np.vstack([walks, near]) + 1e-5) / 3,
        np.tanh(np.log((to_own + _TINY) / (to_other + _TINY)) / 2),
        to_own,
        to_other,
        *np.log(paths.clip(0, 300) + 0.3),
        *((graph.in_regions(own) > 0) * 1.0 - (graph.in_regions(against) > 0)),
        graph.in_regions(graph.framed).mean(axis=0),
        *appearance_cues(graph, own, against),
        *appearance_cues(graph, to_own**2 if own.any() else levels[0], background),
        _log_density(graph, graph.framed),
        _log_mahalanobis(graph, own),
        _log_mahalanobis(graph, other),
        np.log(graph.degrees) / 3,
        *_box_cues(graph, marks.boxed),
    ]
    depths = [graph.depths[2][some].clip(0, 30).sum() / max(some.sum(), 1) for some in (own, other)]
    overall = [marks.strokes, marks.boxed is not None, *np.log1p([own.sum(), other.sum(), *depths])]
    return np.array([*cues, *np.outer(overall, np.ones(len(graph)))], np.float32)


def context_cues(graph: SteeringGraph, marks: Marks, scores: np.ndarray) -> np.ndarray:
    """The cues that compare each block with the object that an earlier pass's `scores` (log odds) found."""
    chances = 1 / (1 + np.exp(-scores))
    beside = graph.neighbours @ chances
    around = graph.neighbours @ (graph.neighbours @ beside)
    cues = [
        scores.clip(-8, 8) / 3,
        chances,
        beside,
        around,
        graph.surroundings(chances),
        graph.links @ chances / graph.degrees,
        graph.lookalikes @ chances,
        *graph.in_regions(chances)[::2],
        *_level_cues(graph, scores),
        *appearance_cues(graph, chances**2, (1 - chances) ** 4),
        _log_mahalanobis(graph, chances),
        *_reach_cues(graph, chances, marks.boxed),
    ]
    return np.array(cues, np.float32)


def _level_cues(graph: SteeringGraph, potential: np.ndarray) -> list[np.ndarray]:
    """Sweep cuts: rate the blocks above each level of `potential` by the conductance of their outline."""
    order = np.argsort(-potential)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    first, second = rank[graph.pairs.T]
    opens, closes = np.minimum(first, second), np.maximum(first, second)

    def outline(values: np.ndarray) -> np.ndarray:
        steps = np.bincount(opens, values, len(order)) - np.bincount(closes, values, len(order))
        return np.maximum(np.cumsum(steps), 1e-6)

    cut, length, area = outline(graph.conductances), outline(graph.lengths), np.cumsum(graph.areas[order])
    cues = []
    for size in (area * (1.001 - area), length * (1.001 - area)):
        fitness = (size / cut) ** 3
        fitness[-1] = _TINY**4  # The whole picture has no outline.
        cues.append(np.cumsum(fitness[::-1])[::-1] / fitness.sum())
    return [cue[rank] for cue in (*cues, np.log(area), np.log(cut / length) / 2)]


def appearance_cues(graph: SteeringGraph, own: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """How much a block looks like those that `own` and `other` weigh: by its words, and by its colour."""
    counts = (np.array([own, other]) * graph.areas).astype(np.float32) @ graph.words
    shares = counts / (counts.sum(axis=1, keepdims=True) + _TINY) + 0.002
    return [*np.log(shares) @ graph.words.T / 2, _log_density(graph, own), _log_density(graph, other)]


def _log_density(graph: SteeringGraph, weights: np.ndarray) -> np.ndarray:
    """A kernel estimate of the log density of each block's looks among those that `weights` weighs."""
    totals = np.cumsum(weights * graph.areas)
    if not totals[-1]:
        return np.zeros(len(graph))
    sample = np.searchsorted(totals, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * totals[-1])
    looks = graph.looks.astype(np.float32)
    squares = np.einsum("ij,ij->i", looks, looks)
    kernel = (-2 * looks[sample]) @ looks.T
    kernel += squares
    kernel += squares[sample, None] + 0.5
    np.reciprocal(kernel, out=kernel)
    return np.log(np.einsum("ij,ij->j", kernel, kernel) / _SAMPLE) / 3


def _log_mahalanobis(graph: SteeringGraph, weights: np.ndarray) -> np.ndarray:
    """The log of the Mahalanobis distance from the Gaussian of some blocks' places."""
    weights = weights * graph.areas
    weights = weights / (weights.sum() + _TINY**2)
    offsets = graph.centres - weights @ graph.centres
    covariance = (offsets.T * weights) @ offsets + 0.03**2 * np.eye(offsets.shape[1])
    squares = (offsets @ np.linalg.inv(covariance) * offsets).mean(axis=1)
    return np.log(0.3 + squares) * weights.any()


def _in_box(graph: SteeringGraph, boxed: np.ndarray) -> np.ndarray:
    """The blocks' centres, from -1 to 1 along each side of the box."""
    low, high = graph.centres[boxed].min(axis=0), graph.centres[boxed].max(axis=0)
    return (2 * graph.centres - low - high) / (high - low + 0.02)


def _box_cues(graph: SteeringGraph, boxed: np.ndarray | None) -> np.ndarray:
    if boxed is None:
        return np.zeros((4, len(graph)))
    places = np.abs(_in_box(graph, boxed)).clip(0, 1.5)
    size = np.full(len(graph), np.log(boxed @ graph.areas))
    return np.array([boxed, places.max(axis=1), np.square(places).mean(axis=1), size])


def _reach_cues(graph: SteeringGraph, chances: np.ndarray, boxed: np.ndarray | None) -> np.ndarray:
    """An object crosses every slab of its box: so how does a block compare with the best in its slabs?"""
    if boxed is None:
        return np.zeros((2, len(graph)))
    bests = []
    for slabs in (6 * _in_box(graph, boxed).T + 6).clip(0, 11).astype(int):
        best = np.zeros(12)
        np.maximum.at(best, slabs, chances * boxed)
        bests.append(best[slabs])
    least = np.min(bests, axis=0)
    return np.array([least, chances * boxed / (least + 0.01)])
