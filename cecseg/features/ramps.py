"""Blurred borders: how wide they are, and how to make them steeper."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ..image.raster import Raster
from .filters import blur

WIDEST_RAMP = 6
# A lag spans a border once the growth reaches this share of its highest.
_SATURATED = 0.85
# The delay must be this many times the sampling error.
_CHANCE = 4.0
_VALUES = 1 << 18
# The sigmas between which detail is raised, as shares of the reach.
_FINE, _COARSE = 0.35, 0.75
_BOOST = 1.6


def ramp_reach(parts: Sequence[Raster], scales: np.ndarray) -> int:
    """How many pixels a blurred border reaches to either side; 0 if borders are sharp.

    The mean squared difference between pixels grows in proportion to their distance if borders are
    sharp, whatever the noise. Blur delays that growth until the distance spans a border.
    """
    lags = np.arange(1, WIDEST_RAMP + 2)
    sums, count = np.zeros(len(lags)), 0
    for part in parts:
        planes = np.moveaxis(part.values, -1, 0)
        every = 1 + planes.size * len(parts) // _VALUES
        for axis in np.flatnonzero((np.array(part.shape) > 2 * lags[-1]) & (np.array(part.spacing) < 1.5)):
            side = part.shape[axis]
            lines = np.moveaxis(planes, axis + 1, -1).reshape(len(planes), -1, side)[:, ::every]
            lines = lines / scales.astype(np.float32)[:, None, None]
            valid = part.inside
            inside = np.moveaxis(valid, axis, -1).reshape(-1, side)[::every]
            # Every lag starts from the same pixels, so that most of the sampling error cancels.
            starts = side - lags[-1]
            used = np.all([inside[:, lag : lag + starts] for lag in (0, *lags)], axis=0)
            count += int(used.sum())
            for index, lag in enumerate(lags):
                steps = lines[..., lag : lag + starts] - lines[..., :starts]
                sums[index] += np.square(steps).sum(axis=0)[used].sum(dtype=np.float64)
    growth = np.diff(sums)
    first = int(np.argmax(growth >= _SATURATED * growth.max()))
    beyond_chance = (growth.max() - growth[0]) * count**0.5 > _CHANCE * sums[0]
    return first + 1 if first and beyond_chance else 0


def sharpened(features: Raster, reach: int, amount: float) -> np.ndarray:
    """The planes with the detail near the scale of the blur raised, which restores thin structures.

    Finer detail can only be noise, and is removed. No value leaves the range of those within `reach`,
    so there are no halos. A value counts up to twice `reach` away.
    """
    planes, spacing = np.moveaxis(features.values, -1, 0), features.spacing
    inside = None if features.valid is None else features.valid.astype(np.float32)

    def smooth(plane: np.ndarray, sigma: float) -> np.ndarray:
        if inside is None:
            return blur(plane, sigma, spacing)
        return blur(plane * inside, sigma, spacing) / np.maximum(blur(inside, sigma, spacing), 1e-6)

    radii = [round(reach / step) for step in spacing]
    result = np.empty(planes.shape, np.float32)
    for plane, target in zip(planes, result, strict=True):
        fine = smooth(plane, _FINE * reach)
        change = fine - plane + _BOOST * (fine - smooth(plane, _COARSE * reach))
        low, high = -highest(-plane, radii, features.valid), highest(plane, radii, features.valid)
        np.minimum(np.maximum(plane + np.float32(amount) * change, low), high, out=target)
    return result if features.valid is None else np.where(features.valid, result, planes)


def highest(plane: np.ndarray, radii: Sequence[int], valid: np.ndarray | None = None) -> np.ndarray:
    """The highest valid value in a box around each pixel."""
    deep, down, across = (2 * radius + 1 for radius in radii)
    plane = plane if valid is None else np.where(valid, plane, np.float32(-1e30))
    result = np.array([cv2.dilate(one, np.ones((down, across), np.uint8)) for one in plane])
    if len(plane) > 1:
        result = cv2.dilate(result.reshape(len(plane), -1), np.ones((deep, 1), np.uint8))
    return result.reshape(plane.shape)
