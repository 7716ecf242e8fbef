"""DICOM slides, whose frames are the tiles of one large picture."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydicom import encaps
from pydicom.pixels import as_pixel_options
from pydicom.pixels.utils import get_expected_length, pixel_dtype

from ....errors import InputError
from ..decoded import Request
from ..metadata import calibration, channel_names
from ..pasted import Pasted
from ..scenes import choose, scene_stream
from ..stream import ArrayStream
from .codecs import decoder_for
from .geometry import frame_count, frame_value
from .series import Headers, open_dataset

_ROLES = "CZYXC"  # optical paths, focal planes, rows, columns and colours


class _Frame(NamedTuple):
    path: Path
    pieces: list[tuple[int, int]]  # the offset and the length of each


def open_slide(headers: Headers, request: Request) -> ArrayStream:
    """The finest level of a series. Several files of that size are scenes, or the parts of one."""
    areas = {path: one.TotalPixelMatrixRows * one.TotalPixelMatrixColumns for path, one in headers.items()}
    largest: dict[str, int] = defaultdict(int)  # of each series
    pictures: dict[object, Headers] = defaultdict(dict)
    for path in sorted(headers, key=lambda path: -areas[path]):
        header = headers[path]
        if areas[path] >= largest[header.get("SeriesInstanceUID")]:
            largest[header.get("SeriesInstanceUID")] = areas[path]
            pictures[header.get("ConcatenationUID") or path][path] = header
    scene = choose([("Y", [areas[next(iter(files))]]) for files in pictures.values()], request)
    parts = list(pictures.values())[scene.number]
    first = next(iter(parts.values()))
    request.check_size(first.Rows, first.Columns)
    if first.BitsAllocated < 8 or first.PhotometricInterpretation in ("PALETTE COLOR", "MONOCHROME1"):
        raise InputError("it is tiled, and has bits, a palette or inverted values, which is not supported")

    frames = [frame for path, header in parts.items() for frame in _frames(path, header)]
    starts = _starts(list(parts.values()))
    colours, paths = first.get("SamplesPerPixel", 1), first.get("OpticalPathSequence") or ()
    channels, depth = (starts[:, :2].max(axis=0) + 1).tolist()
    options = as_pixel_options(first, number_of_frames=1, extended_offsets=None, pixel_keyword="PixelData")
    array = Pasted(
        (channels, depth, first.TotalPixelMatrixRows, first.TotalPixelMatrixColumns, colours),
        _ROLES,
        pixel_dtype(first),
        starts,
        np.broadcast_to([1, 1, first.Rows, first.Columns, colours], starts.shape),
        functools.partial(_load, frames, first.file_meta.TransferSyntaxUID, options),
    )
    height, width = frame_value(first, 0, "PixelSpacing") or (0, 0)
    sizes = {"Z": frame_value(first, 0, "SpacingBetweenSlices") or 0, "Y": height, "X": width}
    names = [one.get("OpticalPathDescription") or one.get("OpticalPathIdentifier") for one in paths]
    lengths = {axis: (size, "mm") for axis, size in sizes.items()}
    metadata = calibration(
        lengths, "the DICOM header", channel_names=channel_names(names, channels * colours)
    )
    profile = paths[0].get("ICCProfile") if paths else None
    return scene_stream(array, _ROLES, scene, metadata, rgb=(channels, colours) == (1, 3), profile=profile)


def _starts(parts: list[Any]) -> np.ndarray:
    """The corner of each frame."""
    first = parts[0]
    if first.get("DimensionOrganizationType") != "TILED_FULL" and "PerFrameFunctionalGroupsSequence" in first:
        return _placed(parts)
    down = math.ceil(first.TotalPixelMatrixRows / first.Rows)
    across = math.ceil(first.TotalPixelMatrixColumns / first.Columns)
    grid = (
        first.get("NumberOfOpticalPaths") or 1,
        first.get("TotalPixelMatrixFocalPlanes") or 1,
        down,
        across,
    )
    numbers = np.concatenate(
        [np.arange(frame_count(one)) + (one.get("ConcatenationFrameOffsetNumber") or 0) for one in parts]
    )
    if len(numbers) != math.prod(grid):
        hint = "; name the folder that holds all its parts" if first.get("ConcatenationUID") else ""
        raise InputError(f"it has {len(numbers)} tiles, but its slide has {math.prod(grid)}{hint}")
    places = np.column_stack([*np.unravel_index(numbers, grid), np.zeros_like(numbers)])
    return places * [1, 1, first.Rows, first.Columns, 1]


def _placed(parts: list[Any]) -> np.ndarray:
    """Frames that give their own places. The focus varies across a slide, so a plane is a rank in height."""
    known = [one.get("OpticalPathIdentifier") for one in parts[0].get("OpticalPathSequence") or ()]
    piles = defaultdict(list)
    frames = [(header, index) for header in parts for index in range(frame_count(header))]
    for number, frame in enumerate(frames):
        name = frame_value(*frame, "OpticalPathIdentifier")
        row = frame_value(*frame, "RowPositionInTotalImagePixelMatrix")
        column = frame_value(*frame, "ColumnPositionInTotalImagePixelMatrix")
        height = float(frame_value(*frame, "ZOffsetInSlideCoordinateSystem") or 0)
        piles[known.index(name) if name in known else 0, row - 1, column - 1].append((height, number))
    starts = np.zeros((len(frames), len(_ROLES)), int)
    for (channel, row, column), pile in piles.items():
        for plane, (_, number) in enumerate(sorted(pile)):
            starts[number, :4] = channel, plane, row, column
    return starts


def _frames(path: Path, header: Any) -> list[_Frame]:
    """Where the frames lie in a file, so that a window need not search for them."""
    syntax, count, path = header.file_meta.TransferSyntaxUID, frame_count(header), path.absolute()
    if syntax.is_deflated:
        raise InputError("it is a deflated slide, which is not supported")
    with path.open("rb") as file:
        open_dataset(file, stop_before_pixels=True)
        start = file.seek(8 if syntax.is_implicit_VR else 12, 1)  # past the element's tag and length
        if not syntax.is_encapsulated:
            if path.stat().st_size < start + get_expected_length(header):
                raise EOFError("it ends before the picture does")
            length = get_expected_length(header) // count
            return [_Frame(path, [(start + index * length, length)]) for index in range(count)]
        table = encaps.parse_basic_offsets(file)
        items = encaps.parse_fragments(file)[1]
        pieces = []
        for item in items:
            file.seek(item + 4)
            pieces.append((item + 8, int.from_bytes(file.read(4), "little")))
    if len(items) == count:
        return [_Frame(path, [piece]) for piece in pieces]
    firsts = np.searchsorted(items, np.add(table or [0], items[0])).tolist()
    if len(firsts) != count or firsts[-1] >= len(items):
        raise EOFError("its tiles cannot all be found")
    return [_Frame(path, pieces[a:b]) for a, b in itertools.pairwise([*firsts, len(items)])]


def _load(frames: list[_Frame], syntax: Any, options: dict, numbers: list[int]) -> Iterator[np.ndarray]:
    decoder = decoder_for(syntax)
    for number in numbers:
        data = b""
        with frames[number].path.open("rb") as file:
            for offset, length in frames[number].pieces:
                file.seek(offset)
                data += file.read(length)
        yield decoder.as_array(encaps.encapsulate([data]) if syntax.is_encapsulated else data, **options)[0]
