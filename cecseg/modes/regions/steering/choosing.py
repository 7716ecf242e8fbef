"""From the marks on blocks to a label for each block."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from .cues import Marks
from .graph import Graph
from .scorer import Network, score

#: With more labels than this each is a local matter, and the scorer's look at the whole picture is wasted.
_MOST_SCORED = 8


def choose_object(graph: Graph, marks: Marks, passes: Sequence[Network] | None = None) -> np.ndarray:
    """Bool (blocks,): the likeliest blocks, as many as give the best expected IoU."""
    scores = score(graph, [marks], passes)[0]
    order = np.argsort(-scores)
    areas = graph.areas[order]
    found = np.cumsum(areas / (1 + np.exp(-scores[order])))
    chosen = scores >= scores[order[np.argmax(found / (np.cumsum(areas) + found[-1] - found))]]
    chosen = chosen & ~marks.other | marks.own
    parts = pieces(graph, chosen)
    if marks.boxed is not None:
        return chosen & marks.boxed | marks.own
    return np.isin(parts, parts[marks.own])


def choose_areas(graph: Graph, seeds: np.ndarray, passes: Sequence[Network] | None = None) -> np.ndarray:
    """Spread `seeds`, a label or 0 for each block, over all the blocks that can be reached from them."""
    numbers = np.unique(seeds[seeds > 0])
    if not 1 < len(numbers) <= _MOST_SCORED:
        return _nearest(graph, seeds)
    labels = numbers[score(graph, rival_strokes(seeds), passes).argmax(axis=0)]
    parts = pieces(graph, labels)
    return _nearest(graph, labels * np.isin(parts, parts[seeds > 0]))


def rival_strokes(seeds: np.ndarray) -> list[Marks]:
    """The marks of each label in `seeds`, in rising order."""
    marked = seeds > 0
    return [Marks(seeds == one, marked & (seeds != one), strokes=True) for one in np.unique(seeds[marked])]


def pieces(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """Each block's connected piece of equal labels, from 0."""
    joined = graph.links.copy()
    joined.data[np.repeat(labels, np.diff(joined.indptr)) != labels[joined.indices]] = 0
    joined.eliminate_zeros()
    return connected_components(joined, connection="strong")[1]


def _nearest(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """Give each block without a label that of the block from which the easiest path leads to it."""
    starts = np.flatnonzero(labels)
    origins = dijkstra(graph.metrics[0], indices=starts, min_only=True, return_predecessors=True)[2]
    return np.append(labels, 0)[np.maximum(origins, -1)]
