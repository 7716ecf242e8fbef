"""A TIFF file as a stream."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from tifffile import COMPRESSION, TiffFile

from ....image.picture import Picture
from ..decoded import ORIENTATIONS, Request, finish
from ..metadata import Metadata
from ..stream import Stream, Where
from .decoding import interpret, read_tiff
from .layout import TiffLayout, tiff_layout
from .segments import Segments, is_paged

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
        return self._upright(dict(zip("YX", self._index.pixels.segment[1:], strict=True)))

    @property
    def metadata(self) -> Metadata:
        return self._index.layout.metadata

    def read(self, where: Where) -> Picture:
        if not where:  # tifffile decodes a whole file on several threads.
            return finish(read_tiff(self.path, self.request), self.request.labels)
        index = self._index
        layout, sizes = index.layout, self.sizes
        stored = {axis: where.get(axis, slice(0, side)) for axis, side in sizes.items()}
        for axis, step in zip("YX", ORIENTATIONS.get(layout.orientation, (False, 1, 1))[1:], strict=True):
            if step < 0:
                stored[axis] = slice(sizes[axis] - stored[axis].stop, sizes[axis] - stored[axis].start)
        stored = self._upright(stored)
        shown = None if index.mask is None else index.mask.read(stored)
        decoded = interpret(index.pixels.read(stored), shown, layout.model, layout, self.request)
        return finish(decoded, self.request.labels)

    @property
    def _index(self) -> _Index:
        index = _index(self)
        assert index is not None
        return index

    def _upright(self, along: dict[str, Any]) -> dict[str, Any]:
        return along | {"Y": along["X"], "X": along["Y"]} if self._index.layout.orientation > 4 else along


class _Index(NamedTuple):
    layout: TiffLayout
    pixels: Segments
    mask: Segments | None = None


@functools.lru_cache(maxsize=8)
def _index(stream: TiffStream) -> _Index | None:
    with TiffFile(stream.path) as tiff:
        layout = tiff_layout(tiff, stream.request)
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
        return _Index(layout, *map(Segments, parts))


def _has_windows(layout: TiffLayout) -> bool:
    """Whether windows can be cut from the pages, and those come in pieces of a bearable size."""
    page = layout.series[0].keyframe
    return is_paged(layout) and (
        page.is_final or math.prod(page.chunks) * page.dtype.itemsize <= _LARGEST_SEGMENT
    )
