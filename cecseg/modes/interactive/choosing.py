"""From the marks on blocks to a label for each block."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...core.labels import renumber
from .cues import Marks
from .graph import STOP, SteeringGraph, can_walk, factored
from .scorer import score

#: With more labels than this each is a local matter, and the scorer's look at the whole picture is wasted.
MOST_SCORED = 8
# A ground holds more than this share of the blocks on the frame.
_GROUND = 2 / 3
# Walks among many labels raise the ease of crossing to this power, which suits the walls of cells.
_TEMPER = 0.5
# The walks of many labels share this many solves.
_TEAMS = 31
# A mark is small under this part of an even share of the picture. Small marks that cover this much of their
# blocks follow edges, so they are shapes such as nuclei, and not the strokes that the scorer knows.
_SMALL, _SHAPED = 0.6, 0.75
# A block is filled if this share of it is marked. Its borders are then as easy as this quantile of all.
_FILLED, _OPEN = 0.4, 0.9
# So many labels are no interactive job, and may have this many times the blocks of one.
_PATIENCE = 3


def choose_object(graph: SteeringGraph, marks: Marks) -> np.ndarray:
    """Bool (blocks,): the likeliest blocks, as many as give the best expected IoU."""
    scores = score(graph, [marks])[0]
    order = np.argsort(-scores)
    areas = graph.areas[order]
    found = np.cumsum(areas / (1 + np.exp(-scores[order])))
    chosen = scores >= scores[order[np.argmax(found / (np.cumsum(areas) + found[-1] - found))]]
    chosen = chosen & ~marks.other | marks.own
    if marks.boxed is not None:
        return chosen & marks.boxed | marks.own
    parts = pieces(graph, chosen)
    return np.isin(parts, parts[marks.own])


def choose_areas(graph: SteeringGraph, seeds: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Spread `seeds`, a label or 0 for each block, over all the blocks that can be reached from them.

    `covered` is the share of each block that is marked.
    """
    numbers, marked, owners = np.unique(seeds[seeds > 0]), seeds > 0, renumber(seeds)
    areas = np.bincount(owners, graph.areas)
    covered = covered * (areas[owners] * len(numbers) < _SMALL)
    fills = (np.bincount(owners, graph.areas * covered) / areas)[np.unique(owners[marked])]
    if not 1 < len(numbers) <= MOST_SCORED or np.median(fills) > _SHAPED:
        return _nearest(graph.metrics[0], _walked(graph, seeds, covered > _FILLED))
    labels = numbers[score(graph, rival_strokes(seeds)).argmax(axis=0)]
    parts = pieces(graph, labels)
    # A piece needs a stroke of its own. Only a ground around the picture may show through gaps elsewhere.
    ground = [one for one in numbers if np.mean(labels[graph.framed] == one) > _GROUND]
    islands = pieces(graph, 0 * labels)
    kept = np.isin(parts, parts[marked]) | np.isin(labels, ground) & np.isin(islands, islands[marked])
    return _nearest(graph.metrics[0], labels * kept)


def rival_strokes(seeds: np.ndarray) -> list[Marks]:
    """The marks of each label in `seeds`, in rising order."""
    marked = seeds > 0
    return [Marks(seeds == one, marked & (seeds != one), strokes=True) for one in np.unique(seeds[marked])]


def pieces(graph: SteeringGraph, labels: np.ndarray) -> np.ndarray:
    """Each block's connected piece of equal labels, from 0."""
    return connected_components(_within(graph, labels), connection="strong")[1]


def _walked(graph: SteeringGraph, seeds: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """Give each block the label at which its walks most often end.

    Labels take turns in a few teams, since one solve for each would be too many. Team-mates are seldom
    neighbours, and within a team's area the easiest path decides.
    """
    marked, ease = seeds > 0, graph.conductances / graph.lengths
    if not len(ease) or not can_walk(len(graph) // _PATIENCE, graph.centres.shape[1] == 3):
        return seeds
    # A nucleus's own edge would shut its label in, and a neighbour would take its cell. So the outline
    # of a block that a small mark has `filled` is no obstacle.
    ease = np.maximum(ease, np.quantile(ease, _OPEN) * filled[graph.pairs].any(axis=1))
    links = graph.matrix(graph.lengths * ease**_TEMPER)
    degrees = links.sum(axis=1) + 1e-9
    walks = factored(diags_array(degrees * (1 + 1e-9 + STOP * marked)) - links)
    ends = (renumber(seeds)[:, None] % _TEAMS == np.arange(_TEAMS)) * (degrees * marked)[:, None]
    return _nearest(_within(graph, walks.solve(ends).argmax(axis=1)), seeds)


def _within(graph: SteeringGraph, labels: np.ndarray) -> csr_array:
    """The costs of crossing the borders between equal labels."""
    costs = graph.metrics[0].copy()
    costs.data[np.repeat(labels, np.diff(costs.indptr)) != labels[costs.indices]] = 0
    costs.eliminate_zeros()
    return costs


def _nearest(costs: csr_array, labels: np.ndarray) -> np.ndarray:
    """Give each block without a label that of the block from which the easiest path leads to it, if any."""
    origins = dijkstra(costs, indices=np.flatnonzero(labels), min_only=True, return_predecessors=True)[2]
    return np.append(labels, 0)[np.maximum(origins, -1)]
