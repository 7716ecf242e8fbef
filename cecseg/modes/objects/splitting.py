"""The separate objects of one class."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...image.mosaic import Mosaic
from ..solution import Solution, as_frames

# Two centres are two objects if the neck between them is narrower than the smaller by both of these:
# a number of pixels, which a ragged outline cannot reach, and a share of its radius.
_LEAST_DIP = 0.3
_RELATIVE_DIP = 0.05
_SMOOTHING = 0.7


class ObjectsOfClass(Solution):
    """The objects of class `label`. Their cost is that of the classes that they came from."""

    def __init__(self, classes: Solution, label: int, min_size: int, split: bool) -> None:
        if not isinstance(min_size, Integral) or min_size < 0:
            raise InputError(f"min_size must be a whole number of pixels, 0 or more; got {min_size!r}")
        if not isinstance(label, Integral) or label < 1:
            raise InputError(f"the class of the objects must be a whole number of 1 or more; got {label!r}")
        super().__init__(classes.source)
        self._classes: Solution = classes
        inside = np.array([frame.array() == label for frame in classes.frames])
        # A picture may lack one of its model's classes, and then has no such objects.
        if not inside.any() and classes.count() and label not in (known := classes.numbers()):
            listed = ", ".join(map(str, known)) if len(known) <= 12 else f"{known[0]} to {known[-1]}"
            raise InputError(f"there is no class {label} to take objects from; the classes are {listed}")
        self._labels: np.ndarray = _number_objects(inside, self.source.frames[0].spacing, min_size, split)

    def label_frames(self) -> list[Mosaic]:
        return as_frames(self._labels, self.source)

    def cost(self) -> float:
        return self._classes.cost()


def _number_objects(inside: np.ndarray, spacing: Sequence[float], min_size: int, split: bool) -> np.ndarray:
    """The objects in a mask (frame, z, y, x), from 1, in reading order and on through the frames."""
    result, total = np.zeros(inside.shape, np.int32), 0
    for mask, target in zip(inside, result, strict=True):
        pieces, count = ndimage.label(mask)
        if split:
            _split_all(pieces, count, spacing)
        numbers, first, sizes = np.unique(pieces[mask], return_index=True, return_counts=True)
        kept = numbers[sizes >= min_size][np.argsort(first[sizes >= min_size])]
        table = np.zeros(numbers.max(initial=0) + 1, np.int32)
        table[kept] = total + 1 + np.arange(len(kept))
        target[:], total = table[pieces], total + len(kept)
    return result


def _split_all(pieces: np.ndarray, count: int, spacing: Sequence[float]) -> None:
    """Cut the numbered pieces at their necks, in place. New parts get numbers above `count`."""
    long = [axis for axis, side in enumerate(pieces.shape) if side > 1]
    for number, box in enumerate(ndimage.find_objects(pieces), 1):
        if max(part.stop - part.start for part in box) < 5:
            continue
        # The frame's edge is no outline: an object that it cuts is deepest there.
        box = tuple(slice(max(part.start - 2, 0), part.stop + 2) for part in box)
        view = pieces[box].squeeze(tuple({0, 1, 2} - {*long}))
        mask = view == number
        parts = _split(mask, [spacing[axis] for axis in long])
        if parts is not None:
            view[mask] = count + parts[mask]
            count += int(parts.max())


def _split(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray | None:
    """The watershed of the distance to the outline, or None if that has one clear peak."""
    from skimage.morphology import local_maxima, reconstruction
    from skimage.segmentation import watershed

    # A hole is no neck.
    solid = ndimage.binary_fill_holes(mask)
    if solid.all():
        return None
    depth = ndimage.distance_transform_edt(solid, spacing)
    depth = ndimage.gaussian_filter(depth, _SMOOTHING / np.array(spacing)) * solid
    if np.count_nonzero(solid & (ndimage.maximum_filter(depth, 3) == depth)) < 2:
        return None
    lowered = np.maximum(np.minimum(depth - _LEAST_DIP, depth * (1 - _RELATIVE_DIP)), 0.0)
    peaks = local_maxima(reconstruction(lowered, depth)) & solid
    markers, count = ndimage.label(peaks, np.ones((3,) * mask.ndim))
    return watershed(-depth, markers, mask=solid) if count > 1 else None
