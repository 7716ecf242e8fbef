"""From strokes on blocks to a label for each block."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra

from ...core.labels import renumber
from .constants import (
    ABSORPTION,
    BACKGROUND_SHARE,
    FILLED_BLOCK,
    MANY_LABELS_BLOCKS,
    MANY_LABELS_POWER,
    MANY_LABELS_SOLVES,
    MOST_SCORED,
    OPEN_QUANTILE,
    SHAPED_MARK,
    SMALL_MARK,
)
from .cues import Marks
from .graph import SteeringGraph, can_walk, factored
from .scorer import score


def choose_areas(graph: SteeringGraph, seeds: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Spread `seeds`, a label or 0 for each block, over all the blocks that can be reached from them.

    `covered` is the share of each block that is marked.
    """
    numbers, marked, owners = np.unique(seeds[seeds > 0]), seeds > 0, renumber(seeds)
    areas = np.bincount(owners, graph.areas)
    covered = covered * (areas[owners] * len(numbers) < SMALL_MARK)
    fills = (np.bincount(owners, graph.areas * covered) / areas)[np.unique(owners[marked])]
    if not 1 < len(numbers) <= MOST_SCORED or np.median(fills) > SHAPED_MARK:
        return _nearest(graph.metrics[0], _random_walker(graph, seeds, covered > FILLED_BLOCK))
    labels = numbers[score(graph, rival_strokes(seeds)).argmax(axis=0)]
    parts = graph.pieces(labels)
    # A piece needs a stroke of its own. Only a background around the picture may show through gaps elsewhere.
    background = [one for one in numbers if np.mean(labels[graph.framed] == one) > BACKGROUND_SHARE]
    islands = graph.pieces(np.zeros_like(labels))
    kept = np.isin(parts, parts[marked]) | np.isin(labels, background) & np.isin(islands, islands[marked])
    return _nearest(graph.metrics[0], labels * kept)


def rival_strokes(seeds: np.ndarray) -> list[Marks]:
    """The marks of each label in `seeds`, in rising order."""
    marked = seeds > 0
    return [Marks(seeds == one, marked & (seeds != one), strokes=True) for one in np.unique(seeds[marked])]


def _random_walker(graph: SteeringGraph, seeds: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Random walker (Grady, 2006): each block gets the label at which its walks most often end.

    One solve for each label would be too many, so labels share a few. Those that do are seldom neighbours,
    and within their common area the geodesic distance decides.
    """
    marked, ease = seeds > 0, graph.conductances / graph.lengths
    if not len(ease) or not can_walk(len(graph) // MANY_LABELS_BLOCKS, graph.centres.shape[1] == 3):
        return seeds
    # A nucleus's own edge would shut its label in, and a neighbour would take its cell. So the outline
    # of a block that a small mark has `filled` is no obstacle.
    ease = np.maximum(ease, np.quantile(ease, OPEN_QUANTILE) * filled[graph.pairs].any(axis=1))
    links = graph.matrix(graph.lengths * ease**MANY_LABELS_POWER)
    degrees = links.sum(axis=1) + 1e-9
    walks = factored(diags_array(degrees * (1 + 1e-9 + ABSORPTION * marked)) - links)
    ends = (renumber(seeds)[:, None] % MANY_LABELS_SOLVES == np.arange(MANY_LABELS_SOLVES)) * (
        degrees * marked
    )[:, None]
    return _nearest(graph.within(walks.solve(ends).argmax(axis=1)), seeds)


def _nearest(costs: csr_array, labels: np.ndarray) -> np.ndarray:
    """Give each block without a label that of the block from which the easiest path leads to it, if any."""
    origins = dijkstra(costs, indices=np.flatnonzero(labels), min_only=True, return_predecessors=True)[2]
    return np.append(labels, 0)[np.maximum(origins, -1)]
