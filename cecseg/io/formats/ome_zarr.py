"""The metadata of OME-Zarr, versions 0.1 to 0.6."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...image.picture import named_axes
from ...image.units import METRES, length_unit, metres
from .metadata import Metadata, calibration, channel_names

_RGB = ["FF0000", "00FF00", "0000FF"]
_SOURCE = "the OME-Zarr metadata"


def ome(node: Any) -> Mapping[str, Any]:
    """A group's attributes, which have had a key of their own since version 0.5."""
    return node.attrs.get("ome", node.attrs)


def pictures(group: Any) -> list[Any]:
    """The groups of the pictures in a store: itself, the fields of a plate or a well, or a file's series."""
    meta = ome(group)
    if meta.get("multiscales"):
        return [group]
    names = _members(meta)
    if not names and "bioformats2raw.layout" in meta:
        names = list(ome(group["OME"]).get("series", ())) if "OME" in group else []
        if not names:
            while str(len(names)) in group:
                names.append(str(len(names)))
    # A plate may list wells that were never imaged.
    return [picture for name in names if name in group for picture in pictures(group[name])]


def fields(folder: Path) -> list[Path]:
    """The folders of the fields of a plate or a well, in the order of their scenes. It needs no library."""
    found = []
    for name in _members(_stored_attributes(folder)):
        member = folder / name
        if _stored_attributes(member).get("multiscales"):
            found.append(member)
        elif "well" in _stored_attributes(member):
            found += fields(member)
    return found


def finest(group: Any) -> tuple[Any, str]:
    """The array at full resolution, and its axes."""
    pyramid = ome(group)["multiscales"][0]
    array = group[pyramid["datasets"][0]["path"]]
    described = _described_axes(pyramid, array.ndim)
    axes = _letters(described)
    if len(axes) != array.ndim or not set("YX") <= set(axes) or any(axes.count(one) > 1 for one in "TZYX?"):
        raise InputError(f"its axes {[axis['name'] for axis in described]} are not those of a picture")
    return array, axes.replace("?", "C")


def metadata(group: Any) -> Metadata:
    """The spacing, origin, time step and channel names of the finest level."""
    pyramid, axes = ome(group)["multiscales"][0], finest(group)[1]
    steps = list(pyramid["datasets"][0].get("coordinateTransformations", ()))
    if "coordinateSystems" not in pyramid:  # Since 0.6 these lead on from physical space to others.
        steps += pyramid.get("coordinateTransformations", ())
    scale, shift = _compose(steps, group, np.ones(len(axes)), np.zeros(len(axes)))

    units = dict(zip(axes, (axis.get("unit") for axis in _described_axes(pyramid, len(axes))), strict=True))
    sizes = {axis: abs(float(size)) for axis, size in zip(axes, scale, strict=True) if axis in "ZYX"}
    origin = {axis: float(place) for axis, place in zip(axes, shift, strict=True) if axis != "C"}
    result = calibration({axis: (size, units[axis] or units["X"]) for axis, size in sizes.items()}, _SOURCE)
    if result.spacing:
        for axis in result.spacing:
            origin[axis] *= (metres(units[axis] or units["X"]) or 1.0) / METRES[str(result.unit)]
    elif set(sizes.values()) != {1.0}:
        result = Metadata(sizes, length_unit(units["X"]), _SOURCE)
    timing = {"time_step": float(scale[axes.index("T")]), "time_unit": units["T"]} if "T" in axes else None
    count, channels = _channels(group)
    names = channel_names([channel.get("label") for channel in channels], count)
    return replace(result, origin=origin, header=timing, channel_names=names)


def is_rgb(group: Any) -> bool:
    """Three channels are colour if they are 8-bit, unless the file shows them in other colours."""
    count, channels = _channels(group)
    shown = [str(channel.get("color", "")).upper().lstrip("#") for channel in channels]
    return count == 3 and (shown == _RGB if any(shown) else finest(group)[0].dtype == np.uint8)


def _channels(group: Any) -> tuple[int, Any]:
    """How many channels are stored, and OMERO's description of each."""
    array, axes = finest(group)
    count = math.prod(side for axis, side in zip(axes, array.shape, strict=True) if axis == "C")
    return count, ome(group).get("omero", {}).get("channels", ())


def _members(meta: Mapping[str, Any]) -> list[str]:
    entries = meta.get("plate", {}).get("wells") or meta.get("well", {}).get("images") or ()
    names = [str(entry["path"]) for entry in entries]
    if any(not name.strip("./") or Path(name).anchor or ".." in Path(name).parts for name in names):
        raise InputError("it names a well or a field outside its own folder")
    return names


def _stored_attributes(folder: Path) -> Mapping[str, Any]:
    if (folder / "zarr.json").is_file():
        attributes = json.loads((folder / "zarr.json").read_bytes()).get("attributes", {})
    else:
        attributes = json.loads((folder / ".zattrs").read_bytes()) if (folder / ".zattrs").is_file() else {}
    return attributes.get("ome", attributes)


def _described_axes(pyramid: Mapping[str, Any], count: int) -> list[dict]:
    axes = pyramid.get("axes", "tczyx"[-count:])
    if systems := pyramid.get("coordinateSystems"):
        # The levels all lead to one system, which drafts of 0.6 name by a bare text.
        output = (pyramid["datasets"][0].get("coordinateTransformations") or [{}])[-1].get("output")
        name = output.get("name") if isinstance(output, Mapping) else output
        axes = next((system for system in systems if system.get("name") == name), systems[-1])["axes"]
    return [{"name": axis} if isinstance(axis, str) else axis for axis in axes]


def _letters(described: list[dict]) -> str:
    """Types decide, since names are free. An axis of a type of the file's own is a question mark."""
    kinds = [axis.get("type") for axis in described]
    names = [str(axis["name"]).lower() for axis in described]
    if not any(kinds) and (named := named_axes(names)):
        return named
    kinds = [
        kind or ("space" if name in ("z", "y", "x") else name)
        for kind, name in zip(kinds, names, strict=True)
    ]
    space = [name for kind, name in zip(kinds, names, strict=True) if kind == "space"]
    by_place = "ZYX".rjust(len(space), "Z")[-len(space) :]
    by_name = named_axes(space) or ""
    spatial = iter(by_name if sorted(by_name) == sorted(by_place) else by_place)
    others = {"time": "T", "t": "T", "channel": "C", "c": "C"}
    return "".join(next(spatial) if kind == "space" else others.get(str(kind), "?") for kind in kinds)


def _compose(steps: Any, group: Any, scale: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    for step in steps:
        kind = step.get("type")
        if kind == "sequence":
            scale, shift = _compose(step["transformations"], group, scale, shift)
        elif kind in ("scale", "translation"):
            values = np.array(step[kind] if kind in step else group[step["path"]][...], float)
            scale, shift = (scale * values, shift * values) if kind == "scale" else (scale, shift + values)
        elif kind != "identity":
            raise InputError(f"its transformation of the type {kind} is not supported")
    return scale, shift
