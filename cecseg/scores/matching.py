"""One-to-one matching of boundary pixels: as many pairs as possible, then the least total distance.

Scores need only to know which found pixels are matched. A largest matching settles that except
where found pixels are in surplus (the Dulmage-Mendelsohn decomposition), so only there is the
assignment problem solved, and there every search for a partner succeeds.
"""

import heapq
import math

import numpy as np

from ..core.jit import kernel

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


@kernel(allocates=True)
def _largest_matching(starts: np.ndarray, partners: np.ndarray, n_columns: int) -> tuple[np.ndarray, ...]:
    """Return each row's column or -1, and which columns alternating paths reach from unmatched rows."""
    n_rows = len(starts) - 1
    column_of = np.full(n_rows, -1)
    row_of = np.full(n_columns, -1)
    came_from = np.full(n_columns, -1)
    root = np.full(n_rows, -1)
    queue = np.full(n_rows, -1)
    grown = True
    while grown:
        # Grow disjoint trees from all unmatched rows at once; each may augment once.
        grown = False
        came_from[:] = -1
        head = tail = 0
        for row in range(n_rows):
            if column_of[row] < 0:
                root[row] = queue[tail] = row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            for pair in range(starts[row], starts[row + 1]):
                if column_of[root[row]] >= 0:
                    break
                column = np.int64(partners[pair])
                if came_from[column] >= 0:
                    continue
                came_from[column] = row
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
def _assign(starts: np.ndarray, partners: np.ndarray, costs: np.ndarray, n_columns: int) -> np.ndarray:
    """Return each column's row or -1 in the cheapest assignment. All rows must be assignable."""
    column_of = np.full(len(starts) - 1, -1)
    paid = np.full(len(starts) - 1, 0)
    row_of = np.full(n_columns, -1)
    price = np.full(n_columns, 0)
    distance = np.full(n_columns, 0)
    came_from = np.full(n_columns, 0)
    came_by = np.full(n_columns, 0)
    seen_by = np.full(n_columns, -1)
    settled = np.full(n_columns, 0)
    heap = [np.int64(0)]
    for source in range(len(starts) - 1):
        heap.clear()
        n_settled = 0
        row, base = source, 0
        while row >= 0:
            for pair in range(starts[row], starts[row + 1]):
                column = np.int64(partners[pair])
                length = base + costs[pair] + price[column]
                if seen_by[column] != source or length < distance[column]:
                    seen_by[column], distance[column] = source, length
                    came_from[column], came_by[column] = row, costs[pair]
                    heapq.heappush(heap, length * n_columns + column)
            length, column = divmod(heapq.heappop(heap), n_columns)
            while length != distance[column]:
                length, column = divmod(heapq.heappop(heap), n_columns)
            settled[n_settled] = column
            n_settled += 1
            row = row_of[column]
            base = length - paid[row] - price[column]
        for place in range(n_settled):
            price[settled[place]] += length - distance[settled[place]]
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


def _subset(pixels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    subset = np.zeros(pixels.shape, bool)
    subset.ravel()[np.flatnonzero(pixels)[chosen]] = True
    return subset


def matched_pixels(found: np.ndarray, truth: np.ndarray, radius: float) -> np.ndarray:
    """Return the pixels of the boolean map `found` that get a pixel of `truth` within `radius`."""
    starts, partners, _ = _pairs(found, truth, radius)
    column_of, came_from = _largest_matching(starts, partners, int(np.count_nonzero(truth)))
    contested = came_from >= 0
    certain = column_of >= 0
    certain[certain] = ~contested[column_of[certain]]
    rivals = _subset(found, ~certain)
    row_of = _assign(*_pairs(_subset(truth, contested), rivals, radius), int(np.count_nonzero(~certain)))
    certain[~certain] = row_of >= 0
    return _subset(found, certain)
