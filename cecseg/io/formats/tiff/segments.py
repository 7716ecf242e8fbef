"""Decode the tiles or strips of a TIFF file that a window touches."""

import functools
import itertools
import math
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION

from ..stream import Where
from .layout import TiffLayout
from .scenes import check_complete


def is_paged(layout: TiffLayout) -> bool:
    """Whether Y and X are the rows and columns of the pages, as `Segments` needs."""
    series, row = layout.series[0], layout.axes.index("Y")
    page = series.keyframe
    if page.dtype is None or page.dtype.kind == "c" or series.transform is not None:
        return False
    sides = (*layout.shape[row : row + 2], math.prod(layout.shape[row + 2 :]))
    return layout.axes[row : row + 2] == "YX" and sides == page.shaped[2:]


class Segments:
    """Where the segments of every page lie. Windows are read through their own handles, from any thread."""

    def __init__(self, layout: TiffLayout) -> None:
        self.layout = layout
        key = layout.series[0].keyframe
        self._shaped, self._dtype = key.shaped, key.dtype
        self._lerc = key.compression == COMPRESSION.LERC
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
                if self._lerc:
                    decode = functools.partial(_decode_lerc, key=page.keyframe)
                offsets, counts = np.array(page.dataoffsets), np.array(page.databytecounts)
                self._pages.append((page.parent.filehandle.path, offsets, counts, decode))

    def read(self, where: Where) -> np.ndarray:
        """The window, with the layout's axes. LERC gives a masked array."""
        axes, shape = self.layout.axes, self.layout.shape
        row = axes.index("Y")
        planes = np.arange(math.prod(shape[:row])).reshape(shape[:row])[*(where[axis] for axis in axes[:row])]
        sides = [where[axis].stop - where[axis].start for axis in "YX"]
        fill = 0 if self.layout.nodata is None else self.layout.nodata  # for the tiles that a file leaves out
        result = np.full((planes.size, *sides, self._shaped[4]), fill, self._dtype)
        if self._lerc:
            result = np.ma.array(result, mask=np.zeros(result.shape, bool))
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


def _decode_lerc(data: bytes, number: int, key: Any) -> tuple[np.ndarray]:
    """Decode a segment as tifffile does, but with the mask in which LERC keeps NaN, nodata and alpha."""
    values, shown = imagecodecs.lerc_decode(data, masks=True)
    width, samples = key.tilewidth or key.imagewidth, key.shaped[4]
    if shown is not None and shown.ndim == 3 and len(shown) > 1:  # bands with gaps of their own lie apart
        values, shown = np.moveaxis(values, 0, -1), np.moveaxis(shown, 0, -1)
    values = values.reshape(key.tiledepth, -1, width, values.shape[-1] if values.ndim > 2 else 1)
    shown = np.ones_like(values[..., :1], bool) if shown is None else shown.reshape(*values.shape[:3], -1)
    if values.shape[-1] == samples - 1:  # an alpha of only 0 and 255 is stored as the mask alone
        values = np.concatenate([values, shown * np.uint8(255)], axis=-1)
    hidden = np.broadcast_to(~shown, values.shape)
    values[hidden] = np.nan if values.dtype.kind == "f" else 0
    return (np.ma.array(values, mask=hidden),)
