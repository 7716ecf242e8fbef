"""OME-Zarr pictures, of which the finest level is read, and plain Zarr arrays."""

import base64
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...image.picture import named_axes
from . import cf, ome_zarr
from .decoded import Request
from .scenes import choose, scene_stream
from .stream import ArrayStream


def open_zarr(path: Path, request: Request) -> ArrayStream:
    node = require("zarr", "dask", "reading Zarr").open(path.resolve(), mode="r")
    stream = zarr_stream(node, request.channel_axis, request.scene, request.labels)
    request.check_size(*(side for axis, side in stream.chunks.items() if axis != "C"))
    return stream


def zarr_stream(
    node: Any, channel_axis: int | str | None, scene: int | None = None, labels: bool = False
) -> ArrayStream:
    """Interpret an open Zarr array or OME-Zarr group."""
    request = Request(1, scene=scene)
    if hasattr(node, "shape"):
        request.choose_scene([1])
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", ())
        axes = named_axes(names)
        array = cf.decoded(node, _cf_attributes(node), labels=labels)
        if channel_axis != "auto" or axes is None:
            return ArrayStream.bare(array, channel_axis)
        rgb = "C" in axes and (node.shape[axes.index("C")], node.dtype) == (3, np.uint8)
        return ArrayStream(array, axes, rgb)
    groups = ome_zarr.pictures(node)
    if not groups:
        raise InputError("this Zarr group is no OME-Zarr picture: name the picture or the array inside it")
    arrays = [ome_zarr.finest(group) for group in groups]
    chosen = choose([(axes, array.shape) for array, axes in arrays], request)
    group = groups[chosen.number]
    return scene_stream(*arrays[chosen.number], chosen, ome_zarr.metadata(group), rgb=ome_zarr.is_rgb(group))


def _cf_attributes(array: Any) -> dict[str, Any]:
    """The attributes, with the `_FillValue` that xarray encodes in each version of Zarr."""
    attributes = dict(array.attrs)
    if isinstance(fill := attributes.get("_FillValue"), str) and fill.endswith("="):
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    elif "_ARRAY_DIMENSIONS" in attributes and array.fill_value:  # Other writers leave 0 there.
        attributes.setdefault("_FillValue", array.fill_value)
    return attributes
