"""The separate pictures in a TIFF file, and whether the file holds all that it claims."""

import math
import re
import struct
import sys
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from ..decoded import Request
from .georeference import GEO_TAGS
from .metadata import GDAL_METADATA, GDAL_NODATA, ome_pixels

# Bits, description, palette, extra samples, sample format, colour profile, FEI's, Zeiss's, and those of maps.
_MEANINGFUL = (258, 270, 320, 338, 339, 34675, 34682, 34118, GDAL_METADATA, GDAL_NODATA, *GEO_TAGS)
_PREVIEW = re.compile(r"(label|macro|overview|thumbnail)([ _]?image)?", re.IGNORECASE)


def scenes(tiff: TiffFile) -> list[list[Any]]:
    """List the pictures, without previews and masks. Each is a series, or several pages to be stacked."""
    pictures = [series for series in tiff.series if not series.keyframe.is_mask] or tiff.series
    widest = max(pictures, key=lambda series: series.keyframe.imagelength * series.keyframe.imagewidth)
    groups: dict[Any, list[Any]] = {}
    for number, series in enumerate(pictures):
        if series.kind in ("shaped", "generic") and len(series) == 1 and set(series.axes) <= set("YXS"):
            alike = (series.shape, series.axes, series.dtype, series.keyframe.photometric)
            groups.setdefault(alike, []).append(series)
        else:
            groups[number] = [series]
    found = []
    for group in groups.values():
        if any(series is widest or not _is_preview(series) for series in group):
            found += [[part] for part in _positions(group[0])] if group[0].kind == "lsm" else [group]
    return found


def pixel_count(scene: list[Any]) -> int:
    """The pixels of a scene, in all its slices and frames."""
    sides = zip(scene[0].shape, scene[0].axes, strict=True)
    return len(scene) * math.prod(side for side, axis in sides if axis not in "CSE")


def check_file(tiff: TiffFile, request: Request) -> None:
    """Test what tifffile would trust while it lists the planes."""
    if not len(tiff.pages):
        raise EOFError("it ends before its first page")
    # A small scene may be asked of a file with large ones. Then only their number of planes matters.
    most = sys.maxsize if request.scene is None else 16
    first = tiff.pages.first
    request.check_size(*(min(side, most) for side in (first.imagelength, first.imagewidth)))
    for pixels in ome_pixels(tiff):
        frames, depth, channels, *sides = (int(pixels.attrib[f"Size{axis}"]) for axis in "TZCYX")
        request.check_size(frames, depth, *(int(min(side, most)) for side in sides), channels=channels)
    _check_page_chain(tiff)
    _check_tags(tiff)


def check_complete(series: Any) -> None:
    """Refuse planes and strips that are absent, which tifffile would fill with zeros."""
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > series.parent.filehandle.size:
            raise EOFError("it ends before the picture does")
        return
    for page in series:
        if page is None:
            raise EOFError("some of its planes, or the files that hold them, are missing")
        if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(page.keyframe.chunked):
            raise EOFError("some of its strips or tiles are missing")
        ends = (offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False))
        if not 0 <= max(ends) <= page.parent.filehandle.size:
            raise EOFError("it ends before the picture does")


def _is_preview(series: Any) -> bool:
    return bool(series.keyframe.is_reduced or _PREVIEW.fullmatch(series.name))


def _positions(series: Any) -> list[Any]:
    """Split an LSM series along its first axes, the tiles of a mosaic and the places of the stage."""
    axes = series.axes.lstrip("MP")
    if axes == series.axes:
        return [series]
    shape, pages = series.shape[-len(axes) :], list(series)
    step = len(pages) // math.prod(series.shape[: -len(axes)])
    return [
        TiffPageSeries(pages[start : start + step], shape, series.dtype, axes, kind="lsm")
        for start in range(0, len(pages), step)
    ]


def _check_page_chain(tiff: TiffFile) -> None:
    """Notice a stack that has lost its last pages, of which tifffile would return the first ones."""
    file, form = tiff.filehandle, tiff.tiff
    file.seek(tiff.pages.next_page_offset or 0)
    link = file.read(form.offsetsize)
    if len(link) < form.offsetsize or struct.unpack(form.offsetformat, link)[0] > tiff.pages[-1].offset:
        raise EOFError(f"it breaks off after page {len(tiff.pages)}")
    if tiff.is_imagej and not tiff.is_ome:
        claimed = (tiff.imagej_metadata or {}).get("images", 1)
        if claimed > len(tiff.pages) and claimed * tiff.pages.first.nbytes > file.size:
            raise EOFError(f"it is too short for its {claimed} planes")


def _check_tags(tiff: TiffFile) -> None:
    """Notice metadata that lay in a lost end of the file, which tifffile would leave out."""
    file, form, page = tiff.filehandle, tiff.tiff, tiff.pages.first
    file.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
    codes = np.frombuffer(file.read(count * form.tagsize), form.byteorder + "u2")[:: form.tagsize // 2]
    if any(code in _MEANINGFUL and code not in page.tags for code in codes.tolist()):
        raise EOFError("it ends before its metadata do")
