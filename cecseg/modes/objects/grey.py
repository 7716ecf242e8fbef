"""From channels to the one plane in which objects are sought, in deviations of its noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...features.filters import fill_invalid
from ...image.bands import principal_axes
from ...image.noise import nearby_pairs
from ...image.raster import Raster

# A channel is worth a search of its own if it correlates less than this with every plane before it.
_ALIKE = 0.85
_MOST_CHANNELS = 6
# Noise is taken to be at least this share of the range, so that rounding errors are no objects.
_LEAST_NOISE = 2e-4
_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)


@dataclass(frozen=True, eq=False)
class Grey:
    """The plane ``(values - offsets) @ weights``."""

    offsets: np.ndarray
    weights: np.ndarray

    def values(self, raster: Raster) -> np.ndarray:
        """The float32 plane (z, y, x) as it is."""
        plane = np.zeros(raster.shape, np.float32)
        exact = np.float32 if raster.values.itemsize < 4 else np.float64
        with np.errstate(invalid="ignore", over="ignore"):
            for channel in np.flatnonzero(self.weights):
                values = np.subtract(raster.values[..., channel], self.offsets[channel], dtype=exact)
                plane += np.multiply(values, exact(self.weights[channel]), out=values)
        return np.clip(plane, -1e7, 1e7, out=plane)

    def plane(self, raster: Raster) -> np.ndarray:
        """The plane without hot pixels. Invalid pixels copy their nearest valid one."""
        plane = fill_invalid(self.values(raster), raster.valid)
        for one in plane:
            low, high = cv2.erode(one, _RING), cv2.dilate(one, _RING)
            if one.size > 1:
                slack = 3 * (high - low) + 6
                np.copyto(one, (low + high) / 2, where=(one > high + slack) | (one < low - slack))
        return plane


def greys(parts: Sequence[Raster]) -> list[Grey]:
    """The planes worth searching: the main component of these pixels, and channels that differ from it."""
    sample = np.concatenate([_sample(part) for part in parts])
    offsets, channels = np.median(sample, axis=0), sample.shape[1]
    sample -= offsets
    largest = max(np.abs(sample).max(), 1e-300)
    axes = [np.ones(1)]
    if channels > 1:
        # Clipped, so that a speck does not turn the axes.
        bulk = np.clip(sample, *np.quantile(sample, [0.002, 0.998], axis=0)) / largest
        bulk -= bulk.mean(axis=0)
        axes = [principal_axes(bulk)[:, 0] if bulk.any() else np.ones(channels)]
        others = np.eye(channels) if channels <= _MOST_CHANNELS else principal_axes(bulk).T[1:3]
        for axis in others:
            own, norm = bulk @ axis, np.linalg.norm
            if all(abs(own @ bulk @ one) < _ALIKE * norm(own) * norm(bulk @ one) for one in axes):
                axes.append(axis)
    pairs = nearby_pairs(parts)
    steps = pairs[:, 1] - pairs[:, 0]
    return [Grey(offsets, axis / _noise(sample @ axis, np.abs(steps @ axis), parts, axis)) for axis in axes]


def _sample(part: Raster) -> np.ndarray:
    places = np.flatnonzero(part.inside) if part.valid is not None else range(part.size)
    return part.values[np.unravel_index(places[:: len(places) >> 13 | 1], part.shape)].astype(np.float64)


def _noise(sample: np.ndarray, steps: np.ndarray, parts: Sequence[Raster], axis: np.ndarray) -> float:
    span = (
        np.ptp(sample) or max(np.ptp(part.values[part.inside] @ axis) for part in parts if part.size) or 1.0
    )
    moving = np.sort(steps[steps > 0]) / span
    if not len(moving):
        return float(span * _LEAST_NOISE)
    # Where most steps are 0, in padding or under a clipped ground, the noise is that of the other places.
    # But in a drawing, the only steps are outlines: it is then no more than their share allows.
    usual = np.quantile(steps, 0.5) / span / 0.954
    small = moving[len(moving) // 4]
    least = min(small / 2, np.sqrt(np.square(moving).sum() / len(steps)) / 3)
    # JPEG turns faint noise into even blocks, a grey level or two apart. A mask's steps span its range.
    level = np.abs(axis).sum() / span
    if not usual and parts[0].values.dtype == np.uint8 and small < min(2.5 * level, 0.3):
        least = small
    return float(span * max(usual, least, _LEAST_NOISE))
