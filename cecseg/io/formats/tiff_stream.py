"""Decode the tiles or strips of a TIFF file that a window touches."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, TiffFile

from .decoded import ORIENTATIONS, Decoded, Request
from .stream import Stream, Where
from .tiff import check_claims, check_complete, interpret, warn_of_others
from .tiff_layout import TiffLayout, tiff_layout

# A compressed tile or strip is decoded whole for every window that touches it.
_LARGEST_SEGMENT = 1 << 26


def open_tiff(path: Path, request: Request) -> TiffStream | None:
    """The file as a stream, or None if its pixels can only be decoded all at once."""
    status = path.stat()
    stream = TiffStream(path.resolve(), request, (status.st_size, status.st_mtime_ns))
    return None if _index(stream) is None else stream


@dataclass(frozen=True)
class TiffStream(Stream):
    path: Path
    request: Request
    stamp: tuple[int, int]  # keeps the cached index of a rewritten file from being used

    @property
    def sizes(self) -> dict[str, int]:
        layout = self._index.layout
        return self._upright(dict(zip(layout.axes, layout.shape, strict=True)))

    @property
    def chunks(self) -> dict[str, int]:
        return self._upright(dict(zip("YX", self._index.segment[1:], strict=True)))

    def decode(self, where: Where) -> Decoded:
        index = self._index
        layout, sizes = index.layout, self.sizes
        stored = {axis: where.get(axis, slice(0, side)) for axis, side in sizes.items()}
        for axis, step in zip("YX", ORIENTATIONS.get(layout.orientation, (False, 1, 1))[1:], strict=True):
            if step < 0:
                stored[axis] = slice(sizes[axis] - stored[axis].stop, sizes[axis] - stored[axis].start)
        stored = self._upright(stored)
        samples = index.read(stored)
        samples = (
            np.moveaxis(samples, layout.axes.index("C"), -1) if "C" in layout.axes else samples[..., None]
        )
        decoded = interpret(samples, layout.model, layout, self.request)
        if index.mask is not None:
            shown = index.mask.read(stored) != 0
            decoded.valid = shown if decoded.valid is None else decoded.valid & shown
        return decoded

    def warn(self, name: Path) -> None:
        warn_of_others(name, self._index.layout)

    @property
    def _index(self) -> _Index:
        index = _index(self)
        assert index is not None
        return index

    def _upright(self, along: dict[str, Any]) -> dict[str, Any]:
        return along | {"Y": along["X"], "X": along["Y"]} if self._index.layout.orientation > 4 else along


@functools.lru_cache(maxsize=8)
def _index(stream: TiffStream) -> _Index | None:
    with TiffFile(stream.path) as tiff:
        check_claims(tiff, stream.request)
        layout = tiff_layout(tiff, stream.request.channel_axis)
        page = layout.series[0].keyframe
        if layout.model == "ycbcr" or page.compression == COMPRESSION.OJPEG:
            return None
        parts = [layout]
        if layout.mask is not None:
            shape = tuple(side for side, axis in zip(layout.shape, layout.axes, strict=True) if axis != "C")
            axes = layout.axes.replace("C", "")
            parts.append(replace(layout, series=[layout.mask], shape=shape, axes=axes, nodata=None))
        if not all(map(_has_windows, parts)):
            return None
        _ = page.colormap  # Tags are loaded on first use, which must be while the file is open.
        return _Index(layout, _Index(parts[1], None) if len(parts) > 1 else None)


def _has_windows(layout: TiffLayout) -> bool:
    """Whether Y and X are the rows and columns of the pages, and those come in pieces of a bearable size."""
    series, row = layout.series[0], layout.axes.index("Y")
    page = series.keyframe
    if page.dtype is None or page.dtype.kind == "c" or series.transform is not None:
        return False
    height, width, samples = page.shaped[2:]
    return (
        layout.axes[row : row + 2] == "YX"
        and (*layout.shape[row : row + 2], math.prod(layout.shape[row + 2 :])) == (height, width, samples)
        and (page.is_final or math.prod(page.chunks) * page.dtype.itemsize <= _LARGEST_SEGMENT)
    )


class _Index:
    """Where the segments of every page lie. Windows are read through their own handles, from any thread."""

    def __init__(self, layout: TiffLayout, mask: _Index | None) -> None:
        self.layout, self.mask = layout, mask
        key = layout.series[0].keyframe
        self._shaped, self._dtype = key.shaped, key.dtype
        self._raw = key.dtype.newbyteorder(key.parent.byteorder) if key.is_final else None
        self.segment = (key.tiledepth, key.tilelength, key.tilewidth)
        if self._raw is not None or not key.is_tiled:
            self.segment = (1, 1, 1) if self._raw is not None else (1, key.rowsperstrip, key.imagewidth)
        self._pages: list[tuple[str, Any, Any, Any]] = []
        for series in layout.series:
            check_complete(series)
            if self._raw is not None and series.dataoffset is not None:
                starts = range(series.dataoffset, series.dataoffset + series.nbytes, key.nbytes)
                self._pages += [(series.parent.filehandle.path, [start], None, None) for start in starts]
                continue
            for page in series:
                decode = functools.partial(
                    page.keyframe.decode, jpegtables=page.jpegtables, jpegheader=page.keyframe.jpegheader
                )
                offsets, counts = np.array(page.dataoffsets), np.array(page.databytecounts)
                self._pages.append((page.parent.filehandle.path, offsets, counts, decode))

    def read(self, where: Where) -> np.ndarray:
        """The window, with the layout's axes."""
        axes, shape = self.layout.axes, self.layout.shape
        row = axes.index("Y")
        planes = np.arange(math.prod(shape[:row])).reshape(shape[:row])[*(where[axis] for axis in axes[:row])]
        sides = [where[axis].stop - where[axis].start for axis in "YX"]
        fill = 0 if self.layout.nodata is None else self.layout.nodata  # for the tiles that a file leaves out
        result = np.full((planes.size, *sides, self._shaped[4]), fill, self._dtype)
        for plane, target in zip(planes.ravel().tolist(), result, strict=True):
            self._read_plane(plane, where["Y"], where["X"], target)
        return result.reshape(*planes.shape, *sides, *shape[row + 2 :])

    def _read_plane(self, plane: int, rows: slice, columns: slice, target: np.ndarray) -> None:
        samples, depth, height, width, _ = self._shaped
        page, sample, z = np.unravel_index(plane, (len(self._pages), samples, depth))
        path, offsets, counts, decode = self._pages[page]
        if self._raw is not None:
            target[:] = np.memmap(path, self._raw, "r", int(offsets[0]), self._shaped)[
                sample, z, rows, columns
            ]
            return
        deep, down, across = self.segment
        grid = (samples, -(-depth // deep), -(-height // down), -(-width // across))
        tops = range(rows.start // down * down, rows.stop, down)
        lefts = range(columns.start // across * across, columns.stop, across)
        with Path(path).open("rb") as file:
            for top, left in itertools.product(tops, lefts):
                number = int(np.ravel_multi_index((sample, z // deep, top // down, left // across), grid))
                if not (offsets[number] and counts[number]):
                    continue
                file.seek(offsets[number])
                segment = decode(file.read(counts[number]), number)[0][z % deep]
                y, x = max(top, rows.start), max(left, columns.start)
                bottom, right = min(top + down, rows.stop), min(left + across, columns.stop)
                target[y - rows.start : bottom - rows.start, x - columns.start : right - columns.start] = (
                    segment[y - top : bottom - top, x - left : right - left]
                )
