"""A grey picture at each octave, with nearly cubic pixels. Every size of object is small at some level."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import cv2
import numpy as np

from ...core.caching import cached_property
from ...features.filters import blur, derivatives, magnitude

# The deviations of the blurs, in a level's pixels.
_SMOOTHING, _SURROUNDINGS, _EDGES, _GROUND = 1.0, 3.0, 6.0, 8.0
_SMALLEST_SIDE = 24


def level_steps(octave: int, spacing: Sequence[float], shape: Sequence[int]) -> np.ndarray:
    """The side of a level's pixels along each axis, in the frame's pixels. They are powers of two."""
    return np.where(np.array(shape) > 1, 2.0 ** (octave - np.rint(np.log2(spacing))), 1.0)


def resampled(plane: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """`plane` with pixels `steps` times as long: means where they grow, interpolated where they shrink."""
    for axis in np.argsort(steps)[::-1]:
        step, lines = steps[axis], np.moveaxis(plane, axis, 0)
        while step > 1:
            lines = np.concatenate([lines, lines[-1:]]) if len(lines) % 2 else lines
            lines, step = (lines[::2] + lines[1::2]) * np.float32(0.5), step / 2
        if step < 1:
            at = ((np.arange(len(lines) / step) + 0.5) * step - 0.5).clip(0, len(lines) - 1)
            low, share = at.astype(int), (at % 1).astype(np.float32)[:, None, None]
            lines = lines[low] * (1 - share) + lines[np.minimum(low + 1, len(lines) - 1)] * share
        plane = np.moveaxis(lines, 0, axis)
    return np.ascontiguousarray(plane)


def neighbour_offsets(shape: Sequence[int]) -> np.ndarray:
    """How far a pixel's 4 or 6 neighbours lie from it in the flattened array, in rising order."""
    forward = [1, shape[2], shape[1] * shape[2]][: 2 + (shape[0] > 1)]
    return np.sort(np.array([*forward, *np.negative(forward)], np.int64))


def framed(plane: np.ndarray, mode: str = "constant") -> np.ndarray:
    """`plane` with one more pixel all round, so that kernels can look at any neighbour."""
    return np.pad(plane, [(int(len(plane) > 1),) * 2, (1, 1), (1, 1)], mode)  # type: ignore[call-overload]


def unframed(plane: np.ndarray) -> np.ndarray:
    return plane[1:-1, 1:-1, 1:-1] if len(plane) > 1 else plane[:, 1:-1, 1:-1]


def depth_inside(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """The distance of each pixel from the nearest one outside `mask`."""
    if mask.all():
        return np.ones(mask.shape, np.float32)
    if len(mask) == 1 and spacing[1] == spacing[2]:
        return cv2.distanceTransform(mask[0].view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)[None]
    from scipy.ndimage import distance_transform_edt

    return distance_transform_edt(mask, spacing).astype(np.float32)


class Level:
    """One octave. Its arrays are `framed`, and the frame is not `valid`. Values are in noise deviations."""

    def __init__(self, grey: np.ndarray, valid: np.ndarray | None, octave: int, steps: np.ndarray) -> None:
        self.octave, self.steps = octave, steps
        self.grey = framed(grey, "edge")
        self.valid = framed(np.ones(grey.shape, bool) if valid is None else valid)
        self.shape = self.grey.shape
        self.dimensions = 2 + (self.shape[0] > 1)
        #: The place in the frame of the middle of pixel (0, 0, 0).
        self.origin = (0.5 - np.array([self.dimensions == 3, 1, 1])) * steps - 0.5
        self.smooth = blur(self.grey, _SMOOTHING)
        self.slope = magnitude(derivatives(self.smooth))
        self.ridge = self.smooth - blur(self.smooth, _SURROUNDINGS)

    @cached_property
    def over_edges(self) -> np.ndarray:
        """The height over the mean value on nearby edges, which is a threshold that follows the light."""
        weights = np.square(self.slope) + np.float32(1e-6)
        return self.smooth - blur(weights * self.smooth, _EDGES) / blur(weights, _EDGES)

    @cached_property
    def over_ground(self) -> np.ndarray:
        return self.smooth - blur(self.smooth, _GROUND)

    @cached_property
    def planes(self) -> np.ndarray:
        """For each pixel: its smoothed value, slope, height over its surroundings, and roughness."""
        rough = np.abs(self.grey - self.smooth)
        return cv2.merge(
            [one.reshape(-1, self.shape[2]) for one in (self.smooth, self.slope, self.ridge, rough)]
        ).reshape(-1, 4)


def octaves(shape: Sequence[int], spacing: Sequence[float]) -> range:
    """From the finest level with at most twice the frame's pixels, to the last that can hold an object."""
    finest = 0
    while np.prod(level_steps(finest, spacing, shape)) < 0.5:
        finest += 1
    middle = sorted(side * step for side, step in zip(shape, spacing, strict=True))[1]
    return range(finest, max(finest + 1, int(np.log2(middle / _SMALLEST_SIDE)) + 1))


def pyramid(
    grey: np.ndarray, valid: np.ndarray | None, spacing: Sequence[float], wanted: range
) -> list[Callable[[], Level]]:
    """What makes the level of each `wanted` octave, since the finest are often not needed."""
    levels: list[Callable[[], Level]] = []
    planes, done = [grey] if valid is None else [grey, valid.astype(np.float32)], np.ones(3)
    for octave in wanted:
        steps = level_steps(octave, spacing, grey.shape)
        planes, done = [resampled(one, np.maximum(steps, 1) / done) for one in planes], np.maximum(steps, 1)
        levels.append(partial(_level, planes, octave, steps))
    return levels


def _level(planes: list[np.ndarray], octave: int, steps: np.ndarray) -> Level:
    grey, *valid = (resampled(one, np.minimum(steps, 1)) for one in planes)
    return Level(grey, valid[0] >= 0.5 if valid else None, octave, steps)
