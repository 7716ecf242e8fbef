"""One-to-one matching of labels, and of boundary pixels: as many pairs as possible, then the least distance.

Scores need only to know which found pixels are matched. A maximum matching decides that except
where found pixels are in surplus (the Dulmage-Mendelsohn decomposition), so only there is the
assignment problem solved, and there every search for a partner succeeds.
"""

import heapq
import math

import numpy as np

from ..core.jit import int64, kernel

# The benchmark rounds distances to hundredths of a pixel.
_STEPS_PER_PIXEL = 100


@kernel
def _list_pairs(
    points: np.ndarray,
    index: np.ndarray,
    offsets: np.ndarray,
    starts: np.ndarray,
    partners: np.ndarray,
    which: np.ndarray,
) -> None:
    """Fill `starts`; and, unless they are empty, each pair's partner and its place in `offsets`."""
    total = 0
    for point in range(len(points)):
        for step in range(len(offsets)):
            partner = index[points[point] + offsets[step]]
            if partner >= 0:
                if len(partners):
                    partners[total] = partner
                    which[total] = step
                total += 1
        starts[point + 1] = total


@kernel
def _list_runs(
    points: np.ndarray, before: np.ndarray, chords: np.ndarray, starts: np.ndarray, runs: np.ndarray
) -> None:
    """Fill `starts`; and, unless it is empty, `runs` with the targets on each chord of each point's disc."""
    total = 0
    for point in range(len(points)):
        for chord in range(len(chords)):
            first, stop = before[points[point] + chords[chord, 0]], before[points[point] + chords[chord, 1]]
            if first < stop:
                if len(runs):
                    runs[total, 0], runs[total, 1] = first, stop
                total += 1
        starts[point + 1] = total


@kernel(allocates=True)
def _maximum_matching(starts: np.ndarray, runs: np.ndarray, n_columns: int) -> tuple[np.ndarray, ...]:
    """Return each row's column or -1, and which columns alternating paths reach from unmatched rows.

    This is maximum bipartite matching by augmenting paths, from a breadth-first search of all free rows.
    A row may take the columns in its `runs`, each a first and one past the last. Columns that a pass has
    seen are jumped over, so a pass costs as much as there are runs, however long they are.
    """
    n_rows = len(starts) - 1
    column_of = np.full(n_rows, -1)
    row_of = np.full(n_columns, -1)
    came_from = np.full(n_columns, -1)
    unseen = np.full(n_columns + 1, -1)
    root = np.full(n_rows, -1)
    queue = np.full(n_rows, -1)
    grown = True
    while grown:
        # Grow disjoint trees from all unmatched rows at once; each may augment once.
        grown = False
        came_from[:] = -1
        for column in range(n_columns + 1):
            unseen[column] = column
        head = tail = 0
        for row in range(n_rows):
            if column_of[row] < 0:
                root[row] = queue[tail] = row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            for run in range(starts[row], starts[row + 1]):
                column = int64(runs[run, 0])
                while column < runs[run, 1] and column_of[root[row]] < 0:
                    if unseen[column] != column:
                        unseen[column] = unseen[unseen[column]]
                        column = unseen[column]
                        continue
                    came_from[column], unseen[column] = row, column + 1
                    if row_of[column] >= 0:
                        root[row_of[column]] = root[row]
                        queue[tail] = row_of[column]
                        tail += 1
                        continue
                    grown = True
                    while column >= 0:
                        back = row_of[column] = came_from[column]
                        column, column_of[back] = column_of[back], column
    return column_of, came_from


@kernel(allocates=True)
def _assign(
    starts: np.ndarray,
    partners: np.ndarray,
    costs: np.ndarray,
    column_of: np.ndarray,
    n_columns: int,
    many_ties: bool,
) -> np.ndarray:
    """Return each column's row or -1 in the cheapest assignment. All rows must be assignable.

    This is the shortest augmenting path method (Jonker and Volgenant, 1987), with Dijkstra's search.

    `column_of` holds a start, with -1 or a column of cost 0 for each row, and is overwritten.
    Of equally near columns the lowest is visited first. With `many_ties` a free one is, and then the one
    seen first, so that no search wanders along a chain of equal costs.
    """
    paid = np.full(len(starts) - 1, 0)
    row_of = np.full(n_columns, -1)
    potential = np.full(n_columns, 0)
    distance = np.full(n_columns, 0)
    came_from = np.full(n_columns, 0)
    came_by = np.full(n_columns, 0)
    seen_by = np.full(n_columns, -1)
    visited = np.full(n_columns, 0)
    heap = [(int64(0), int64(0))]
    for row in range(len(column_of)):
        if column_of[row] >= 0:
            row_of[column_of[row]] = row
    for source in range(len(column_of)):
        if column_of[source] >= 0:
            continue
        heap.clear()
        n_visited = n_seen = 0
        row, base = source, 0
        while row >= 0:
            for pair in range(starts[row], starts[row + 1]):
                column = int64(partners[pair])
                length = base + costs[pair] + potential[column]
                if seen_by[column] != source or length < distance[column]:
                    seen_by[column], distance[column] = source, length
                    came_from[column], came_by[column] = row, costs[pair]
                    n_seen += 1
                    turn = n_seen if many_ties and row_of[column] >= 0 else 0
                    heapq.heappush(heap, (length, turn * n_columns + column))
            length, column = -1, 0
            while length < 0 or length != distance[column]:
                length, place = heapq.heappop(heap)
                column = place % n_columns
            visited[n_visited] = column
            n_visited += 1
            row = row_of[column]
            base = length - paid[row] - potential[column]
        for place in range(n_visited):
            potential[visited[place]] += length - distance[visited[place]]
        while column >= 0:
            row = row_of[column] = came_from[column]
            paid[row] = came_by[column]
            column, column_of[row] = column_of[row], column
    return row_of


