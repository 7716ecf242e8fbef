"""Filters on float32 planes of shape (z, y, x), through OpenCV. Sizes are in units of `spacing`."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cv2
import numpy as np

Spacing = Sequence[float]
UNIT = (1.0, 1.0, 1.0)
_ONE = np.ones(1, np.float32)
_DIFFERENCE = np.array([-0.5, 0.0, 0.5], np.float32)


@functools.lru_cache(maxsize=64)
def _gaussian(sigma: float) -> np.ndarray:
    return cv2.getGaussianKernel(2 * int(2.5 * sigma + 0.5) + 1, sigma, cv2.CV_32F).ravel()


def _separable(plane: np.ndarray, across: np.ndarray, down: np.ndarray, deep: np.ndarray) -> np.ndarray:
    result = np.empty(plane.shape, np.float32)
    for source, target in zip(plane, result, strict=True):
        cv2.sepFilter2D(source, cv2.CV_32F, across, down, dst=target, borderType=cv2.BORDER_REFLECT)
    if len(plane) > 1 and len(deep) > 1:
        columns = result.reshape(len(plane), -1)
        columns = cv2.sepFilter2D(columns, cv2.CV_32F, _ONE, deep, borderType=cv2.BORDER_REFLECT)
        return columns.reshape(plane.shape)
    return result


def blur(plane: np.ndarray, sigma: float, spacing: Spacing = UNIT) -> np.ndarray:
    """The plane under a Gaussian."""
    deep, down, across = (_gaussian(sigma / step) for step in spacing)
    return _separable(plane, across, down, deep)


def masked_blur(
    planes: np.ndarray, weights: np.ndarray | None, sigma: float, spacing: Spacing = UNIT
) -> np.ndarray:
    """Blur `planes` (plane, z, y, x) by normalised convolution (Knutsson and Westin, 1993).

    Each pixel counts by its weight, which may be a mask. With None, all count alike.
    """
    if weights is None:
        return np.array([blur(plane, sigma, spacing) for plane in planes])
    weights = weights.astype(np.float32)
    total = np.maximum(blur(weights, sigma, spacing), np.float32(1e-6))
    return np.array([blur(plane * weights, sigma, spacing) / total for plane in planes])


def derivatives(plane: np.ndarray, spacing: Spacing = UNIT) -> list[np.ndarray]:
    """Central differences along x, along y and, in a volume, along z."""
    taps = [_DIFFERENCE / np.float32(step) for step in spacing]
    result = [_separable(plane, taps[2], _ONE, _ONE), _separable(plane, _ONE, taps[1], _ONE)]
    return [*result, _separable(plane, _ONE, _ONE, taps[0])] if len(plane) > 1 else result


def magnitude(components: Sequence[np.ndarray]) -> np.ndarray:
    """The Euclidean length of a vector that has one plane for each component."""
    total = np.square(components[0])
    lines = total.reshape(-1, total.shape[-1])
    for component in components[1:]:
        cv2.accumulateSquare(component.reshape(lines.shape), lines)
    return np.sqrt(total, out=total)


def fill_invalid(values: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """`values` (z, y, x, ...) with each invalid pixel set to the nearest valid one: filters see no edge."""
    if valid is None or not valid.any():
        return values
    from scipy.ndimage import distance_transform_edt

    return values[tuple(distance_transform_edt(~valid, return_distances=False, return_indices=True))]


def highest(plane: np.ndarray, radii: Sequence[int], valid: np.ndarray | None = None) -> np.ndarray:
    """Grey dilation: the highest valid value in a box around each pixel."""
    deep, down, across = (2 * radius + 1 for radius in radii)
    plane = plane if valid is None else np.where(valid, plane, np.float32(-1e30))
    result = np.array([cv2.dilate(one, np.ones((down, across), np.uint8)) for one in plane])
    if len(plane) > 1:
        result = cv2.dilate(result.reshape(len(plane), -1), np.ones((deep, 1), np.uint8))
    return result.reshape(plane.shape)
