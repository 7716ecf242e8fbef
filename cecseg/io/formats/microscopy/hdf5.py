"""HDF5. Each dataset that could be a picture is a scene, in the order of their paths."""

import json
import math
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, require
from ....image.picture import array_axes, named_axes
from .. import cf
from ..decoded import Request
from ..metadata import Metadata, calibration, channel_names
from ..scenes import choose, scene_stream
from ..stream import ArrayStream

_LARGEST_CHUNK = 1 << 26  # A compressed chunk is decoded whole for every window that touches it.
_NETCDF_FILL = float(np.float32(9.969209968386869e36))  # for floats that have no `_FillValue`
_BIG_DATA_VIEWER = re.compile(r"/t\d+/(s\d+)/\d+/cells")  # time point, setup and level
_INTERLACES = {"INTERLACE_PIXEL": "YXC", "INTERLACE_PLANE": "CYX"}


def open_hdf5(path: Path, request: Request) -> ArrayStream:
    with _open(path) as file:
        datasets = _pictures(file)
        scene = choose([(_rough_roles(dataset), dataset.shape) for dataset in datasets], request)
        dataset = datasets[scene.number]
        _check_readable(dataset)
        shape, chunks, tags = dataset.shape, dataset.chunks, _axis_tags(dataset)
        request.check_size(math.prod(chunks or ()) // 4)
        named = _named_axes(dataset) if request.channel_axis == "auto" else None
        axes, alpha = (named, False) if named else array_axes(shape, _channel_axis(dataset, request))
        count = shape[axes.index("C")] - alpha if "C" in axes else 1
        names = channel_names(map(_text, np.ravel(dataset.attrs.get("channel_names", ()))), count)
        stored = _Dataset(path.absolute(), dataset.name, shape, chunks)
        return scene_stream(
            cf.decoded(stored, _cf_attributes(dataset), labels=request.labels),
            axes,
            scene,
            replace(_calibration(dataset, tags), channel_names=names),
            rgb=count == 3 and not names and (not named or dataset.dtype == np.uint8),
            alpha=alpha,
            has_windows=math.prod(chunks or ()) <= _LARGEST_CHUNK,
        )


@dataclass(frozen=True)
class _Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...] | None

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        with _open(self.path) as file:
            return file[self.name][index]


def _open(path: Path) -> Any:
    return require("h5py", "microscopy", "reading HDF5").File(path, "r")


def _pictures(file: Any) -> list[Any]:
    """Links to other files are not followed."""
    nodes: list[Any] = []
    file.visititems(lambda _, node: nodes.append(node))
    arrays = [node for node in nodes if len(getattr(node, "shape", None) or ()) > 1 and node.size]
    arrays = [
        one for one in arrays if one.dtype.kind in "biuf" and _text(one.attrs.get("CLASS")) != "PALETTE"
    ]
    # Some programs store every number and list as a matrix.
    return [one for one in arrays if sorted(one.shape)[-2] > 1] or arrays


def _check_readable(dataset: Any) -> None:
    from h5py import h5z

    if dataset.is_virtual or dataset.external:
        # HDF5 would open files in any folder for these, and make zeros of those that it misses.
        raise InputError(f"its dataset {dataset.name} only refers to other data, which is not followed")
    filters = dataset.id.get_create_plist()
    for number in range(filters.get_nfilters()):
        code, _, _, name = filters.get_filter(number)
        if not h5z.filter_avail(code):
            raise InputError(f"its compression, {_text(name) or code}, needs a plugin in HDF5_PLUGIN_PATH")


def _cf_attributes(dataset: Any) -> Mapping[str, Any]:
    """The dataset's attributes, and those that its kind of file implies."""
    implied: dict[str, Any] = {}
    if dataset.dtype.kind == "f" and float(dataset.fillvalue) == _NETCDF_FILL:
        implied["_FillValue"] = _NETCDF_FILL
    if viewed := _BIG_DATA_VIEWER.fullmatch(dataset.name):
        # Unless its setup names a type, BigDataViewer stores unsigned 16-bit values as signed ones.
        setup = dataset.file.get(viewed[1])
        stated = np.ravel(setup.attrs.get("dataType", ())).tolist() if setup is not None else []
        implied["_Unsigned"] = "uint" in _text(stated[0]) if stated else dataset.dtype.itemsize == 2
    return ChainMap(dataset.attrs, implied)


def _axis_tags(dataset: Any) -> list[dict]:
    """What ilastik and VIGRA say of each axis."""
    try:
        return [dict(axis) for axis in json.loads(_text(dataset.attrs.get("axistags")))["axes"]]
    except (ValueError, KeyError, TypeError):
        return []


def _named_axes(dataset: Any) -> str | None:
    attributes = dataset.attrs
    spellings = [
        [tag.get("key") for tag in _axis_tags(dataset)],
        "ZYX" if _BIG_DATA_VIEWER.fullmatch(dataset.name) else "",
        _INTERLACES.get(_text(attributes.get("INTERLACE_MODE")), ""),
        # Dimension labels, or netCDF's coordinate variables.
        [axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims],
    ]
    for key in ("axes", "dims", "dimension_names"):
        words = re.findall(r"\w+", " ".join(map(_text, np.ravel(attributes.get(key, ())))))
        spellings.append(words[0] if len(words) == 1 else words)
    return next(filter(None, (named_axes(names) for names in spellings if len(names) == dataset.ndim)), None)


def _channel_axis(dataset: Any, request: Request) -> int | str | None:
    if request.channel_axis != "auto":
        return request.channel_axis
    if "element_size_um" in dataset.attrs and dataset.ndim == 3 and dataset.shape[-1] > 4:
        return None  # Fiji's HDF5 plugin and its followers store ZYX.
    colour = dataset.shape[-1] == 1 or (dataset.dtype == np.uint8 and dataset.shape[-1] in (3, 4))
    return None if request.labels and not colour else "auto"


def _rough_roles(dataset: Any) -> str:
    """Enough to count the pixels of a dataset, even if its axes are ambiguous."""
    colour = dataset.ndim > 2 and dataset.shape[-1] in (3, 4)
    return _named_axes(dataset) or "Y" * (dataset.ndim - colour) + "C" * colour


def _calibration(dataset: Any, tags: list[dict]) -> Metadata:
    sizes = np.ravel(dataset.attrs.get("element_size_um", ()))
    if len(sizes) > 1 and sizes.dtype.kind in "iuf":
        lengths = {
            axis: (float(str(size)), "µm") for axis, size in zip("XYZ", sizes[::-1], strict=False) if size > 0
        }
        return calibration(lengths, "the attribute element_size_um")
    try:
        units = json.loads(_text(dataset.attrs.get("axis_units")))
    except ValueError:
        units = {}
    steps = {str(tag.get("key")): tag.get("resolution") or 0 for tag in tags}
    return calibration({key.upper(): (step, units.get(key)) for key, step in steps.items()}, "the axistags")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else "" if value is None else str(value)
