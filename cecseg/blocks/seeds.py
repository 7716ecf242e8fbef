"""Where blocks start. Unlike one seed in each cell of a grid, these move with a picture that is cropped."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cv2
import numpy as np

# Relief much under this counts as flat. There a slight pull to the centres of a grid places the seeds.
_LEVEL, _CENTRING = 0.05, 0.003
# A spot whose colour lies this far beyond those of the seeds around it gets a seed of its own.
_DISTINCT = 20.0
# Unless its colour changes by this much within three pixels on either side.
_SLOPE = 7.0


def find_seeds(
    relief: np.ndarray, colour: np.ndarray, free: np.ndarray | None, cell: Sequence[float]
) -> np.ndarray:
    """The flat places of the `free` pixels that are the flattest in about a `cell`, and of distinct spots.

    `relief` is float32 (z, y, x), and `colour` holds planes of that shape.
    """
    # Relief counts partly relative to its surroundings, so that busy areas beside even ones get seeds too.
    # Wholly relative, it would put seeds on the slope of a blurred edge.
    heights = relief + np.float32(_LEVEL)
    heights /= np.sqrt([cv2.blur(one, (5, 5)) for one in heights])
    for axis, (side, size) in enumerate(zip(relief.shape, cell, strict=True)):
        if side > 1:
            places = (np.arange(side) + 0.49) * max(1, round(side / max(size, 1.0))) / side
            heights += (_CENTRING * (places % 1 - 0.5) ** 2).astype(np.float32).reshape(-1, *[1] * (2 - axis))
    if free is not None:
        heights[~free] = np.inf
    window = [1 if size < 1.5 else max(3, 2 * round(0.44 * size) + 1) for size in cell]
    flattest = np.flatnonzero((heights == _in_window(cv2.erode, heights, window)) & (heights < np.inf))

    excess = _beyond(colour, flattest, [2 * side + 1 for side in window])
    distinct = (excess >= _DISTINCT / 2) & (heights < np.inf)
    merits = np.where(distinct, excess - heights, np.float32(-np.inf))
    # Large cells get about one spot each, or spots would decide the blocks' size.
    beside = [max(min(side, 3), side - 8) for side in window]
    spots = np.flatnonzero((merits == _in_window(cv2.dilate, merits, beside)) & distinct)
    return np.union1d(flattest, spots[~_on_slope(colour, spots)])


def _on_slope(colour: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether the colour changes the same way before and after each flat place, as on a blurred edge."""
    _, depth, height, width = colour.shape
    flat, sloped = colour.reshape(len(colour), -1), np.zeros(len(places), bool)
    for stride in (1, width, height * width)[: 3 if depth > 1 else 2]:
        before, here, after = (flat.take(places + by * stride, axis=1, mode="clip") for by in (-3, 0, 3))
        trends = (here - before) * (after - here)
        sloped |= (trends.max(axis=0) > _SLOPE**2) & (trends.min(axis=0) > -(_SLOPE**2))
    return sloped


def _beyond(colour: np.ndarray, seeds: np.ndarray, window: Sequence[int]) -> np.ndarray:
    """Uint8: half the most by which a pixel's colour lies outside the range of the seeds in its window.

    A mixture on an edge lies within that range, and a lone pixel does not count.
    """
    shape = colour.shape[1:]
    excess = np.zeros((shape[0] * shape[1], shape[2]), np.uint8)
    for plane in colour:
        tones = cv2.convertScaleAbs(plane.reshape(excess.shape), alpha=0.5, beta=128)
        for turned in tones, ~tones:
            marks = np.zeros(shape, np.uint8)
            marks.flat[seeds] = turned.flat[seeds]
            highest = _in_window(cv2.dilate, marks, window).reshape(excess.shape)
            np.maximum(excess, cv2.subtract(turned, highest), out=excess)
    return np.minimum(excess, cv2.medianBlur(excess, 3)).reshape(shape)


def _in_window(extreme: Callable[..., np.ndarray], values: np.ndarray, window: Sequence[int]) -> np.ndarray:
    """OpenCV's erosion or dilation by a box (z, y, x)."""
    result = np.empty_like(values)
    for one, target in zip(values, result, strict=True):
        extreme(one, np.ones(window[1:], np.uint8), dst=target)
    if len(values) > 1:
        result = extreme(result.reshape(len(values), -1), np.ones((window[0], 1), np.uint8))
    return result.reshape(values.shape)
