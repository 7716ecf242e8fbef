"""OME-Zarr pictures, of which the finest level is read, and plain Zarr arrays."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, require
from .decoded import Decoded, Request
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
_RGB = ["FF0000", "00FF00", "0000FF"]


def read_zarr(path: Path, request: Request) -> Decoded:
    stream = open_zarr(path, request)
    sizes = stream.sizes
    channels = sizes.pop("C", 1)
    request.check_size(*sizes.values(), channels=channels)
    return stream.decode({})


def open_zarr(path: Path, request: Request) -> ArrayStream:
    node = require("zarr", "dask", "reading Zarr").open(path.resolve(), mode="r")
    stream = zarr_stream(node, request.channel_axis)
    request.check_size(*stream.chunks.values())
    return stream


def zarr_stream(node: Any, channel_axis: int | str | None) -> ArrayStream:
    """Interpret an open Zarr array or OME-Zarr group."""
    if hasattr(node, "shape"):
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS", ())
        axes = _letters(names)
        if channel_axis != "auto" or axes is None:
            return ArrayStream.bare(node, channel_axis)
        return ArrayStream(node, axes, _is_rgb(node, axes, {}))
    meta = node.attrs.get("ome", node.attrs)
    if "bioformats2raw.layout" in meta and "plate" not in meta and "0" in node:
        if "1" in node and "multiscales" in node["1"].attrs.get("ome", node["1"].attrs):
            first, second = (zarr_stream(node[name], channel_axis) for name in "01")
            # A slide's further series are its small label and overview photos.
            if 4 * math.prod(second.array.shape) > math.prod(first.array.shape):
                raise InputError("it holds several pictures: name the folder of one, such as 0 inside it")
        return zarr_stream(node["0"], channel_axis)
    if not meta.get("multiscales"):
        raise InputError("this Zarr group is no OME-Zarr picture: name the picture or the array inside it")
    pyramid = meta["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = node[finest["path"]]
    described = [
        {"name": axis} if isinstance(axis, str) else axis
        for axis in pyramid.get("axes", "tczyx"[-array.ndim :])
    ]
    kinds = {"channel": "c", "time": "t"}
    axes = _letters([kinds.get(axis.get("type", ""), axis["name"]) for axis in described])
    if axes is None or len(axes) != array.ndim:
        raise InputError(f"its axes {[axis['name'] for axis in described]} are not among t, c, z, y and x")

    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for step in [*finest.get("coordinateTransformations", ()), *pyramid.get("coordinateTransformations", ())]:
        scale, shift = scale * step.get("scale", 1), shift * step.get("scale", 1) + step.get("translation", 0)
    spatial = [place for place, axis in enumerate(axes) if axis in "ZYX"]
    name = described[axes.index("X")].get("unit")
    metres = {"nanometer": 1e-9, "micrometer": 1e-6, "millimeter": 1e-3, "centimeter": 1e-2, "meter": 1.0}
    for place in spatial:
        if name in metres and (own := described[place].get("unit")) in metres and own != name:
            scale[place] *= metres[own] / metres[name]
            shift[place] *= metres[own] / metres[name]
    spacing = {axes[place]: float(scale[place]) for place in spatial}
    return ArrayStream(
        array,
        axes,
        _is_rgb(array, axes, meta),
        spacing=spacing if name or set(spacing.values()) != {1.0} else None,
        unit=next((short for short, long in UNITS.items() if long == name), name),
        translation={axes[place]: float(shift[place]) for place in spatial},
    )


def _letters(names: Any) -> str | None:
    letters = [str(name).upper() for name in names]
    known = set(letters) <= set("TZYXC") and set(letters) >= set("YX") and len(set(letters)) == len(letters)
    return "".join(letters) if known else None


def _is_rgb(array: Any, axes: str, meta: Any) -> bool:
    """Three channels are colour if they are 8-bit, unless the file shows them in other colours."""
    if "C" not in axes or array.shape[axes.index("C")] != 3:
        return False
    shown = [str(channel.get("color", "")).upper() for channel in meta.get("omero", {}).get("channels", ())]
    return shown == _RGB if any(shown) else array.dtype == np.uint8
