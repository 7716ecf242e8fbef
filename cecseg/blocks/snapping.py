"""Borders exact to the pixel: a border pixel crosses to the block whose colour explains it better.

A pixel never leaves if that could cut its region in two, and joins only a region that it touches.
So the regions stay connected and their count stays the same. This is iterated conditional modes (Besag, 1986)
under a Potts prior, restricted to simple points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.jit import dense, int64, kernel
from ..image.boxes import strips
from ..image.threads import in_threads

# Bit 9 z + 3 y + x stands for a place in the 3 x 3 x 3 neighbourhood of a pixel.
_ALL = (1 << 27) - 1
_LEFT = sum(1 << bit for bit in range(0, 27, 3))
_TOP = sum(7 << bit for bit in range(0, 27, 9))
_FACES = (4, 10, 12, 14, 16, 22)
_FACE_BITS = sum(1 << bit for bit in _FACES)
_LEAST_GAIN = 1e-3


class RegionColours(NamedTuple):
    """What each block looks like. Rows are block numbers, so row 0 is unused."""

    regions: np.ndarray  # int32 (blocks + 1,): the block's region from 1; 0 in row 0
    means: np.ndarray  # float32 (blocks + 1, colours)
    variances: np.ndarray  # float32 (blocks + 1, colours)
    mixing: np.ndarray  # float32 (colours, channels): from levels to colours
    smoothness: float  # nats for each neighbour in another region


def snap(levels: np.ndarray, blocks: np.ndarray, palette: RegionColours, rounds: int) -> None:
    """Move the borders between regions in the block map `blocks`, in place.

    `levels` is uint16 (z, y, x, channel). Each round looks at the pixels beside the last round's
    moves, so a border moves about `rounds` pixels at most.
    """
    waiting = np.zeros(blocks.shape, bool)
    depth, height, width = blocks.shape
    pieces = strips(depth * height, width)
    in_threads(lambda lines: _mark_borders(blocks, palette.regions, lines.start, lines.stop, waiting), pieces)
    queue = np.flatnonzero(waiting)
    levels = dense(levels, np.uint16).reshape(blocks.size, -1)
    around, colour = np.empty(27, np.int32), np.empty(len(palette.mixing), np.float32)
    for _ in range(rounds):
        following = np.empty(6 * len(queue), np.int64)
        size = _move(levels, blocks, palette, queue, waiting.reshape(-1), following, around, colour)
        if not size:
            break
        queue = following[:size]


@kernel
def _mark_borders(blocks: np.ndarray, regions: np.ndarray, start: int, stop: int, marks: np.ndarray) -> None:
    """Mark both pixels of each face between regions that follows a pixel of these lines."""
    depth, height, _ = blocks.shape
    for line in range(start, stop):
        z, y = line // height, line % height
        row, marked = blocks[z, y], marks[z, y]
        for axis in range(0 if depth > 1 else 1, 3):
            k, j, i = min(z + (axis == 0), depth - 1), min(y + (axis == 1), height - 1), (axis == 2) * 1
            beyond, marked_beyond = blocks[k, j, i:], marks[k, j, i:]
            for x in range(len(beyond)):
                if row[x] != beyond[x] and regions[np.uint32(row[x])] != regions[np.uint32(beyond[x])]:
                    marked[x] = marked_beyond[x] = True


@kernel(inner=True)
def _is_expendable(own: int) -> bool:
    """Whether a pixel's face neighbours in the bit set `own` are there, and joined without it."""
    faces = own & _FACE_BITS
    reached, before = faces & -faces, 0
    while reached != before:
        before = reached
        grown = (
            (reached & ~_LEFT) >> 1
            | (reached << 1) & ~_LEFT
            | (reached & ~_TOP) >> 3
            | (reached << 3) & ~_TOP
        )
        reached |= (grown | reached >> 9 | reached << 9) & own & _ALL
    return faces != 0 and faces & ~reached == 0


@kernel
def _move(
    levels: np.ndarray,
    blocks: np.ndarray,
    palette: RegionColours,
    queue: np.ndarray,
    waiting: np.ndarray,
    following: np.ndarray,
    around: np.ndarray,
    colour: np.ndarray,
) -> int:
    """Visit the flat pixels in `queue`; list in `following` those to visit next, and return how many."""
    depth, height, width = blocks.shape
    regions, means, variances = palette.regions, palette.means, palette.variances
    flat = blocks.flat
    first, last = (0, 27) if depth > 1 else (9, 18)
    # A volume's pixel has three times as many neighbours across a flat border.
    smoothness = palette.smoothness / (3.0 if depth > 1 else 1.0)
    size, turn, pixel = 0, 0, -1
    while pixel >= 0 or turn < len(queue):
        if pixel < 0:
            pixel, turn = queue[turn], turn + 1
            waiting[pixel] = False
        block = flat[pixel]
        if block == 0:
            pixel = -1
            continue
        line = int64(np.uint64(pixel) // np.uint64(width))
        z = line // height if depth > 1 else 0
        y, x = line - z * height, pixel - line * width
        own = friends = 0
        for slab in range(first // 9, last // 9):
            for j in range(3):
                for i in range(3):
                    bit = 9 * slab + 3 * j + i
                    inside = (
                        (0 < z + slab <= depth) & (0 < y + j <= height) & (0 < x + i <= width) & (bit != 13)
                    )
                    other = flat[pixel + ((slab - 1) * height + j - 1) * width + i - 1] if inside else 0
                    around[bit] = regions[np.uint64(other)]
                    same = int64(around[bit] == regions[block])
                    own |= same << bit
                    friends += same
        for plane in range(len(colour)):
            value = np.float32(0.0)
            for channel in range(levels.shape[1]):
                value += palette.mixing[plane, channel] * np.float32(levels[pixel, channel])
            colour[plane] = value
        best, target, tried = -_LEAST_GAIN, block, block
        for bit in _FACES:
            if not first <= bit < last or around[bit] == 0 or own >> bit & 1:
                continue
            other = flat[pixel + ((bit // 9 - 1) * height + bit // 3 % 3 - 1) * width + bit % 3 - 1]
            if other == tried:
                continue
            tried, votes = other, friends
            for place in range(first, last):
                votes -= around[place] == around[bit]
            change = smoothness * votes
            for plane in range(len(colour)):
                here, there = colour[plane] - means[block, plane], colour[plane] - means[other, plane]
                change += (there * there - here * here) / (variances[block, plane] + variances[other, plane])
            if change < best:
                best, target = change, other
        tip = -1
        if target != block and _is_expendable(int64(own)):
            flat[pixel] = target
            for bit in _FACES:
                if own >> bit & 1:
                    other = pixel + ((bit // 9 - 1) * height + bit // 3 % 3 - 1) * width + bit % 3 - 1
                    if own & _FACE_BITS == 1 << bit:
                        # A finger one pixel wide can only shrink from its tip, so follow it at once.
                        tip = other
                    elif not waiting[other]:
                        waiting[other], following[size] = True, other
                        size += 1
        pixel = tip
    return size
