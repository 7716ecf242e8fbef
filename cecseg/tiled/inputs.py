"""Anything that `cecseg.segment` takes as a `DaskSource`."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..errors import InputError
from ..image.boxes import choose_tile
from ..image.picture import Picture, array_layout, as_picture, detached, is_lazy, mask_indices
from ..io.formats.stream import ArrayStream
from ..io.formats.zarr import zarr_stream
from ..io.loading import kept_lines, load_mask, request_for
from ..io.outlines import is_outline_file
from ..io.streaming import FileStream, open_file
from ..modes.options import Options
from .layers import DrawnMask, IndexedMask, Layer
from .source import DaskSource


def open_tiled(image: Any, options: Options) -> DaskSource:
    """Anything that `cecseg.segment` takes, or an opened file, of which nothing is read yet."""
    tile = options.tile
    layer, picture, masks = _open(image, options)
    sizes = layer.stream.sizes
    shape = tuple(sizes[axis] for axis in picture.axes if axis != "C")
    pixels = np.broadcast_to(picture.pixels.dtype.type(0), shape + picture.pixels.shape[len(shape) :])
    header = as_picture(
        replace(picture, pixels=pixels, valid=np.broadcast_to(True, shape)),
        spacing=options.spacing,
        unit=options.unit,
    )
    if options.mask is not None:
        masks.append(_open_mask(options, header))
    if options.crop is not None:
        kept = [along.astype(np.intp) for along in kept_lines(options.crop, header)]
        masks.append(Layer(IndexedMask(np.array([[False, False], [False, True]]), "YX", kept)))
    extent = [sizes.get(axis, 1) for axis in "ZYX"]
    if tile is not None:
        return DaskSource(layer, header, masks, tuple(min(int(tile), side) for side in extent))
    stored = [layer.stream.chunks.get(axis, 1) for axis in "ZYX"]
    source = DaskSource(layer, header, masks, choose_tile(extent, stored, sizes.get("C", 1)))
    if isinstance(layer.array, da.Array):
        chunks = dict(zip(sizes, layer.array.chunks, strict=True))
        source.chunks = tuple(chunks[axis] for axis in header.axes if axis != "C")
    return source


def _open(image: Any, options: Options) -> tuple[Layer, Picture, list[Layer]]:
    """The pixels, a picture with their metadata, and any mask that comes with them."""
    if isinstance(image, str | os.PathLike):
        image = open_file(Path(image), request_for(options, may_stream=True))
    if isinstance(image, FileStream) and image.has_windows:
        layer = Layer(image.for_tiles())
        return layer, layer.sample(), []
    if is_lazy(image) and not isinstance(image, Picture):
        layer, names = _lazy_layer(image, options.channel_axis)
        picture = layer.sample()
        return layer, replace(picture, channel_names=picture.channel_names or names), []
    if isinstance(image, FileStream):
        picture = image.whole()
    else:
        picture = as_picture(image, channel_axis=options.channel_axis)
        # A copy would load all of a mapped file or of a lazy picture.
        if not (
            is_lazy(image) or isinstance(image.pixels if isinstance(image, Picture) else image, np.memmap)
        ):
            picture = detached(picture)
    valid = Layer(ArrayStream(picture.valid, picture.axes.replace("C", "")))
    return Layer(ArrayStream(picture.pixels, picture.axes)), picture, [valid]


def _lazy_layer(image: Any, channel_axis: int | str | None) -> tuple[Layer, tuple[str, ...] | None]:
    """A Zarr array, a Dask array or an xarray of one, and any names of its channels."""
    if not hasattr(image, "__dask_graph__"):
        return Layer(zarr_stream(image, channel_axis)), None
    array = da.asanyarray(image)
    if not hasattr(image, "dims"):
        return Layer(ArrayStream.bare(array, channel_axis)), None
    axes, alpha, names = array_layout(image, channel_axis)
    rgb = "C" in axes and array.shape[axes.index("C")] - alpha == 3 and names is None
    return Layer(ArrayStream(array, axes, rgb, alpha)), names


def _open_mask(options: Options, header: Picture) -> Layer:
    axes, shape = header.axes.replace("C", ""), header.valid.shape
    if is_outline_file(options.mask):
        from ..io.outlines.reading import read_drawing

        return Layer(DrawnMask(read_drawing(options.mask, header, "mask")))
    if isinstance(options.mask, str | os.PathLike):
        stream = open_file(Path(options.mask), request_for(options, may_stream=True, labels=True))
        if stream.has_windows:
            sizes = {axis: side for axis, side in stream.sizes.items() if side > 1 and axis != "C"}
            if sizes.items() <= dict(zip(axes, shape, strict=True)).items() and set("YX") <= set(sizes):
                return Layer(stream.for_tiles())
    mask = load_mask(options, header)
    if not is_lazy(mask):
        mask = mask if isinstance(mask, np.memmap) else np.array(mask, subok=True)
    elif hasattr(mask, "__dask_graph__"):
        mask = da.asanyarray(mask)
    if mask.dtype.kind not in "biuf":
        raise InputError(f"the mask must hold booleans or numbers, not {mask.dtype.name}")
    if (indices := mask_indices(mask.shape, shape)) is None:
        return Layer(ArrayStream(mask, axes[-mask.ndim :]))
    small = np.nan_to_num(np.ma.filled(mask[...], 0)) != 0
    return Layer(IndexedMask(np.asarray(small), axes[-mask.ndim :], indices))
