"""Make a label map obey every marked pixel. Blocks cannot, where marks lie closer than they are wide."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.heap import Heap, discard, empty_heap, put
from ...core.jit import dense, int64, kernel
from ...image.boxes import Box, corner, even_tiles, padded, within
from ...image.raster import Raster
from ...image.scaling import TOP, Scaling
from .constants import FLOOD_STEP

_STRIDE = FLOOD_STEP * TOP
_TILE_PIXELS = 1 << 18


def obey(
    labels: np.ndarray,
    places: np.ndarray,
    wanted: np.ndarray,
    raster: Raster,
    scaling: Scaling,
    reach: Sequence[int],
) -> None:
    """Give the pixels at `places` (3, n) their `wanted` labels, in place, and decide those around them again.

    A pixel within `reach` of a wrong mark takes the label from which the easiest path leads to it: that of
    a mark, or of a pixel beyond the reach.
    """
    wrong = places[:, labels[tuple(places)] != wanted]
    if not wrong.size:
        return
    from scipy.ndimage import maximum_filter

    low, high = wrong.min(axis=1).tolist(), (wrong.max(axis=1) + 1).tolist()
    box = padded(tuple(map(slice, low, high)), [2 * far + 1 for far in reach], labels.shape)
    labels, raster, origin = labels[box], raster.part(box), np.array(corner(box))[:, None]
    near = lie_in(places, box)
    marked, doubted = np.zeros((2, *labels.shape), bool)
    marked[tuple(places[:, near] - origin)] = doubted[tuple(wrong - origin)] = True
    labels[tuple(places[:, near] - origin)] = wanted[near]
    before, margin = labels.copy(), [2 * far + 1 for far in reach]
    for tile, outer in even_tiles(labels.shape, _TILE_PIXELS, margin, (1, 1, 1)):
        if doubted[padded(tile, reach, labels.shape)].any():
            free = maximum_filter(doubted[outer], margin) & ~marked[outer]
            part = raster.part(outer)
            flooded = flood(before[outer], free, scaling.apply(part))
            labels[tile] = flooded[within(tile, outer)]


def lie_in(places: np.ndarray, box: Box) -> np.ndarray:
    """Which of the pixels `places` (3, n) are in a box."""
    return np.all(
        [(at >= part.start) & (at < part.stop) for at, part in zip(places, box, strict=True)], axis=0
    )


def flood(labels: np.ndarray, free: np.ndarray, levels: Raster) -> np.ndarray:
    """`labels`, with each valid pixel that is `free` given that of the other pixel with the easiest path."""
    result, valid = np.array(labels, np.int32, order="C"), levels.inside
    costs = np.where(valid, np.where(free, np.inf, 0), -1).astype(np.float32)
    values = dense(levels.values, np.uint16).reshape(result.size, -1)
    strides = np.array(levels.spacing) * _STRIDE**2
    _flood(
        result.reshape(-1),
        costs.reshape(-1),
        values,
        np.array(result.shape),
        strides,
        empty_heap(result.size),
    )
    return result


@kernel
def _flood(
    labels: np.ndarray,
    costs: np.ndarray,
    values: np.ndarray,
    shape: np.ndarray,
    strides: np.ndarray,
    heap: Heap,
) -> None:
    """Dijkstra's method from the pixels of cost 0 to those of infinite cost, never through a negative one."""
    turn = 0
    while turn < len(labels) or heap.size[0]:
        if turn < len(labels):
            pixel, turn = turn, turn + 1
            if costs[pixel] != 0:
                continue
        else:
            pixel = int64(heap.items[0])
            discard(heap, pixel)
        step = len(labels)
        for axis in range(3):
            step //= shape[axis]
            at = pixel // step % shape[axis]
            for way in (-1, 1):
                other = pixel + way * step
                if not 0 <= at + way < shape[axis] or costs[other] <= costs[pixel]:
                    continue
                cost = costs[pixel] + strides[axis]
                for channel in range(values.shape[1]):
                    cost += (float(values[pixel, channel]) - float(values[other, channel])) ** 2
                if cost < costs[other]:
                    costs[other], labels[other] = cost, labels[pixel]
                    put(heap, other, cost)
