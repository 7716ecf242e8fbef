"""OME-Zarr pictures, of which the finest level is read, and plain Zarr arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...image.picture import named_axes
from . import ome_zarr
from .decoded import Request
from .scenes import choose, scene_stream
from .stream import ArrayStream

# The names that OME-NGFF has for the units of `Picture.unit`.
UNITS = {
    "Å": "angstrom",
    "pm": "picometer",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "km": "kilometer",
    "inch": "inch",
    "ft": "foot",
}


def open_zarr(path: Path, request: Request) -> ArrayStream:
    node = require("zarr", "dask", "reading Zarr").open(path.resolve(), mode="r")
    stream = zarr_stream(node, request.channel_axis, request.scene)
    request.check_size(*(side for axis, side in stream.chunks.items() if axis != "C"))
    return stream


def zarr_stream(node: Any, channel_axis: int | str | None, scene: int | None = None) -> ArrayStream:
    """Interpret an open Zarr array or OME-Zarr group."""
    request = Request(1, scene=scene)
    if hasattr(node, "shape"):
        request.choose_scene([1])
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", ())
        axes = named_axes(names)
        if channel_axis != "auto" or axes is None:
            return ArrayStream.bare(node, channel_axis)
        return ArrayStream(
            node, axes, "C" in axes and (node.shape[axes.index("C")], node.dtype) == (3, np.uint8)
        )
    groups = ome_zarr.pictures(node)
    if not groups:
        raise InputError("this Zarr group is no OME-Zarr picture: name the picture or the array inside it")
    arrays = [ome_zarr.finest(group) for group in groups]
    chosen = choose([(axes, array.shape) for array, axes in arrays], request)
    return scene_stream(*arrays[chosen.number], chosen, **ome_zarr.facts(groups[chosen.number]))
