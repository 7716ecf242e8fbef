"""Decode one picture of a TIFF file, as `tiff_layout` describes it."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, TiffFile

from ....errors import InputError
from .. import colour
from ..decoded import Decoded, Request, upright
from .layout import TiffLayout, tiff_layout
from .scenes import check_complete
from .segments import Segments, is_paged


def read_tiff(path: Path, request: Request) -> Decoded:
    with TiffFile(path) as tiff:
        layout = tiff_layout(tiff, request)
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
        elif page.compression == COMPRESSION.LERC and is_paged(layout):  # tifffile drops its masks
            whole = {axis: slice(0, side) for axis, side in zip(layout.axes, layout.shape, strict=True)}
            samples = Segments(layout).read(whole)
        else:
            samples = _stack([_decode(series, layout.nodata) for series in layout.series])
            samples = samples.reshape(layout.shape)
        shown = None if layout.mask is None else _decode(layout.mask, None)
        return interpret(samples, shown, model, layout, request)


def _decode(series: Any, nodata: Any) -> np.ndarray:
    check_complete(series)
    if nodata is not None:
        series.keyframe.nodata = nodata  # fills the tiles that a sparse file leaves out
    return series.asarray()


def _decode_with_libtiff(path: Path, layout: TiffLayout) -> np.ndarray:
    """Decode YCbCr and old-style JPEG, whose subsampling and reference levels only libtiff handles."""
    data = path.read_bytes()
    planes = []
    for series in layout.series:
        check_complete(series)
        for page in series:
            rgba = imagecodecs.tiff_decode(data, index=page.index, asrgb=True)
            # libtiff has mirrored as the orientation says, but not transposed. Mirroring again undoes it.
            rgba = upright(rgba, (page.keyframe.tags.valueof("Orientation", 1) - 1) % 4 + 1)
            plane = rgba[..., : page.keyframe.samplesperpixel]
            planes.append(plane if page.keyframe.planarconfig == 1 else np.moveaxis(plane, -1, 0))
    return _stack(planes).reshape(layout.shape)


def _stack(planes: list[np.ndarray]) -> np.ndarray:
    return planes[0] if len(planes) == 1 else np.stack(planes)


def interpret(
    samples: np.ndarray, shown: np.ndarray | None, model: str, layout: TiffLayout, request: Request
) -> Decoded:
    """Bring stored samples, and the same part of the mask page, to a model that `finish` knows."""
    page = layout.series[0].keyframe
    samples = np.moveaxis(samples, layout.axes.index("C"), -1) if "C" in layout.axes else samples[..., None]
    order = [*layout.bands, *([] if layout.alpha is None else [layout.alpha])]
    if order != list(range(samples.shape[-1])):
        samples = samples[..., order]
    masks = [] if shown is None else [shown.reshape(samples.shape[:-1]) != 0]
    if np.ma.isMaskedArray(samples):
        masks.append(~np.ma.getmaskarray(samples).any(axis=-1))
        samples = np.ma.getdata(samples)
    if layout.nodata is not None:
        masks.append(_has_data(samples[..., : len(layout.bands)], layout.nodata, model))

    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    peak = 2**bits - 1 if samples.dtype.kind == "u" else None
    alpha = layout.alpha is not None
    names = layout.metadata.channel_names
    if layout.values is not None:
        samples, peak = layout.values[samples], None
    elif model == "inverted" and (bits == 1 or not request.labels):
        samples[..., 0] = colour.invert(samples[..., 0], bits)
    elif model == "palette" and not request.labels:
        if alpha:
            masks.append(samples[..., -1] > 0)
        indices = samples[..., 0].astype(np.uint8) if samples.dtype == bool else samples[..., 0]
        table = _palette(page)
        if colour.is_grey_palette(table):
            table = colour.brightness(table)[:, None]
        else:
            model, names = "rgb", None
        samples, alpha, peak = table[indices], False, None
    elif model in ("cielab", "lab"):
        samples, model, peak = _icc_lab(samples, signed=model == "cielab"), "lab", None
    if model not in ("bands", "rgb", "inverted", "palette"):
        names = None  # those of the stored channels, which become red, green and blue
    return Decoded(
        samples,
        layout.axes.replace("C", "") + "C",
        "bands" if model in ("inverted", "palette") else model,
        alpha,
        premultiplied=layout.premultiplied,
        peak=peak,
        valid=functools.reduce(np.logical_and, masks) if masks else None,
        profile=layout.profile,
        orientation=layout.orientation,
        metadata=replace(layout.metadata, channel_names=names),
    )


def _has_data(samples: np.ndarray, nodata: Any, model: str) -> np.ndarray:
    """A pixel needs all its bands. But in 8-bit colour, a channel at either end is a strong colour."""
    saturates = model != "bands" and samples.dtype == np.uint8 and nodata in (0, 255)
    measured = (band != nodata for band in np.moveaxis(samples, -1, 0))
    return functools.reduce(np.logical_or if saturates else np.logical_and, measured)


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