def _pairs(
    sources: np.ndarray, targets: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each source pixel the target pixels in reach, nearest first, as a compressed sparse row graph."""
    reach = math.floor(radius)
    width = sources.shape[1] + 2 * reach
    down, right = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    lengths = np.hypot(down, right)
    order = np.argsort(lengths, kind="stable")[: np.count_nonzero(lengths <= radius)]
    offsets = (down * width + right)[order]
    points, places = (np.flatnonzero(np.pad(pixels, reach)) for pixels in (sources, targets))
    index = np.full((sources.shape[0] + 2 * reach) * width, -1, np.int32)
    index[places] = np.arange(len(places))
    starts = np.zeros(len(points) + 1, np.int64)
    _list_pairs(points, index, offsets, starts, np.empty(0, np.int32), np.empty(0, np.int32))
    partners, which = np.empty((2, starts[-1]), np.int32)
    _list_pairs(points, index, offsets, starts, partners, which)
    return starts, partners, np.rint(_STEPS_PER_PIXEL * lengths[order]).astype(np.int32)[which]


def _match_pixels(sources: np.ndarray, targets: np.ndarray, radius: float) -> tuple[np.ndarray, ...]:
    """`_maximum_matching` of the pixels of two maps, each numbered line by line."""
    reach = math.floor(radius)
    down, right = np.ogrid[-reach : reach + 1, : reach + 1]
    half = (np.hypot(down, right) <= radius).sum(1, keepdims=True) - 1
    chords = down * (sources.shape[1] + 2 * reach) + np.hstack([-half, half + 1])
    points = np.flatnonzero(np.pad(sources, reach))
    before = np.cumsum(np.append(False, np.pad(targets, reach)), dtype=np.int32)
    starts = np.zeros(len(points) + 1, np.int64)
    _list_runs(points, before, chords, starts, np.empty((0, 2), np.int32))
    runs = np.empty((starts[-1], 2), np.int32)
    _list_runs(points, before, chords, starts, runs)
    return _maximum_matching(starts, runs, int(before[-1]))


def _subset(pixels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    subset = np.zeros(pixels.shape, bool)
    subset.ravel()[np.flatnonzero(pixels)[chosen]] = True
    return subset


def heaviest_pairing(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> int:
    """The greatest sum of a sparse table's cells, no two in one row or column. `rows` rise without gaps."""
    height, width = int(rows[-1]) + 1, int(columns.max()) + 1
    starts = np.searchsorted(rows, np.arange(height + 1))
    best = np.maximum.reduceat(weights, starts[:-1])
    # A cell costs what it falls short of its row's best. Each row may also take a spare column, worth 0.
    partners = np.insert(columns, starts[1:], width + np.arange(height)).astype(np.int32)
    costs = np.insert(best[rows] - weights, starts[1:], best).astype(np.int32 if best.max() < 2**31 else int)
    # Giving as many rows as possible a best cell, all at once, leaves few searches to make one by one.
    tight = weights == best[rows]
    runs = (columns[tight, None] + [0, 1]).astype(np.int32)
    start = _maximum_matching(np.searchsorted(rows[tight], np.arange(height + 1)), runs, width)[0]
    row_of = _assign(starts + np.arange(height + 1), partners, costs, start, width + height, True)
    return int(weights[row_of[columns] == rows].sum())


def matched_count(found: np.ndarray, truth: np.ndarray, radius: float) -> int:
    """How many pixels `matched_pixels` would return."""
    fewer, more = sorted((found, truth), key=np.count_nonzero)
    return int(np.count_nonzero(_match_pixels(fewer, more, radius)[0] >= 0))


def matched_pixels(found: np.ndarray, truth: np.ndarray, radius: float) -> np.ndarray:
    """Return the pixels of the boolean map `found` that get a pixel of `truth` within `radius`."""
    column_of, came_from = _match_pixels(found, truth, radius)
    contested = came_from >= 0
    certain = column_of >= 0
    certain[certain] = ~contested[column_of[certain]]
    rivals = _subset(found, ~certain)
    pairs = _pairs(_subset(truth, contested), rivals, radius)
    row_of = _assign(*pairs, np.full(np.count_nonzero(contested), -1), int(np.count_nonzero(~certain)), False)
    certain[~certain] = row_of >= 0
    return _subset(found, certain)
