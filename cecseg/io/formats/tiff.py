"""Decode the main picture of a TIFF file, as `tiff_layout` describes it."""

import math
import warnings
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, TiffFile

from ...errors import CecsegWarning, InputError
from . import colour
from .decoded import Decoded, Request, upright
from .tiff_layout import TiffLayout, tiff_layout
from .tiff_place import ome_pixels

_ORIENTATION = 274


def read_tiff(path: Path, request: Request) -> Decoded:
    with TiffFile(path) as tiff:
        check_claims(tiff, request)
        layout = tiff_layout(tiff, request.channel_axis)
        page = layout.series[0].keyframe
        sizes = dict(zip(layout.axes, layout.shape, strict=True))
        channels = sizes.pop("C", 1)
        request.check_size(*sizes.values(), channels=channels)
        request.check_size(page.tiledepth, page.tilelength, page.tilewidth, channels=page.samplesperpixel)
        if page.dtype is None or page.dtype.kind == "c":
            raise InputError("its samples are complex or of an unknown type")

        model = layout.model
        if model == "ycbcr" or page.compression == COMPRESSION.OJPEG:
            samples, model = _decode_with_libtiff(path, layout), "rgb" if channels >= 3 else "bands"
        else:
            samples = _stack([_decode(series, layout.nodata) for series in layout.series])
            samples = samples.reshape(layout.shape)
        samples = (
            np.moveaxis(samples, layout.axes.index("C"), -1) if "C" in layout.axes else samples[..., None]
        )
        decoded = interpret(samples, model, layout, request)
        if layout.mask is not None:
            shown = _decode(layout.mask, None).reshape(samples.shape[:-1]) != 0
            decoded.valid = shown if decoded.valid is None else decoded.valid & shown
    warn_of_others(path, layout)
    return decoded


def warn_of_others(path: Path, layout: TiffLayout) -> None:
    if layout.others:
        message = f"{path}: it holds {layout.others + 1} separate pictures; only the first largest is read"
        warnings.warn(message, CecsegWarning, stacklevel=5)


def check_claims(tiff: TiffFile, request: Request) -> None:
    """Test the sizes that tifffile would trust while it lists the planes."""
    if len(tiff.pages):
        request.check_size(tiff.pages.first.imagelength, tiff.pages.first.imagewidth)
    for pixels in ome_pixels(tiff) if len(tiff.pages) else ():
        request.check_size(*(int(pixels[f"Size{axis}"]) for axis in "TZYX"), channels=int(pixels["SizeC"]))


def _decode(series: Any, nodata: Any) -> np.ndarray:
    check_complete(series)
    if nodata is not None:
        series.keyframe.nodata = nodata  # fills the tiles that a sparse file leaves out
    return series.asarray()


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


def _decode_with_libtiff(path: Path, layout: TiffLayout) -> np.ndarray:
    """Decode YCbCr and old-style JPEG, whose subsampling and reference levels only libtiff handles."""
    data = path.read_bytes()
    planes = []
    for series in layout.series:
        check_complete(series)
        for page in series:
            rgba = imagecodecs.tiff_decode(data, index=page.index, asrgb=True)
            # libtiff has mirrored as the orientation says, but not transposed. Mirroring again undoes it.
            rgba = upright(rgba, (page.keyframe.tags.valueof(_ORIENTATION, 1) - 1) % 4 + 1)
            plane = rgba[..., : page.keyframe.samplesperpixel]
            planes.append(plane if page.keyframe.planarconfig == 1 else np.moveaxis(plane, -1, 0))
    return _stack(planes).reshape(layout.shape)


def _stack(planes: list[np.ndarray]) -> np.ndarray:
    return planes[0] if len(planes) == 1 else np.stack(planes)


def interpret(samples: np.ndarray, model: str, layout: TiffLayout, request: Request) -> Decoded:
    """Bring channels-last samples to a model that `finish` knows, with any alpha as the last channel."""
    page = layout.series[0].keyframe
    count = len(layout.bands)
    order = [*layout.bands, *([] if layout.alpha is None else [layout.alpha])]
    if order != list(range(samples.shape[-1])):
        samples = samples[..., order]
    valid = None
    if layout.nodata is not None:
        valid = np.zeros(samples.shape[:-1], bool)
        for band in range(count):
            valid |= samples[..., band] != layout.nodata

    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    peak = 2**bits - 1 if samples.dtype.kind == "u" else None
    alpha = layout.alpha is not None
    if model == "inverted" and (bits == 1 or not request.labels):
        samples[..., 0] = colour.invert(samples[..., 0], bits)
    elif model == "palette" and not request.labels:
        if alpha:
            valid = (samples[..., -1] > 0) & (True if valid is None else valid)
        indices = samples[..., 0].astype(np.uint8) if samples.dtype == bool else samples[..., 0]
        samples, model, alpha, peak = _palette(page)[indices], "rgb", False, None
    elif model in ("cielab", "lab"):
        samples, model, peak = _icc_lab(samples, signed=model == "cielab"), "lab", None
    return Decoded(
        samples,
        layout.axes.replace("C", "") + "C",
        "bands" if model in ("inverted", "palette") else model,
        alpha,
        premultiplied=layout.premultiplied,
        peak=peak,
        valid=valid,
        profile=layout.profile,
        orientation=layout.orientation,
        spacing=layout.spacing,
        unit=layout.unit,
        georeference=layout.georeference,
    )


def _icc_lab(samples: np.ndarray, *, signed: bool) -> np.ndarray:
    """Re-encode TIFF's Lab, in place, as version 4 of ICC has it: unsigned, and over the whole range."""
    if samples.dtype.kind == "f" or samples.itemsize > 2:
        raise InputError(f"Lab samples of type {samples.dtype.name} are not supported")
    samples = samples.view(f"u{samples.itemsize}")
    if signed:
        samples[..., 1:3] ^= 1 << (8 * samples.itemsize - 1)
    if samples.itemsize == 2:
        short = samples[..., int(signed) : 3]  # these count in steps of 256, not 257
        np.minimum(short, 0xFF00, out=short)
        short += short >> 8
    return samples


def _palette(page: Any) -> np.ndarray:
    """Return the colour of each index, in 8 bits if the 16-bit table was made from that."""
    table = np.asarray(page.colormap).reshape(3, -1).T
    if table.max() < 256:
        return table.astype(np.uint8)
    if not (table % 257).any() or not (table % 256).any():
        return (table >> 8).astype(np.uint8)
    return table
