"""Zeiss CZI. czifile finds the subblocks; a scene's are pasted together at their full resolution."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import imagecodecs
import numpy as np

from ....errors import InputError, require
from ..decoded import Request
from ..metadata import calibration, channel_names
from ..pasted import Pasted
from ..scenes import choose, scene_stream
from ..stream import ArrayStream

_AXES = "TZCYX"  # Any other dimension, such as a view, a phase or a block, separates pictures.
_CODECS = {0: "raw", 1: "jpeg", 2: "lzw", 4: "jpeg xr", 5: "zstd", 6: "zstd with header"}  # by their number


class _Subblock(NamedTuple):
    entry: Any
    scene: tuple[int, ...]
    layer: int  # in a mosaic, higher ones lie on top
    start: list[int]
    sides: list[int]  # the last is that of the colour samples
    dtype: np.dtype


class _Coded(NamedTuple):
    offset: int
    length: int
    compression: int
    dtype: np.dtype
    sides: list[int]


def open_czi(path: Path, request: Request) -> ArrayStream:
    czifile = require("czifile", "microscopy", "reading CZI")
    with path.open("rb") as file, czifile.CziFile(file) as czi:
        if czi.header.file_part or any(entry.file_part for entry in czi.subblock_directory):
            raise InputError("it is one part of a CZI in several files: save it as a single file")
        groups = defaultdict(list)
        for tile in sorted(filter(None, map(_tile, czi.subblock_directory)), key=lambda tile: tile.layer):
            groups[tile.scene].append(tile)
        if czi.subblock_directory and not groups:
            raise InputError("none of its pixels are stored at full resolution")
        scenes = [groups[key] for key in sorted(groups)]
        scene = choose([(_AXES, _extent(tiles)[1]) for tiles in scenes], request)
        tiles = scenes[scene.number]
        coded = [_locate(tile, czi) for tile in tiles]
        xml = ElementTree.fromstring(czi.metadata() or "<none/>")

    if len({tile.sides[-1] for tile in tiles}) > 1:
        raise InputError("it mixes colour and grey channels, which is not supported")
    corner, shape = _extent(tiles)
    colours = min(tiles[0].sides[-1], 3)  # A fourth sample is padding, not opacity.
    array = Pasted(
        (*shape, colours),
        _AXES + "C",
        np.result_type(*{tile.dtype for tile in tiles}),
        np.array([[*(tile.start - corner), 0] for tile in tiles]),
        np.array([[*tile.sides[:-1], colours] for tile in tiles]),
        functools.partial(_load, path.absolute(), coded),
    )
    lengths = {
        distance.get("Id", "?"): (float(distance.findtext("Value") or 0), "m")
        for distance in xml.iterfind("Metadata/Scaling/Items/Distance")
    }
    channels = xml.findall("Metadata/Information/Image/Dimensions/Channels/Channel")
    channels = channels or xml.findall("Metadata/DisplaySetting/Channels/Channel")
    names = [one.get("Name") or one.findtext("Fluor") for one in channels[corner[2] : corner[2] + shape[2]]]
    named = channel_names(names, shape[2] * colours)
    metadata = calibration(lengths, "the CZI metadata", "µm", channel_names=named, doubts=_doubts(tiles))
    return scene_stream(array, array.roles, scene, metadata, rgb=(shape[2], colours) == (1, 3))


def _tile(entry: Any) -> _Subblock | None:
    """A directory entry, or None for a pyramid's. czifile's names changed when it left Python 3.11 behind."""
    if hasattr(entry, "dims"):
        starts = dict(zip(entry.dims[:-1], entry.start, strict=False)) | {"S": max(entry.scene_index, 0)}
        names, dtype = entry.dims, entry.dtype
    else:
        starts = dict(zip(entry.axes[:-1], entry.start, strict=False))
        names, dtype = entry.axes, np.dtype(entry.dtype).base
    if math.prod(entry.stored_shape) > math.prod(entry.shape):
        raise InputError("it has a supersampled channel, which is not supported")
    if entry.stored_shape != entry.shape:
        return None
    sides = dict(zip(names[:-1], entry.shape, strict=False))
    long = [axis for axis, side in sides.items() if side > 1]
    if long != [axis for axis in _AXES if axis in long]:
        raise InputError(f"its subblocks span the dimensions {''.join(long)}, which is not supported")
    return _Subblock(
        entry,
        tuple(starts.get(axis, 0) for axis in "SBVRIH"),
        entry.mosaic_index or 0,
        [starts.get(axis, 0) for axis in _AXES],
        [*(sides.get(axis, 1) for axis in _AXES), entry.shape[-1]],
        dtype,
    )


def _extent(tiles: list[_Subblock]) -> tuple[np.ndarray, list[int]]:
    """The corner and the sides of the box around tiles."""
    starts = np.array([tile.start for tile in tiles])
    stops = starts + [tile.sides[:-1] for tile in tiles]
    return starts.min(axis=0), (stops.max(axis=0) - starts.min(axis=0)).tolist()


def _doubts(tiles: list[_Subblock]) -> tuple[str, ...]:
    planes = {tuple(tile.start[:3]) for tile in tiles}
    if len(planes) == len({plane[:2] for plane in planes}) * len({plane[2] for plane in planes}):
        return ()
    return ("some channels were not recorded in every slice and frame, and are 0 there",)


def _locate(tile: _Subblock, czi: Any) -> _Coded:
    entry = tile.entry
    if entry.compression not in _CODECS:
        raise InputError(f"its compression, number {int(entry.compression)}, is not supported")
    segment = entry.read_segment_data(czi) if hasattr(entry, "dims") else entry.data_segment()
    return _Coded(segment.data_offset, segment.data_size, int(entry.compression), tile.dtype, tile.sides)


def _load(path: Path, coded: list[_Coded], numbers: list[int]) -> Iterator[np.ndarray]:
    with path.open("rb") as file:
        for number in numbers:
            file.seek(coded[number].offset)
            yield _decode(file.read(coded[number].length), coded[number])


def _decode(data: Any, tile: _Coded) -> np.ndarray:
    """Decode a subblock to grey or RGB. The czifile for Python 3.11 lacks Zstandard, ZEN's default."""
    count = math.prod(tile.sides)
    size = count * tile.dtype.itemsize  # A stream that holds more fails before it is decoded.
    # ZEN stores a subblock as it is where compression gains nothing.
    compression = "raw" if len(data) == size else _CODECS[tile.compression]
    if compression in ("jpeg", "jpeg xr"):
        decode: Any = imagecodecs.jpeg8_decode if compression == "jpeg" else imagecodecs.jpegxr_decode
        return decode(data, out=bytearray(size)).reshape(tile.sides)[..., :3]
    if compression == "lzw":
        data = imagecodecs.lzw_decode(data, out=size)
    elif compression == "zstd":
        data = imagecodecs.zstd_decode(data, out=size)
    elif compression == "zstd with header":
        header, data = data[: data[0]], imagecodecs.zstd_decode(data[data[0] :], out=size)
        if header == b"\3\1\1" and tile.dtype.itemsize == 2:  # all the low bytes, and then all the high ones
            data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
    return np.frombuffer(data, tile.dtype, count).reshape(tile.sides)[..., 2::-1]
