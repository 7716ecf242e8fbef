"""A user's strokes, clicks, outlines and label maps, checked and put in the shape that the modes take."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..image.boxes import Box
from ..image.picture import Picture
from ..image.source import Source
from ..modes.options import MAX_PIXELS
from .outlines import is_outline_file
from .reading import read_labels

if TYPE_CHECKING:
    from .outlines.reading import Role


def read_map(
    path: str | os.PathLike[str],
    picture: Picture,
    role: Role,
    names: Mapping[int, str] | None = None,
    max_pixels: int = MAX_PIXELS,
) -> np.ndarray:
    """Any file of labels as an array: a label picture as it is, and outlines as drawn on `picture`."""
    if not is_outline_file(path):
        return read_labels(path, max_pixels=max_pixels)
    from .outlines.reading import read_drawing

    frames = read_drawing(path, picture, role, names)
    labels = np.stack([frame.array() for frame in frames]).reshape(picture.valid.shape)
    if any(frame.any() for frame in frames) and not labels.any():
        raise InputError(f"{path}: its outlines miss the picture: they hold no pixel's centre")
    return labels


def label_map(
    name: str,
    given: Any,
    source: Source,
    *,
    first_frame: bool = False,
    names: Mapping[int, str] | None = None,
) -> np.ndarray:
    """A copy of an array or a file as int32 (frame, z, y, x), with 0 where the picture is invalid.

    Each outline of a file is one object. With `first_frame` the map holds strokes: that of a single frame
    is a series' first, and outlines are labelled by class, with the numbers of any `names`.
    """
    header, subject = source.header, name
    if isinstance(given, str | os.PathLike):
        array, subject = (
            read_map(given, header, "seeds" if first_frame else "objects", names),
            f"{name} {given}",
        )
    else:
        array = np.asarray(given)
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


def strokes(seeds: Any, source: Source, names: Mapping[int, str] | None = None) -> Any:
    """The `label_map` of seeds, of which some must lie on valid pixels.

    In tiles they must be outlines, and each frame's are a `DrawnPlanes`.
    """
    if is_outline_file(seeds) and not source.in_memory:
        from .outlines.reading import read_drawing

        return read_drawing(seeds, source.header, "seeds", names)
    source.require_memory("a label map of seeds")
    result = label_map("seeds", seeds, source, first_frame=True, names=names)
    if not result.any():
        raise InputError("seeds has no stroke on a valid pixel")
    return result


def class_names(seeds: Any, wanted: Sequence[str] | None = None) -> dict[int, str]:
    """The name of each class, by its number, in seeds or a list of them. Only outline files have names.

    The `wanted` names are those of classes 1, 2 and so on. If the files use none of them, they rename.
    """
    paths = list(filter(is_outline_file, seeds if isinstance(seeds, list | tuple) else [seeds]))
    if not paths:
        return dict(enumerate(wanted or (), 1))
    from .outlines import numbering
    from .outlines.reading import read_outlines

    outlines = [one for path in paths for one in read_outlines(path).outlines]
    own = numbering.class_names(outlines)
    if wanted and set(wanted) & set(own.values()):
        return numbering.class_names(outlines, wanted)
    return own | dict(enumerate(wanted or (), 1))


def object_classes(labels: Any) -> dict[int, str]:
    """The class of each object that has one, by its label in `label_map`. Only outline files have classes."""
    if not is_outline_file(labels):
        return {}
    from .outlines.numbering import object_labels
    from .outlines.reading import read_outlines

    outlines = read_outlines(labels).outlines
    pairs = zip(object_labels(outlines), outlines, strict=True)
    return {label: one.class_name for label, one in pairs if label and one.class_name}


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
