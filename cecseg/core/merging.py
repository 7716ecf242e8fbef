"""Greedy merging: join the two neighbours whose shared border is cheapest to give up."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .contraction import Contraction, connect, contract, contraction, edges_of
from .entropy import Code, group_length, group_lengths, workspace
from .graph import Borders
from .heap import Heap, discard, empty_heap, put
from .hierarchy import Hierarchy
from .jit import int64, kernel
from .moments import Moments, combine

# Prices for each kernel call: Ctrl-C waits for the call to return.
_BATCH = 1 << 18
# With slack, at most this many stale prices are renewed before a merge, so ties cannot turn quadratic.
_PATIENCE = 32


class _MergeState(NamedTuple):
    rows: np.ndarray
    lengths: np.ndarray
    nodes: np.ndarray  # each group's node in the hierarchy
    repriced: np.ndarray  # its weight when all its borders were last priced
    priced: np.ndarray  # for each edge, the number of merges made when it was last priced
    union: np.ndarray
    work: np.ndarray


class _History(NamedTuple):
    children: np.ndarray
    rises: np.ndarray
    savings: np.ndarray
    progress: np.ndarray  # edges priced for the first time, merges made


def merge(
    blocks: Moments,
    borders: Borders,
    code: Code,
    *,
    price: float = 1.0,
    limit: float = math.inf,
    slack: float = 0.0,
) -> Hierarchy:
    """Merge in order of (rise in the group terms) / (shared border weight + `price`).

    Parameters
    ----------
    blocks : Moments
    borders : Borders
        Only blocks that share a border can merge. On `Borders.complete` the order is that of the rise.
    code : Code
        With one family.
    price : float
        What a group costs, in units of border weight. Positive.
    limit : float
        Stop before the first merge whose ratio is above this.
    slack : float
        With 0 every merge is the best one. Otherwise a group's other borders are priced again only
        once it has grown by this share, or when they reach the top of the queue. That bounds the
        work when one group swallows thousands of neighbours.
    """
    count, edges = len(blocks), len(borders.weights)
    singles = blocks.pooled(np.arange(count), count)
    groups = _MergeState(
        singles.rows,
        group_lengths(singles, code),
        np.arange(count),
        singles.weights.copy(),
        np.zeros(edges, np.int64),
        np.empty(singles.rows.shape[1]),
        workspace(blocks.dims),
    )
    history = _History(
        np.empty((count, 2), np.int64), np.empty(count), np.empty(count), np.zeros(2, np.int64)
    )
    graph, heap = contraction(count, borders), empty_heap(edges)
    while not _merge(groups, graph, heap, history, code, float(price), float(limit), float(slack)):
        pass
    made = history.progress[1]
    return Hierarchy(count, history.children[:made], history.rises[:made], history.savings[:made])


@kernel(inner=True)
def _rise(groups: _MergeState, first: int, second: int, code: Code) -> float:
    """What joining two groups adds to their lengths. Their union is left in ``groups.union``."""
    combine(groups.rows[first], groups.rows[second], 1.0, len(code.floor), groups.union)
    length = group_length(groups.union, code, int64(0), groups.work)
    return length - groups.lengths[first] - groups.lengths[second]


@kernel
def _merge(
    groups: _MergeState,
    graph: Contraction,
    heap: Heap,
    history: _History,
    code: Code,
    price: float,
    limit: float,
    slack: float,
) -> bool:
    """Do one batch of work, and say whether merging has ended."""
    ends, progress, touched = graph.ends, history.progress, graph.touched
    leaves = len(groups.rows)
    if progress[0] == 0:
        connect(graph)
    work = renewed = 0
    while work < _BATCH:
        # Each turn lists some edges in `touched`, and then prices them.
        listed = 1
        if progress[0] < len(graph.weights):
            touched[0] = progress[0]
            progress[0] += 1
        elif heap.size[0] == 0:
            return True
        else:
            edge = heap.items[0]
            keep, drop = int64(ends[2 * edge]), int64(ends[2 * edge + 1])
            stale = max(groups.nodes[keep], groups.nodes[drop]) >= leaves + groups.priced[edge]
            if stale and (renewed < _PATIENCE or heap.keys[0] > limit):
                touched[0] = edge
                renewed += 1
            elif heap.keys[0] > limit:
                return True
            else:
                renewed = 0
                if groups.rows[keep, 0] < groups.rows[drop, 0]:
                    keep, drop = drop, keep
                made = progress[1]
                rise = history.rises[made] = _rise(groups, keep, drop, code)
                history.savings[made] = graph.weights[edge] + price
                history.children[made, 0], history.children[made, 1] = groups.nodes[keep], groups.nodes[drop]
                progress[1] += 1
                groups.nodes[keep] = leaves + made
                groups.lengths[keep] += groups.lengths[drop] + rise
                for at in range(len(groups.union)):
                    groups.rows[keep, at] = groups.union[at]
                listed = contract(graph, keep, drop)
                for at in range(listed):
                    if ends[2 * touched[at]] < 0:
                        discard(heap, int64(touched[at]))
                if groups.union[0] >= (1.0 + slack) * groups.repriced[keep]:
                    groups.repriced[keep] = groups.union[0]
                    listed = edges_of(graph, keep)
        for at in range(listed):
            other = int64(touched[at])
            if ends[2 * other] >= 0:
                rise = _rise(groups, int64(ends[2 * other]), int64(ends[2 * other + 1]), code)
                groups.priced[other] = progress[1]
                put(heap, other, rise / (graph.weights[other] + price))
        work += listed
    return False
