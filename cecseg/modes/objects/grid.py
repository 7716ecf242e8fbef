"""Neighbours, watershed basins and resampling on frames (z, y, x)."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ...core.jit import dense, kernel


def neighbour_offsets(shape: Sequence[int]) -> np.ndarray:
    """How far a pixel's 4 or 6 neighbours lie from it in the flattened array, in rising order."""
    forward = [1, shape[2], shape[1] * shape[2]] if shape[0] > 1 else [1, shape[2]]
    return np.sort(np.array([*forward, *np.negative(forward)], np.int64))


def with_margin(plane: np.ndarray, mode: str = "constant") -> np.ndarray:
    """`plane` with one more pixel all round, so that kernels can look at any neighbour."""
    return np.pad(plane, [(int(len(plane) > 1),) * 2, (1, 1), (1, 1)], mode)  # type: ignore[call-overload]


def without_margin(plane: np.ndarray) -> np.ndarray:
    return plane[1:-1, 1:-1, 1:-1] if len(plane) > 1 else plane[:, 1:-1, 1:-1]


def basins(relief: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The watershed of `relief` by steepest descent: basins from 1 where `inside`, and each one's floor."""
    heights = with_margin(dense(relief, np.float32))
    heights[~with_margin(inside)] = np.inf
    labels, floors = np.zeros(heights.shape, np.int32), np.zeros(heights.size + 1, np.float32)
    count = _descend(heights.ravel(), neighbour_offsets(heights.shape), labels.ravel(), floors)
    return without_margin(labels), floors[: count + 1]


@kernel
def _descend(relief: np.ndarray, offsets: np.ndarray, labels: np.ndarray, floors: np.ndarray) -> int:
    """On a plateau, water runs to the earlier pixel. A negative label points to the next pixel downhill."""
    count = 0
    for pixel in range(len(relief)):
        if relief[pixel] < np.inf:
            lowest, height = pixel, relief[pixel]
            for offset in offsets:
                there = relief[pixel + offset]
                lower = (there < height) | ((there == height) & (offset < 0))
                lowest, height = (pixel + offset if lower else lowest), min(there, height)
            labels[pixel] = -lowest
            if lowest == pixel:
                count += 1
                labels[pixel], floors[count] = count, height
    for pixel in range(len(relief)):
        basin = labels[pixel]
        while basin < 0:
            basin = labels[-basin]
        at = pixel
        while labels[at] < 0:
            following = -labels[at]
            labels[at], at = basin, following
    return count


def resampled(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Float32 (z, y, x, ...) in another `shape`: area means where it shrinks, linear where it grows."""

    def resized(plane: np.ndarray, rows: int, columns: int) -> np.ndarray:
        method = cv2.INTER_AREA if rows * columns < plane.shape[0] * plane.shape[1] else cv2.INTER_LINEAR
        return cv2.resize(plane, (columns, rows), interpolation=method).reshape(
            rows, columns, *plane.shape[2:]
        )

    depth, height, width = shape
    if values.shape[1:3] != (height, width):
        values = np.stack([resized(plane, height, width) for plane in values])
    if len(values) != depth:
        lines = values.reshape(len(values), -1)
        values = resized(lines, depth, lines.shape[1]).reshape(depth, *values.shape[1:])
    return values


def resampled_labels(labels: np.ndarray, logits: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Labels in another `shape`, with smooth outlines.

    A pixel is in an object where the interpolated `logits` are positive, and then in the one that has the
    most weight among its trilinear neighbours.
    """
    if labels.shape == tuple(shape):
        return labels
    result = np.zeros(shape, np.int32)
    inside = resampled(dense(logits, np.float32), shape) > 0
    _interpolate_labels(dense(labels, np.int32), inside, np.empty(8, np.int32), np.empty(8), result)
    return result


@kernel(inner=True)
def _between(index: int, side: int, source_side: int) -> tuple[int, int, float]:
    """The source's two pixels around a pixel's centre, and the weight of the second."""
    at = min(max((index + 0.5) * source_side / side - 0.5, 0.0), source_side - 1.0)
    return int(at), min(int(at) + 1, source_side - 1), at - int(at)


@kernel
def _interpolate_labels(
    labels: np.ndarray, inside: np.ndarray, corners: np.ndarray, weights: np.ndarray, result: np.ndarray
) -> None:
    depth, height, width = result.shape
    for z in range(depth):
        z0, z1, along_z = _between(z, depth, labels.shape[0])
        for y in range(height):
            y0, y1, along_y = _between(y, height, labels.shape[1])
            for x in range(width):
                if not inside[z, y, x]:
                    continue
                x0, x1, along_x = _between(x, width, labels.shape[2])
                count, best = 8 if z1 > z0 else 4, 0.0
                for corner in range(count):
                    corners[corner] = labels[
                        z1 if corner & 4 else z0, y1 if corner & 2 else y0, x1 if corner & 1 else x0
                    ]
                    weights[corner] = along_z if corner & 4 else 1 - along_z
                    weights[corner] *= along_y if corner & 2 else 1 - along_y
                    weights[corner] *= along_x if corner & 1 else 1 - along_x
                for corner in range(count):
                    total = 0.0
                    for other in range(count):
                        if corners[other] == corners[corner]:
                            total += weights[other]
                    if corners[corner] and total > best:
                        result[z, y, x], best = corners[corner], total
