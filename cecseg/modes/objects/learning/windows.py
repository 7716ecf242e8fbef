"""Training windows: randomly warped crops of labelled pictures, and the outputs that they should give."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from ..network import WORKING_RADIUS

SIDE = 128  # pixels
_GRID = np.indices((SIDE, SIDE), np.float32)
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Example(NamedTuple):
    """Standardised `colours` (y, x, 3), and `labels` that count where `known`."""

    colours: np.ndarray
    labels: np.ndarray
    valid: np.ndarray
    known: np.ndarray


def median_radius(labels: np.ndarray) -> float:
    """The radius of a disc with the median object's area, or the working radius if there is no object."""
    areas = np.bincount(labels.ravel())[1:]
    return float(np.sqrt(np.median(areas[areas > 0]) / np.pi)) if areas.any() else WORKING_RADIUS


def warped_window(rng: np.random.Generator, example: Example, scale: float, centre: np.ndarray) -> Example:
    """A window near `centre` (y, x): magnified by about `scale`, rotated, mirrored and stretched."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    linear = rotation * np.exp(rng.normal(0, 0.1, 2)) * [1, rng.choice([-1, 1])] * scale
    # The window may hang over the picture's edge a little, so that edges are learnt too.
    shape = np.array(example.labels.shape)
    margin = np.minimum(0.44 * SIDE / scale, shape / 2)
    centre = np.clip(centre, margin, shape - margin)
    affine = np.column_stack([linear, SIDE / 2 - linear @ centre[::-1]])
    colours = example.colours.astype(np.float32, copy=False)
    if scale < 0.8:
        colours = cv2.GaussianBlur(colours, (0, 0), 0.35 / scale)

    def nearest(plane: np.ndarray) -> np.ndarray:
        return cv2.warpAffine(plane, affine, (SIDE, SIDE), flags=cv2.INTER_NEAREST)

    return Example(
        cv2.warpAffine(colours, affine, (SIDE, SIDE), borderMode=cv2.BORDER_REPLICATE).reshape(
            SIDE, SIDE, -1
        ),
        nearest(example.labels.astype(np.float32)).astype(np.intp),
        nearest(example.valid.view(np.uint8)) > 0,
        nearest(example.known.view(np.uint8)) > 0,
    )


def targets(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A window's right outputs (plane, y, x), and a last plane with each pixel's weight in the loss."""
    flat, inside = labels.ravel(), labels > 0
    areas = np.maximum(np.bincount(flat), 1)
    radius = np.sqrt(areas / np.pi).astype(np.float32)[labels]
    border, depth = border_and_depth(labels)
    offsets = [((np.bincount(flat, axis.ravel()) / areas)[labels] - axis) / radius for axis in _GRID]
    # A score counts objects, not pixels, so the pixels of small objects weigh more.
    weight = np.where(inside, (1.2 * WORKING_RADIUS / radius).clip(0.4, 2.5), 1.0) * known
    planes = [inside, border, depth, *offsets, np.log(radius / WORKING_RADIUS), weight]
    return np.stack(planes, dtype=np.float32)


def border_and_depth(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where labels change, and each object's distance transform divided by its greatest value."""
    as_float = labels.astype(np.float32)
    border = cv2.morphologyEx(as_float, cv2.MORPH_GRADIENT, _CROSS) > 0
    distance = cv2.distanceTransform((~border).view(np.uint8), cv2.DIST_L2, 5).clip(0, max(labels.shape))
    distance = (distance + 0.5) * (labels > 0)
    deepest = np.full(labels.max() + 1, 1e-3, np.float32)
    np.maximum.at(deepest, labels.ravel(), distance.ravel())
    return border, distance / deepest[labels]
