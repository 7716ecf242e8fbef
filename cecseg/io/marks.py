"""A user's strokes, clicks and label maps, checked and put in the shape that the modes take."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from ..errors import InputError
from ..image.boxes import Box
from ..image.source import Source
from .reading import read_labels


def label_map(name: str, given: Any, source: Source, *, first_frame: bool = False) -> np.ndarray:
    """A copy of an array or a file as int32 (frame, z, y, x), with 0 where the picture is invalid.

    With `first_frame`, the map of a single frame is that of a series' first.
    """
    header, subject = source.header, f"{name} {given}" if isinstance(given, str | os.PathLike) else name
    array = read_labels(given) if isinstance(given, str | os.PathLike) else np.asarray(given)
    shape = header.valid.shape
    if array.shape != shape and not (first_frame and "T" in header.axes and array.shape == shape[1:]):
        raise InputError(f"{subject} must have the picture's shape {shape}; got {array.shape}")
    whole = array.dtype.kind in "biu" or (array.dtype.kind == "f" and np.array_equal(array, np.rint(array)))
    if not whole or array.min() < 0 or float(array.max()) >= 1 << 31:
        raise InputError(f"{subject} must hold whole numbers: 0 where there is nothing, and labels from 1")
    result = np.zeros(shape, np.int32)
    result[... if array.shape == shape else 0] = array
    result *= header.valid
    return result.reshape(-1, *source.frames[0].shape)


def strokes(seeds: Any, source: Source) -> np.ndarray:
    """The `label_map` of seeds, of which some must lie on valid pixels."""
    source.require_memory("seeds")
    result = label_map("seeds", seeds, source, first_frame=True)
    if not result.any():
        raise InputError("seeds has no stroke on a valid pixel")
    return result


def clicks(name: str, points: Any, source: Source) -> np.ndarray:
    """Places in array order, or a single one, as rows (frame, z, y, x)."""
    header = source.header
    axes, shape = header.axes.replace("C", ""), header.valid.shape
    places = np.floor(_numbers(name, points, len(axes), f"places ({', '.join(axes.lower())})"))
    for place in places:
        shown = ", ".join(f"{axis.lower()} {at:g}" for axis, at in zip(axes, place, strict=True))
        if not ((place >= 0) & (place < shape)).all():
            size = ", ".join(
                f"{axis.lower()} 0 to {side - 1}" for axis, side in zip(axes, shape, strict=True)
            )
            raise InputError(f"the {name} click at {shown} is not in the picture, which has {size}")
        if not header.valid[tuple(place.astype(int))]:
            raise InputError(f"the {name} click at {shown} is on a masked or invalid pixel")
    rows = np.zeros((len(places), 4), np.int64)
    rows[:, ["TZYX".index(axis) for axis in axes]] = places
    return rows


def box_of(corners: Any, source: Source) -> Box:
    """The first corner and the one past the last, as a box (z, y, x) within the frame."""
    shape, axes = source.frames[0].shape, "zyx" if "Z" in source.header.axes else "yx"
    form = f"({', '.join(axis + end for end in '01' for axis in axes)})"
    rows = _numbers("box", corners, 2 * len(axes), form)
    if len(rows) != 1:
        raise InputError(f"box must be {form}; got {corners!r}")
    ends = np.sort(rows.reshape(2, -1), axis=0).clip(0, shape[-len(axes) :])
    box = tuple(
        slice(int(low), int(high)) for low, high in zip(np.floor(ends[0]), np.ceil(ends[1]), strict=True)
    )
    if any(part.start == part.stop for part in box):
        raise InputError("the box holds no pixel of the picture")
    return box if len(box) == 3 else (slice(0, 1), *box)


def _numbers(name: str, given: Any, width: int, form: str) -> np.ndarray:
    try:
        rows = np.atleast_2d(np.asarray(() if given is None else given, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {form}; got {given!r}") from error
    if rows.size and (rows.shape[1:] != (width,) or not np.isfinite(rows).all()):
        raise InputError(f"{name} must be {form}; got {given!r}")
    return rows.reshape(-1, width)
