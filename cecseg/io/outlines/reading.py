"""From an outline file to the label map that it draws on a picture."""

from __future__ import annotations

import contextlib
import functools
import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from ...errors import CecsegWarning, InputError
from ...image.drawing import EVERY_SLICE, DrawnPlanes
from ...image.picture import Picture
from . import numbering
from .geojson import read_geojson
from .imagej import read_rois
from .locating import in_pixels, on_picture
from .outline import Outline, OutlineFile

#: What the outlines are for. A mask is 1 on all, seeds have a label for each class, objects one each, and
#: a truth is like seeds or like objects, as `numbering.are_classes` decides.
Role = Literal["mask", "seeds", "objects", "truth"]

# What the parsers raise for a file that is damaged, or is something else.
_MALFORMED = (
    *(ValueError, LookupError, TypeError, AttributeError, EOFError, OverflowError, RuntimeError),
    *(struct.error, zlib.error, zipfile.BadZipFile, shapely.errors.ShapelyError),
)
_EVERY_FRAME = -1


def read_drawing(
    path: str | os.PathLike[str], picture: Picture, role: Role, names: Mapping[int, str] | None = None
) -> list[DrawnPlanes]:
    """The labels that a file draws on each frame. Classes take their numbers from any `names`."""
    file = read_outlines(path)
    with _naming(path):
        if not file.outlines and role in ("mask", "seeds"):
            raise InputError("it holds no outline")
        geometries = in_pixels(file, picture)
    sizes = {"T": 1, "Z": 1} | dict(zip(picture.axes, picture.valid.shape, strict=False))
    planes = [_plane(one, sizes) for one in file.outlines]
    frames, slices = np.array(_with_defaults(planes, file, role), np.int64).reshape(-1, 2).T
    labels = np.array(_labels(file.outlines, role, names), np.int32)

    drawn = ~shapely.is_empty(geometries)
    inside = on_picture(geometries, picture) & (frames < sizes["T"]) & (slices < sizes["Z"])
    if drawn.any() and not inside.any():
        raise InputError(f"{path}: its outlines miss the picture: they lie in slices or frames that it lacks")
    _warn_of(path, drawn & ~inside, "lie outside the picture")
    if role == "seeds" or (role == "truth" and numbering.are_classes(file.outlines)):
        _warn_of(path, inside & (labels == 0), "have no class")

    # The largest are painted first, so that an outline inside another one shows.
    kept = np.flatnonzero(inside & (labels > 0))
    kept = kept[np.argsort(-shapely.area(shapely.envelope(geometries[kept])), kind="stable")]
    parts, owners = _simple_parts(geometries[kept], picture)
    owners, shape = kept[owners], (sizes["Z"], sizes["Y"], sizes["X"])
    in_frames = (np.isin(frames[owners], (frame, _EVERY_FRAME)) for frame in range(sizes["T"]))
    return [DrawnPlanes(shape, parts[here], labels[owners[here]], slices[owners[here]]) for here in in_frames]


def read_outlines(path: str | os.PathLike[str]) -> OutlineFile:
    """The file as it is written. The last is remembered, since one file may serve a folder of pictures."""
    with _naming(path):
        status = Path(path).stat()
        return _parsed(Path(path).absolute(), status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@functools.lru_cache(maxsize=1)
def _parsed(path: Path, *version: int) -> OutlineFile:
    name = path.name.lower()
    is_geojson = name.endswith(".geojson.zip") or not name.endswith((".roi", ".zip"))
    try:
        return read_geojson(path) if is_geojson else read_rois(path)
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(f"it is damaged, or not {'GeoJSON' if is_geojson else 'ImageJ ROIs'}") from error


@contextlib.contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error


def _warn_of(path: str | os.PathLike[str], left_out: np.ndarray, reason: str) -> None:
    if left_out.any():
        message = f"{path}: {left_out.sum()} of its {len(left_out)} outlines {reason}, and are left out"
        warnings.warn(message, CecsegWarning, stacklevel=3)


def _labels(outlines: list[Outline], role: Role, names: Mapping[int, str] | None) -> list[int]:
    if role == "mask":
        return [1] * len(outlines)
    if role == "seeds" or (role == "truth" and numbering.are_classes(outlines)):
        return numbering.class_labels(outlines, names)
    return numbering.object_labels(outlines)


def _plane(outline: Outline, sizes: Mapping[str, int]) -> tuple[int | None, int | None]:
    """The frame and the slice. Programs disagree on which of the two the planes of a plain stack are."""
    stated = [at for at in (outline.t, outline.z) if at is not None]
    if sizes["T"] > 1 and sizes["Z"] > 1:
        by_position = not stated and outline.position is not None
        return divmod(outline.position or 0, sizes["Z"]) if by_position else (outline.t, outline.z)
    if sizes["T"] == sizes["Z"] == 1:
        return outline.t, outline.z  # A position in a flat picture is that of a channel.
    at = max(stated, default=outline.position)
    return (at, None) if sizes["T"] > 1 else (None, at)


def _with_defaults(
    planes: list[tuple[int | None, int | None]], file: OutlineFile, role: Role
) -> list[tuple[int, int]]:
    """Where a file names no plane, QuPath means the first and ImageJ all. A flat mask holds for all."""
    flat = all(plane == (None, None) for plane in planes)
    if file.program == "QuPath" and not (flat and role == "mask"):
        frame, depth = 0, 0
    else:
        frame, depth = 0 if role == "seeds" else _EVERY_FRAME, EVERY_SLICE
    return [(frame if t is None else t, depth if z is None else z) for t, z in planes]


def _simple_parts(geometries: np.ndarray, picture: Picture) -> tuple[np.ndarray, np.ndarray]:
    """Single polygons, lines and points, and the geometry that each is part of."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    # Lines are sampled along their whole length, so what lies far outside is cut off.
    height, width = picture.valid.shape[-2:]
    lines = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
    parts[lines] = shapely.clip_by_rect(parts[lines], -1, -1, width + 1, height + 1)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    return parts, owners
