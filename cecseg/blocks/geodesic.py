"""Geodesic superpixels: each pixel joins the seed that it reaches by the cheapest path.

Paths pay for their length and, much more, for the colour that changes along them. They are found
by raster scans (Toivanen, 1996) in each direction, which is ten times quicker than flooding it
from a priority queue, as a watershed does.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.jit import dense, int64, kernel
from .pieces import connected_pieces
from .seeds import find_seeds

_SWEEPS = 2
# A pixel's key is its path's cost times 8, plus the direction in which the path goes on.
_FAR = 1 << 29
_DEAREST_STEP = float(1 << 19)
_SEED = 0
_TICKS = 64.0
# A step costs its length plus this times (colour change)^2 + (relief)^2, in the units of CIELAB.
_EDGE_PRICE = 0.15
# The planes after the first, which is lightness, count this many times.
_CHROMA = 2.0


def geodesic_blocks(
    relief: np.ndarray,
    colour: np.ndarray,
    valid: np.ndarray | None,
    cell: Sequence[float],
    apart: np.ndarray | None = None,
) -> tuple[np.ndarray, int]:
    """A block map of connected blocks, and their number.

    `relief` (z, y, x) is high on edges, `colour` holds planes of that shape, and `cell` is the size
    of a block along each axis, in pixels. The valid pixels that `apart` marks get blocks of their own.
    """
    shape = relief.shape
    relief = dense(relief, np.float32)
    colour = dense(colour, np.float32).reshape(len(colour), -1) * np.float32(_CHROMA)
    colour[0] /= _CHROMA
    sides = None if valid is None else valid.view(np.uint8)
    if apart is not None:
        sides = apart.view(np.uint8) + (np.uint8(1) if sides is None else sides)
    seeds = find_seeds(relief, colour.reshape(-1, *shape), None if sides is None else sides == 1, cell)
    if apart is not None:
        seeds = np.append(seeds, _first_in_cells(apart, cell))
    relief = relief.reshape(-1)

    # prices[axis][p] is for the step from p to the next pixel along the axis.
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    prices = np.empty((3, relief.size), np.int32)
    for axis in range(3):
        if shape[axis] > 1:
            weights = np.array([max(cell) / cell[axis], _EDGE_PRICE]) * _TICKS
            _price(
                relief,
                colour,
                strides[axis],
                weights.astype(np.float32),
                np.empty(4096, np.float32),
                prices[axis],
            )
            if sides is not None:
                closed = (sides != np.roll(sides, -1, axis)) | (sides == 0)
                prices[axis, closed.ravel()] = _FAR
    keys = np.full(relief.size, _FAR, np.int32)
    keys[seeds] = _SEED
    blocks = np.zeros(shape, np.int32)
    blocks.flat[seeds] = np.arange(1, len(seeds) + 1)
    _spread(prices, strides, keys, blocks.reshape(-1))

    unreached = blocks == 0 if valid is None else (blocks == 0) & valid
    count = len(seeds)
    for rest in [unreached] if apart is None else [unreached & apart, unreached & ~apart]:
        if rest.any():
            pieces, extra = connected_pieces(rest)
            blocks[rest] = pieces[rest] + count
            count += extra
    return blocks, count


def _first_in_cells(marks: np.ndarray, cell: Sequence[float]) -> np.ndarray:
    """The flat place of the first marked pixel in each cell."""
    places = np.flatnonzero(marks)
    cells = [
        (at / max(size, 1.0)).astype(int)
        for at, size in zip(np.unravel_index(places, marks.shape), cell, strict=True)
    ]
    return places[np.unique(np.ravel_multi_index(cells, marks.shape), return_index=True)[1]]


@kernel
def _price(
    relief: np.ndarray,
    colour: np.ndarray,
    stride: int,
    weights: np.ndarray,
    sums: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Price the step from each pixel to the one `stride` further on."""
    length, step = weights[0], weights[1]
    for start in range(0, len(relief) - stride, len(sums)):
        size = min(len(sums), len(relief) - stride - start)
        here, there = relief[start:], relief[start + stride :]
        for at in range(size):
            sums[at] = length + step * here[at] * there[at]
        for plane in range(len(colour)):
            here, there = colour[plane, start:], colour[plane, start + stride :]
            for at in range(size):
                sums[at] += step * (here[at] - there[at]) * (here[at] - there[at])
        out = prices[start:]
        for at in range(size):
            out[at] = (np.int32(min(sums[at], np.float32(_DEAREST_STEP))) + 1) * 8


@kernel
def _spread(prices: np.ndarray, strides: np.ndarray, keys: np.ndarray, blocks: np.ndarray) -> None:
    """Shorten the paths in `keys`, then give each pixel the block at the end of its path.

    Directions 1, 3 and 5 point back along z, y and x, and 2, 4 and 6 forward. Following them, not
    carrying labels along, keeps blocks connected even where the sweeps have not converged.
    """
    width = strides[1]
    height, lines = strides[0] // width, len(keys) // width
    for sweep in range(2 * _SWEEPS):
        backward = sweep & 1
        for turn in range(lines):
            line = lines - 1 - turn if backward else turn
            start = line * width
            row = keys[start : start + width]
            for axis in range(2):
                if (turn % height if axis else turn // height) > 0:
                    source = start + strides[axis] if backward else start - strides[axis]
                    others, price = keys[source:], prices[axis, min(start, source) :]
                    way = np.int32(1 + 2 * axis + backward)
                    for x in range(width):
                        row[x] = min(row[x], np.int32((others[x] & ~7) + price[x] + way))
            price = prices[2, start:]
            key = int64(row[0])
            for x in range(width - 1):
                key = min(int64(row[np.uint64(x + 1)]), (key & ~7) + (price[x] + 5))
                row[np.uint64(x + 1)] = key
            for x in range(width - 2, -1, -1):
                key = min(int64(row[np.uint64(x)]), (key & ~7) + (price[np.uint64(x)] + 6))
                row[np.uint64(x)] = key
    # From here on a key is the next pixel on the path, and then ever further ones.
    for pixel in range(len(keys)):
        way = keys[pixel] & 7
        step = 1 if way > 4 else width if way > 2 else strides[0] if way > 0 else 0
        keys[pixel] = pixel - step if way & 1 else pixel + step
    changed, backward = 1, 0
    while changed:
        changed = 0
        for turn in range(len(keys)):
            here = np.uint64(len(keys) - 1 - turn if backward else turn)
            further = keys[np.uint32(keys[here])]
            changed |= further ^ keys[here]
            keys[here] = further
        backward = 1 - backward
    for pixel in range(len(keys)):
        blocks[pixel] = blocks[np.uint32(keys[pixel])]
