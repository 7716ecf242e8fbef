"""Follow the sides between pixels of different labels in one block of a plane (crack following).

A path runs from corner to corner of pixels, with its own label on the right. It is a closed ring, or
stops where the rest of the plane must tell how it goes on. `tracing` joins the paths of all blocks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .simplifying import kept_corners

# Headings are 0 to 3 for right, down, left and up. For each, the pixel on the right of a side that leaves
# the corner (y, x), as an offset from (y, x) in the block with its margin.
_PIXEL_Y, _PIXEL_X = np.array([1, 1, 0, 0]), np.array([1, 0, 0, 1])


class Paths(NamedTuple):
    """The paths of a block. A side's key is 4 times its corner's place in reading order, plus its heading."""

    corners: np.ndarray  # rows (x, y) in the plane, path after path, each without its last
    lengths: np.ndarray  # the number of corners of each path
    labels: np.ndarray
    components: np.ndarray  # the connected piece of its label, numbered within the block
    first: np.ndarray  # the key of its first side
    least: np.ndarray  # the least key of its sides
    onward: np.ndarray  # the key of the side that follows it
    # Where it ends at a saddle, the component across the corner, and otherwise 0. If that turns out to be
    # its own, the path turns left instead of right.
    diagonal: np.ndarray


def components_of(block: np.ndarray) -> np.ndarray:
    """Number the 4-connected pieces of every label, 0 included, from 1."""
    from skimage.measure import label

    return label(block, background=-1, connectivity=1)


def follow(
    block: np.ndarray, components: np.ndarray, origin: tuple[int, int], width: int, tolerance: float
) -> Paths:
    """The paths of a block that has a margin of one pixel, and starts at `origin` in a plane this wide."""
    y, x, turning, fixed = _corners(block)
    around = block[y[:, None] + _PIXEL_Y, x[:, None] + _PIXEL_X]
    parts = components[y[:, None] + _PIXEL_Y, x[:, None] + _PIXEL_X]
    owned = np.pad(np.ones(np.subtract(block.shape, 2), bool), 1)[
        y[:, None] + _PIXEL_Y, x[:, None] + _PIXEL_X
    ]
    exists = owned & (around != 0) & (around != np.roll(around, 1, axis=1))
    start, heading = np.nonzero(exists)
    end = _neighbours(y, x)[start, heading]

    # At the end of a side its own pixel lies behind on the right, and one lies diagonally ahead on the left.
    own, component = around[start, heading], parts[start, heading]
    left, right = (heading - 1) % 4, (heading + 1) % 4
    ahead, across = around[end, heading] == own, around[end, left] == own
    # Turning left at a saddle within one component, and right otherwise, keeps a ring from touching itself.
    connected = parts[end, left] == component
    onward = np.where(across & (ahead | connected), left, np.where(ahead, heading, right))
    reaches_out = np.zeros(components.max() + 1, bool)
    reaches_out[components[[0, -1]]] = reaches_out[components[:, [0, -1]]] = True
    undecided = across & ~ahead & ~connected & reaches_out[component] & reaches_out[parts[end, left]]
    number = np.cumsum(exists).reshape(-1, 4) - 1
    sides, stops = chains(np.where(exists[end, onward] & ~undecided, number[end, onward], -1))

    firsts, lasts, visited = np.append(0, stops[:-1])[: len(stops)], sides[stops - 1], start[sides]
    if tolerance and len(sides):
        paths = np.insert(visited, stops, end[lasts])
        limits = np.minimum(_half_thickness(components)[parts].min(axis=1), tolerance)
        size = block.shape[1] - 2, block.shape[0] - 2
        kept = kept_corners(np.c_[x, y], paths, stops + np.arange(1, len(stops) + 1), fixed, limits, size)
    else:
        kept = turning
    keys = 4 * ((y + origin[0]) * (width + 1) + x + origin[1])
    side_keys = keys[visited] + heading[sides]
    return Paths(
        np.c_[x + origin[1], y + origin[0]][visited[kept[visited]]].astype(np.int32),
        np.add.reduceat(kept[visited], firsts, dtype=np.int32),
        own[lasts],
        component[lasts],
        side_keys[firsts],
        np.minimum.reduceat(side_keys, firsts),
        keys[end[lasts]] + onward[lasts],
        np.where(undecided, parts[end, left], 0)[lasts],
    )


def _corners(block: np.ndarray) -> tuple[np.ndarray, ...]:
    """The y and x of the corners where sides end, in reading order, and two flags for each.

    It is turning unless a border merely crosses the block's rim there. It is fixed if it lies on the rim,
    or three or four sides meet there.
    """
    upright, level = block[:, 1:] != block[:, :-1], block[1:] != block[:-1]
    up, down, left, right = upright[:-1], upright[1:], level[:, :-1], level[:, 1:]
    vertical, horizontal = up | down, left | right
    turning = vertical & horizontal
    ends = turning.copy()
    ends[[0, -1]] |= vertical[[0, -1]]
    ends[:, [0, -1]] |= horizontal[:, [0, -1]]
    y, x = np.divmod(np.flatnonzero(ends), ends.shape[1])
    on_rim = np.isin(y, (0, ends.shape[0] - 1)) | np.isin(x, (0, ends.shape[1] - 1))
    meeting = np.sum([side[y, x] for side in (up, down, left, right)], axis=0)
    return y, x, turning[y, x], on_rim | (meeting > 2)


def _neighbours(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For each corner and heading the next corner, which is only meaningful if a side leads there."""
    along_rows, along_columns = np.arange(len(y)), np.lexsort((y, x))
    below, above = np.empty((2, len(y)), np.intp)
    below[along_columns], above[along_columns] = np.roll(along_columns, -1), np.roll(along_columns, 1)
    return np.column_stack([along_rows + 1, below, along_rows - 1, above])


def chains(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All items, chain by chain, and where each chain stops. A chain ends at -1, or where it began."""
    has_predecessor = np.zeros(len(following), bool)
    has_predecessor[following[following >= 0]] = True
    successors, unseen = following.tolist(), [True] * len(following) + [False]
    items, stops = list[int](), []
    for at in [*np.flatnonzero(~has_predecessor).tolist(), *range(len(following))]:
        if unseen[at]:
            while unseen[at]:
                items.append(at)
                unseen[at], at = False, successors[at]
            stops.append(len(items))
    return np.array(items, np.intp), np.array(stops, np.intp)


def _half_thickness(components: np.ndarray) -> np.ndarray:
    """Each component's area over its perimeter. Outlines move no further, so lines and specks stay."""
    areas = np.bincount(components.ravel())
    perimeters = np.zeros(len(areas))
    for one, other in ((components[1:], components[:-1]), (components[:, 1:], components[:, :-1])):
        differ = one != other
        perimeters += np.bincount(np.append(one[differ], other[differ]), minlength=len(areas))
    return areas / np.maximum(perimeters, 1)
