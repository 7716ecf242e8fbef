"""Anything that `cecseg.segment` takes as a `DaskSource`."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..errors import InputError
from ..image.boxes import choose_tile
from ..image.picture import Picture, as_picture, is_lazy
from ..io.formats.decoded import Request
from ..io.formats.stream import ArrayStream
from ..io.formats.zarr import zarr_stream
from ..io.reading import MAX_PIXELS, read, read_labels
from ..io.streaming import MAX_STREAMED_PIXELS, open_stream
from .layers import Layer
from .source import DaskSource

LEAST_TILE = 16


def open_source(
    image: Any,
    *,
    channel_axis: int | str | None = "auto",
    mask: Any = None,
    spacing: Any = None,
    unit: str | None = None,
    tile: int | None = None,
    max_pixels: int | None = None,
) -> DaskSource:
    """Anything that `cecseg.segment` takes, with its options. A `mask` may also be a path."""
    if tile is not None and not (isinstance(tile, Integral) and tile >= LEAST_TILE):
        raise InputError(f"tile must be a whole number of {LEAST_TILE} or more; got {tile!r}")
    layer, picture, masks = _open(image, channel_axis, max_pixels)
    sizes = layer.stream.sizes
    shape = tuple(sizes[axis] for axis in picture.axes if axis != "C")
    pixels = np.broadcast_to(picture.pixels.dtype.type(0), shape + picture.pixels.shape[len(shape) :])
    header = as_picture(
        replace(picture, pixels=pixels, valid=np.broadcast_to(True, shape)), spacing=spacing, unit=unit
    )
    if mask is not None:
        masks.append(_open_mask(mask, header, max_pixels))
    extent = [sizes.get(axis, 1) for axis in "ZYX"]
    if tile is not None:
        return DaskSource(layer, header, masks, tuple(min(int(tile), side) for side in extent))
    stored = [layer.stream.chunks.get(axis, 1) for axis in "ZYX"]
    source = DaskSource(layer, header, masks, choose_tile(extent, stored, sizes.get("C", 1)))
    if isinstance(layer.array, da.Array):
        chunks = dict(zip(sizes, layer.array.chunks, strict=True))
        source.chunks = tuple(chunks[axis] for axis in header.axes if axis != "C")
    return source


def _open(
    image: Any, channel_axis: int | str | None, max_pixels: int | None
) -> tuple[Layer, Picture, list[Layer]]:
    """The pixels, a picture with their metadata, and any mask that comes with them."""
    layer = None
    if isinstance(image, str) or hasattr(image, "__fspath__"):
        stream = open_stream(Path(image), Request(max_pixels or MAX_STREAMED_PIXELS, channel_axis))
        if stream is None:
            image = read(image, channel_axis=channel_axis, max_pixels=max_pixels or MAX_PIXELS)
        else:
            stream.warn(Path(image))
            layer = Layer(stream, Path(image))
    elif is_lazy(image) and not isinstance(image, Picture):
        lazy = hasattr(image, "__dask_graph__")
        layer = Layer(
            ArrayStream.bare(da.asanyarray(image), channel_axis) if lazy else zarr_stream(image, channel_axis)
        )
    if layer is not None:
        return layer, layer.sample(), []
    picture = as_picture(image, channel_axis=channel_axis)
    valid = Layer(ArrayStream(picture.valid, picture.axes.replace("C", "")))
    return Layer(ArrayStream(picture.pixels, picture.axes)), picture, [valid]


def _open_mask(mask: Any, header: Picture, max_pixels: int | None) -> Layer:
    axes, shape = header.axes.replace("C", ""), header.valid.shape
    if isinstance(mask, Path):
        stream = open_stream(mask, Request(max_pixels or MAX_STREAMED_PIXELS, labels=True))
        if stream is not None:
            sizes = {axis: side for axis, side in stream.sizes.items() if side > 1 and axis != "C"}
            if sizes.items() <= dict(zip(axes, shape, strict=True)).items() and set("YX") <= set(sizes):
                return Layer(stream, mask)
        mask = read_labels(mask, max_pixels=max_pixels or MAX_PIXELS)
    if not is_lazy(mask):
        mask = np.asanyarray(mask)
    elif hasattr(mask, "__dask_graph__"):
        mask = da.asanyarray(mask)
    if mask.dtype.kind not in "biuf":
        raise InputError(f"the mask must hold booleans or numbers, not {mask.dtype.name}")
    if mask.ndim < 2 or mask.shape != shape[-mask.ndim :]:
        raise InputError(f"the mask has shape {mask.shape}, but the picture has {shape}")
    return Layer(ArrayStream(mask, axes[-mask.ndim :]))
