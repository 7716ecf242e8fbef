"""What speaks for a block's belonging to some marks: the inputs of the scorer, a row of blocks each.

Most are logarithms of ratios, so they mean the same in any picture. Changing one needs a refit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .graph import Graph

_TINY = 1e-7


@dataclass(frozen=True, eq=False)
class Marks:
    """Which blocks hold the marks of one label and of the others, and which lie in any box."""

    own: np.ndarray
    other: np.ndarray
    boxed: np.ndarray | None = None
    strokes: bool = False


def mark_cues(graph: Graph, marks: Marks) -> np.ndarray:
    """The cues that follow from the marks alone."""
    own, other = marks.own, marks.other
    against = other if marks.boxed is None else other | ~marks.boxed & ~own
    walk = graph.walk(own | against, graph.leaks)
    held = 1e9 * graph.degrees
    ends = walk.solve(np.column_stack([held * own, held * against, graph.leaks, graph.areas * len(graph)]))
    to_own, to_other, to_frame, duration = np.maximum(ends.T, 1e-30)
    ratio = np.log(to_own + _TINY) - np.log(to_other + _TINY)
    # With a box alone, the object is where walks are shut in for longest.
    potential = to_own if own.any() else duration
    near, far = graph.surroundings(np.column_stack([own, against, other]))
    paths = [graph.distances(own), graph.distances(against), graph.depths]
    with_own, with_other = graph.in_regions(own), graph.in_regions(against)
    ground = against + 0.3 * graph.framed * (not marks.strokes)
    cues = [
        own,
        other,
        *np.log(np.array([to_own, to_other, to_frame, duration, *near.T, *far.T]) + 1e-5) / 3,
        np.tanh(ratio / 3),
        to_own,
        to_other,
        *_level_cues(graph, potential),
        *np.log(np.concatenate(paths).clip(0, 300) + 0.3),
        *((with_own > 0) * 1.0 - (with_other > 0)),
        with_other.mean(axis=0),
        graph.in_regions(graph.framed).mean(axis=0),
        *_appearance_cues(graph, own, ground),
        *_appearance_cues(graph, potential / potential.max(), ground + to_other * against.any())[:1],
        _remoteness(graph, own),
        _remoteness(graph, other),
        np.log(graph.degrees) / 3,
        *_box_cues(graph, marks.boxed),
    ]
    overall = [
        marks.strokes,
        marks.boxed is not None,
        np.log1p(own.sum()),
        np.log1p(other.sum()),
        *(
            np.log(0.3 + (graph.depths[2] * some).clip(0, 30).sum() / max(some.sum(), 1))
            for some in (own, other)
        ),
    ]
    return np.array([*cues, *np.outer(overall, np.ones(len(graph)))], np.float32)


def context_cues(graph: Graph, marks: Marks, scores: np.ndarray) -> np.ndarray:
    """The cues that compare each block with the object that an earlier pass's `scores` (log odds) found."""
    chances = 1 / (1 + np.exp(-scores.clip(-12, 12)))
    near, far = graph.surroundings(chances[:, None])
    alike = graph.lookalikes @ chances
    plain = graph.metrics[2].sign()
    around = plain @ (plain @ chances) / (plain @ plain.sum(axis=1) + _TINY)
    rim = (1 - chances) * (around + 0.02)
    cues = [
        scores.clip(-8, 8) / 3,
        chances,
        near[:, 0],
        far[:, 0],
        graph.links @ chances / graph.degrees,
        around,
        *graph.in_regions(chances)[::2],
        *_level_cues(graph, scores),
        *_appearance_cues(graph, chances, 1 - chances),
        _word_odds(graph, chances, rim),
        alike,
        _remoteness(graph, chances),
        np.full(len(graph), np.log(chances @ graph.areas)),
        *_reach_cues(graph, chances, marks.boxed),
    ]
    return np.array(cues, np.float32)


def _level_cues(graph: Graph, potential: np.ndarray) -> list[np.ndarray]:
    """Judge the sets of blocks above each level of `potential` by the conductance of their outlines."""
    order = np.argsort(-potential)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    first, second = rank[graph.pairs.T]
    opens, closes = np.minimum(first, second), np.maximum(first, second)

    def outline(values: np.ndarray) -> np.ndarray:
        steps = np.bincount(opens, values, len(order)) - np.bincount(closes, values, len(order))
        return np.maximum(np.cumsum(steps), 1e-6)

    cut, length, area = outline(graph.conductances), outline(graph.lengths), np.cumsum(graph.areas[order])
    cues = [np.log(area), np.log(cut / length) / 2]
    for size in (area * (1.001 - area), length * (1.001 - area)):
        fitness = (size / cut) ** 4
        fitness[-1] = _TINY**4  # The whole picture has no outline.
        cues.append(np.cumsum(fitness[::-1])[::-1] / fitness.sum())
    return [cue[rank] for cue in cues]


def _appearance_cues(graph: Graph, own: np.ndarray, other: np.ndarray) -> list[np.ndarray]:
    """How much more a block looks like the `own` blocks than the `other`: anywhere, and nearby."""
    spread = both = np.column_stack([own, other]).astype(float)
    for _ in range(8):
        spread = 0.1 * both + 0.9 * (graph.lookalikes @ spread)
    return [_word_odds(graph, own, other), np.log((spread[:, 0] + 1e-3) / (spread[:, 1] + 1e-3)) / 3]


def _word_odds(graph: Graph, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    counts = (np.array([own, other]) * graph.areas).astype(np.float32) @ graph.words
    shares = counts / (counts.sum(axis=1, keepdims=True) + _TINY) + 0.002
    return graph.words @ np.log(shares[0] / shares[1]) / 2


def _remoteness(graph: Graph, weights: np.ndarray) -> np.ndarray:
    """The log of the Mahalanobis distance from the Gaussian of some blocks' places."""
    weights = weights * graph.areas
    weights = weights / (weights.sum() + _TINY**2)
    offsets = graph.centres - weights @ graph.centres
    covariance = (offsets.T * weights) @ offsets + 0.03**2 * np.eye(offsets.shape[1])
    squares = (offsets @ np.linalg.inv(covariance) * offsets).mean(axis=1)
    return np.log(0.3 + squares) * weights.any()


def _in_box(graph: Graph, boxed: np.ndarray) -> np.ndarray:
    """The blocks' centres, from -1 to 1 along each side of the box."""
    low, high = graph.centres[boxed].min(axis=0), graph.centres[boxed].max(axis=0)
    return (2 * graph.centres - low - high) / (high - low + 0.02)


def _box_cues(graph: Graph, boxed: np.ndarray | None) -> np.ndarray:
    if boxed is None:
        return np.zeros((4, len(graph)))
    places = np.abs(_in_box(graph, boxed)).clip(0, 1.5)
    size = np.full(len(graph), np.log(boxed @ graph.areas))
    return np.array([boxed, places.max(axis=1), np.square(places).mean(axis=1), size])


def _reach_cues(graph: Graph, chances: np.ndarray, boxed: np.ndarray | None) -> np.ndarray:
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
