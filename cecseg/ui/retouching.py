"""Join, part and outline objects by hand.

Each function changes the `labels` (z, y, x) of one frame in place, and raises `NoEffect` if there is nothing
to change. The `path` of pixels (y, x) lies on slice `z`, and `unused` is the first number that is free.
"""

from __future__ import annotations

import cv2
import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..image.boxes import Box, padded

_GAP_RADIUS = 2  # pixels: joining closes gaps of twice this width
_LINE_EXTENSION = 2  # pixels at each end, so that a line that stops at an object's edge still parts it
_LEAST_PART = 0.02  # share of an object: a smaller part is a sliver that a line cut off by accident
_LEAST_OUTLINE = 3  # pixels of area


class NoEffect(InputError):
    """A mark changes nothing. The message says what would."""


def join(labels: np.ndarray, z: int, path: np.ndarray) -> None:
    """Give the objects on the path the lowest of their numbers, and close the gaps between them."""
    numbers = _numbers(labels[z], _line(labels.shape[1:], path))
    if len(numbers) < 2:
        raise NoEffect("nothing was joined: drag from one object onto another")
    box = padded(_bounds(np.isin(labels, numbers)), (0, _GAP_RADIUS, _GAP_RADIUS), labels.shape)
    near = labels[box]
    joined = np.isin(near, numbers)
    # What closing each object alone would fill is a notch in its outline, and no gap.
    notches = np.any([_closed(near == number) for number in numbers], axis=0)
    near[joined | (_closed(joined) & ~notches & (near == 0))] = numbers[0]


def part(labels: np.ndarray, z: int, path: np.ndarray, unused: int) -> None:
    """Split the objects that the path crosses, in all their slices. The largest part keeps the number."""
    line, first_unused = _line(labels.shape[1:], _extended(path)), unused
    for number in _numbers(labels[z], line):
        box = _bounds(labels == number)
        near, mask = labels[box], labels[box] == number
        pieces = ndimage.label(mask & ~line[box[1:]])[0]
        areas = np.bincount(pieces[pieces > 0])
        parts = [piece for piece in np.argsort(-areas) if areas[piece] > max(1, _LEAST_PART * mask.sum())]
        if len(parts) < 2:
            continue
        # The pixels of the line and of slivers go to the nearest part.
        nearest = ndimage.distance_transform_edt(
            ~np.isin(pieces, parts), return_distances=False, return_indices=True
        )
        pieces = pieces[tuple(nearest)]
        for piece in parts[1:]:
            near[mask & (pieces == piece)] = unused
            unused += 1
    if unused == first_unused:
        raise NoEffect("nothing was parted: draw the line right across an object")


def draw(labels: np.ndarray, z: int, path: np.ndarray, unused: int) -> None:
    """Make an object of what the path encloses. It replaces those that it mostly covers or lies in.

    It has the number of the largest of them or, in a volume, of the object that it continues.
    """
    plane = labels[z]
    inside = cv2.fillPoly(np.zeros(plane.shape, np.uint8), [_as_xy(path)], 1).view(bool)
    if not inside.any() or cv2.contourArea(cv2.convexHull(_as_xy(path))) < _LEAST_OUTLINE:
        raise NoEffect("nothing was drawn: drag all around an object")
    replaced = _matches(plane, inside)
    beside = [labels[other] for other in (z - 1, z + 1) if 0 <= other < len(labels)]
    continued = [number for other in beside for number in _matches(other, inside)]
    plane[np.isin(plane, replaced)] = 0
    plane[inside] = [*replaced, *continued, unused][0]


def _matches(plane: np.ndarray, mask: np.ndarray) -> list[int]:
    """The objects that share over half of their own area or of the mask's, by falling overlap."""
    numbers, shared = np.unique(plane[mask & (plane > 0)], return_counts=True)
    areas = np.unique(plane[np.isin(plane, numbers)], return_counts=True)[1]
    order = np.argsort(-shared)
    return numbers[order][(2 * shared > np.minimum(areas, mask.sum()))[order]].tolist()


def _numbers(plane: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return np.setdiff1d(plane[mask], [0])


def _line(shape: tuple[int, ...], path: np.ndarray) -> np.ndarray:
    return cv2.polylines(np.zeros(shape, np.uint8), [_as_xy(path)], False, 1).view(bool)


def _extended(path: np.ndarray) -> np.ndarray:
    """The path with both ends continued along its chord."""
    chord = path[-1] - path[0]
    step = np.rint(_LINE_EXTENSION * chord / max(1.0, float(np.hypot(*chord))))
    return np.vstack([path[0] - step, path, path[-1] + step])


def _as_xy(path: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(path[:, ::-1], np.int32)


def _bounds(mask: np.ndarray) -> Box:
    return ndimage.find_objects(mask.view(np.uint8))[0]


def _closed(mask: np.ndarray) -> np.ndarray:
    """The morphological closing of each slice."""
    return ndimage.binary_closing(mask, np.ones((1, 2 * _GAP_RADIUS + 1, 2 * _GAP_RADIUS + 1), bool))
