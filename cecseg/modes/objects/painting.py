"""The best disjoint candidates as a label map, with their outlines redrawn in the window's own pixels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.jit import dense, kernel
from .candidates import Candidates
from .levels import Level, framed, neighbour_offsets, unframed

# A candidate is passed over if better ones have taken more than this share of it.
_MOST_TAKEN = 0.3
# Nor is it painted if less than this share of it is left in one piece.
_LEAST_LEFT = 0.4
# How far a clear edge can move an outline, where 0.5 is all the way across the candidate's soft rim.
_PULL = 0.45
# A candidate is smoothed: a pixel keeps this share, and spreads the rest evenly over its neighbourhood.
_OWN = 0.2
_OUTSIDE, _WANTED, _SEEN, _GAP = 0, 1, 2, 3


class Canvas(NamedTuple):
    """Framed arrays of the window's shape."""

    labels: np.ndarray  # int32: -1 where nothing may be painted
    values: np.ndarray  # float32
    soft: np.ndarray  # float32 scratch
    marks: np.ndarray  # uint8 scratch, all _OUTSIDE between objects
    stack: np.ndarray  # int32 scratch, flat
    offsets: np.ndarray


def painted(
    found: Candidates, levels: Mapping[int, Level], values: np.ndarray, free: np.ndarray | None, min_size: int
) -> np.ndarray:
    """The candidates, best first, that find room on the `free` pixels of `values`. Row n has label n + 1."""
    labels = framed(np.ones(values.shape, np.int32) if free is None else free.astype(np.int32))
    labels -= 1
    scratch = (
        np.empty(labels.shape, np.float32),
        np.zeros(labels.shape, np.uint8),
        np.empty(labels.size, np.int32),
    )
    canvas = Canvas(labels, framed(values, "edge"), *scratch, neighbour_offsets(labels.shape))
    rim = np.array([len(values) > 1, 1, 1])
    geometry = np.zeros((max(levels) + 1, 3, 3))
    for octave, level in levels.items():
        geometry[octave] = level.shape, level.steps, level.origin + rim
    if len(found.runs):
        stops = np.cumsum([0, *map(len, found.runs)])
        mask = np.zeros(int(geometry[:, 0].prod(axis=1).max()), np.float32)
        box = np.empty((3, 2), np.int64)
        _paint(
            canvas,
            np.concatenate(found.runs),
            stops,
            dense(found.octaves, np.int64),
            geometry,
            min_size,
            mask,
            box,
        )
    return np.maximum(unframed(labels), 0)


@kernel
def _paint(
    canvas: Canvas,
    pixels: np.ndarray,
    stops: np.ndarray,
    octaves: np.ndarray,
    geometry: np.ndarray,
    min_size: int,
    mask: np.ndarray,
    box: np.ndarray,
) -> None:
    for row, octave in enumerate(octaves):
        run, level = pixels[stops[row] : stops[row + 1]], geometry[octave]
        if not _has_room(canvas.labels, run, level):
            continue
        _spread(run, level, canvas.labels.shape, 1.0, mask, box)
        middle, gain = _enlarge(canvas, level, mask, box)
        _spread(run, level, canvas.labels.shape, 0.0, mask, box)
        least = max(min_size, int(_LEAST_LEFT * len(run) * level[1, 0] * level[1, 1] * level[1, 2]), 1)
        _settle(canvas, box, middle, gain, row + 1, least)


