"""A surround: padding, or the outside of a specimen, that has one exact value where all else is noisy."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from ..image.raster import Raster

#: How many pixels away a value decides whether a pixel is surround.
REACH = 2
# The share of the frame's rim that a surround covers.
_RIM = 0.15
_SOLID = 0.95  # clipped noise is full of holes, so this share of a surround must lie in squares of 3 by 3
# Print on white paper is all edge, so this share of the rest must lie away from the surround.
_SOLID_REST = 0.7
_EXACT_REST = 0.9  # a drawing has exact values everywhere, so less of the rest must equal its neighbour
# A saturated background fades into the rest. Values beside a surround are at least this share as far from it.
_ABRUPT = 0.25


def rim_value(raster: Raster) -> np.ndarray | None:
    """The value (channel,) that covers much of a frame's outermost pixels, if there is one."""
    faces = [np.moveaxis(raster.values, axis, 0)[[0, -1]] for axis in range(3) if raster.shape[axis] > 1]
    inside = [np.moveaxis(raster.inside, axis, 0)[[0, -1]] for axis in range(3) if raster.shape[axis] > 1]
    if not any(one.any() for one in inside):
        return None
    rim = np.concatenate([face[valid] for face, valid in zip(faces, inside, strict=True)])
    _, first, counts = np.unique(rim.sum(axis=1, dtype=np.float64), return_index=True, return_counts=True)
    value = rim[first[counts.argmax()]]
    return value.astype(np.float64) if (rim == value).all(axis=1).mean() > _RIM else None


def is_surround(value: np.ndarray, parts: Sequence[Raster]) -> bool:
    """Whether the pixels of this value are a surround in these parts of a picture."""
    counts, gaps, edges = np.zeros(5), [], []
    for part in parts:
        equal = has_value(part, value)
        rest = part.inside & ~equal
        inner = _spread(~equal, cv2.erode) & rest
        repeats = rest[..., 1:] & (part.values[:, :, 1:] == part.values[:, :, :-1]).all(axis=-1)
        counts += [np.count_nonzero(one) for one in (equal, surround_of(part, value), rest, inner, repeats)]
        gaps.append(np.abs(part.values[rest] - value).sum(axis=1))
        edges.append(gaps[-1][~inner[rest]])
    same, solid, others, solid_others, repeated = counts.tolist()
    if (
        solid <= _SOLID * same
        or solid_others <= _SOLID_REST * others
        or repeated >= _EXACT_REST * solid_others
    ):
        return False
    edge = np.concatenate(edges)
    return bool(not len(edge) or np.median(edge) > _ABRUPT * np.median(np.concatenate(gaps)))


def has_value(raster: Raster, value: np.ndarray) -> np.ndarray:
    """The valid pixels that have exactly this value."""
    return (raster.values == value).all(axis=-1) & raster.inside


def surround_of(raster: Raster, value: np.ndarray) -> np.ndarray:
    """The pixels in squares of 3 by 3 that have the value. A material has it only here and there."""
    equal = has_value(raster, value)
    return _spread(_spread(equal | ~raster.inside, cv2.erode) & equal, cv2.dilate) & equal


def _spread(pixels: np.ndarray, operation: Callable[..., np.ndarray]) -> np.ndarray:
    return np.array([operation(one.astype(np.uint8), None) for one in pixels], bool)