@kernel(inner=True)
def _has_room(labels: np.ndarray, run: np.ndarray, level: np.ndarray) -> bool:
    height, width = int(level[0, 1]), int(level[0, 2])
    every, taken = len(run) // 40 | 1, 0
    for at in range(0, len(run), every):
        z = min(int(run[at] // (height * width) * level[1, 0] + level[2, 0] + 0.5), labels.shape[0] - 1)
        y = min(int(run[at] // width % height * level[1, 1] + level[2, 1] + 0.5), labels.shape[1] - 1)
        x = min(int(run[at] % width * level[1, 2] + level[2, 2] + 0.5), labels.shape[2] - 1)
        taken += labels[z, y, x] != 0
    return taken * every <= _MOST_TAKEN * len(run)


@kernel(inner=True)
def _spread(
    run: np.ndarray,
    level: np.ndarray,
    shape: tuple[int, int, int],
    keep: float,
    mask: np.ndarray,
    box: np.ndarray,
) -> None:
    """Put the smoothed run into `mask`, or with a `keep` of 0 take it out. `box` gets its place."""
    sides = int(level[0, 0]), int(level[0, 1]), int(level[0, 2])
    deep = int(sides[0] > 1)
    share = (1 - _OWN) / (9 + 18 * deep)
    for axis in range(3):
        box[axis, 0], box[axis, 1] = sides[axis], 0
    for pixel in run:
        place = pixel // (sides[1] * sides[2]), pixel // sides[2] % sides[1], pixel % sides[2]
        for axis in range(3):
            box[axis, 0], box[axis, 1] = min(box[axis, 0], place[axis]), max(box[axis, 1], place[axis])
        mask[pixel] += _OWN
        for z in range(-deep, deep + 1):
            # The frame is no outline, so a pixel next to it stands in for what lies beyond.
            k = min(max(place[0] + z, deep), sides[0] - 1 - deep)
            for y in range(-1, 2):
                j = min(max(place[1] + y, 1), sides[1] - 2)
                for x in range(-1, 2):
                    at = (k * sides[1] + j) * sides[2] + min(max(place[2] + x, 1), sides[2] - 2)
                    mask[at] = (mask[at] + share) * keep
    for axis in range(3):
        low, high = box[axis, 0] - 1.5, box[axis, 1] + 1.5
        rim = int(shape[axis] > 1)
        box[axis, 0] = max(int(low * level[1, axis] + level[2, axis]), rim)
        box[axis, 1] = min(int(high * level[1, axis] + level[2, axis]) + 2, shape[axis] - rim)


@kernel(inner=True)
def _between(place: int, level: np.ndarray, axis: int) -> tuple[int, float]:
    """The level's pixel before a place of the window, and the weight of the next."""
    if level[0, axis] == 1:
        return 0, 0.0
    at = min(max((place - level[2, axis]) / level[1, axis], 1.0), level[0, axis] - 2)
    return int(at), at - int(at)


@kernel(inner=True)
def _enlarge(canvas: Canvas, level: np.ndarray, mask: np.ndarray, box: np.ndarray) -> tuple[float, float]:
    """Interpolate `mask` into `soft`. Returns the value half way up the outline, and the weight of values."""
    height, width = int(level[0, 1]), int(level[0, 2])
    inner = inner_sum = outer = outer_sum = squares = 0.0
    for z in range(box[0, 0], box[0, 1]):
        k, back = _between(z, level, 0)
        for y in range(box[1, 0], box[1, 1]):
            j, down = _between(y, level, 1)
            for x in range(box[2, 0], box[2, 1]):
                i, right = _between(x, level, 2)
                soft = 0.0
                for slab in range(1 + (back > 0)):
                    at = np.uint64(((k + slab) * height + j) * width + i)
                    below, one = at + np.uint64(width), np.uint64(1)
                    upper = mask[at] + right * (mask[at + one] - mask[at])
                    lower = mask[below] + right * (mask[below + one] - mask[below])
                    soft += (back if slab else 1 - back) * (upper + down * (lower - upper))
                canvas.soft[z, y, x], value = soft, np.float64(canvas.values[z, y, x])
                if canvas.labels[z, y, x] == 0 and 0.7 < soft < 0.99:
                    inner, inner_sum, squares = inner + 1, inner_sum + value, squares + value * value
                elif canvas.labels[z, y, x] == 0 and 0.01 < soft < 0.3:
                    outer, outer_sum, squares = outer + 1, outer_sum + value, squares + value * value
    if inner == 0 or outer == 0:
        return 0.0, 0.0
    step = inner_sum / inner - outer_sum / outer
    variance = (squares - inner_sum**2 / inner - outer_sum**2 / outer) / (inner + outer)
    # Values count only as far as one threshold parts the two sides all the way round.
    return outer_sum / outer + step / 2, 1.5 * step / (step * step + 4 * max(variance, 0) + 1e-12)


@kernel(inner=True)
def _flood(canvas: Canvas, seed: int, old: int, new: int) -> int:
    """Change the marks of the connected pixels from `old` to `new`, and return how many they are."""
    marks, stack = canvas.marks.flat, canvas.stack
    marks[seed], stack[0], done, size = new, seed, 0, 1
    while done < size:
        for offset in canvas.offsets:
            other = stack[done] + offset
            if marks[other] == old:
                marks[other], stack[size] = new, other
                size += 1
        done += 1
    return size


@kernel(inner=True)
def _settle(canvas: Canvas, box: np.ndarray, middle: float, gain: float, label: int, least: int) -> None:
    """Paint the candidate's largest piece without holes, unless that is small or encloses another."""
    labels, marks = canvas.labels, canvas.marks
    depth, height, width = labels.shape
    for z in range(box[0, 0], box[0, 1]):
        for y in range(box[1, 0], box[1, 1]):
            for x in range(box[2, 0], box[2, 1]):
                pull = min(max(gain * (canvas.values[z, y, x] - middle), -_PULL), _PULL)
                marks[z, y, x] = (
                    _WANTED if canvas.soft[z, y, x] + pull > 0.5 and labels[z, y, x] == 0 else _GAP
                )
    largest = seed = 0
    for z in range(box[0, 0], box[0, 1]):
        for y in range(box[1, 0], box[1, 1]):
            ends = (
                y == box[1, 0] or y == box[1, 1] - 1 or (depth > 1 and (z == box[0, 0] or z == box[0, 1] - 1))
            )
            for x in range(box[2, 0], box[2, 1]):
                at, mark = (z * height + y) * width + x, marks[z, y, x]
                if mark == _WANTED or (mark == _GAP and (ends or x == box[2, 0] or x == box[2, 1] - 1)):
                    size = _flood(canvas, at, int(mark), _SEEN if mark == _WANTED else _OUTSIDE)
                    if mark == _WANTED and size > largest:
                        largest, seed = size, at
    enclosed = 0
    for z in range(box[0, 0], box[0, 1]):
        for y in range(box[1, 0], box[1, 1]):
            for x in range(box[2, 0], box[2, 1]):
                if marks[z, y, x] == _GAP and labels[z, y, x] == 0:
                    marks[z, y, x] = _SEEN
                enclosed += marks[z, y, x] == _GAP and labels[z, y, x] > 0
    if largest >= least and enclosed <= _MOST_TAKEN * largest:
        for at in canvas.stack[: _flood(canvas, seed, _SEEN, _OUTSIDE)]:
            labels.flat[at] = label
    for z in range(box[0, 0], box[0, 1]):
        for y in range(box[1, 0], box[1, 1]):
            for x in range(box[2, 0], box[2, 1]):
                marks[z, y, x] = _OUTSIDE
