"""Leica LIF and LOF. Each picture, and each tile of a mosaic that was not merged, is a scene.

liffile finds the pictures. Its `asarray` is not used: it refuses channels of different types, and cannot
map colour pictures for reading in windows.
"""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import require
from ..decoded import Request
from ..metadata import calibration, channel_names
from ..raw import Mapped
from ..scenes import SCENE, choose, scene_stream
from ..stream import ArrayStream

# By DimID. Sweeps of the emitted and of the exciting wavelength are channels.
_ROLES = {"1": "X", "2": "Y", "3": "Z", "4": "T", "5": "C", "9": "C"}
_DESCRIPTION = "Data/Image/ImageDescription"
_RGB_TAGS = ["1", "2", "3"]


class _Dimension(NamedTuple):
    role: str
    side: int
    stride: int
    origin: float
    step: float
    unit: str


def open_lif(path: Path, request: Request) -> ArrayStream:
    liffile = require("liffile", "microscopy", "reading LIF")
    with path.open("rb") as file, liffile.LifFile(file) as lif:
        # Lifetime histograms have no such description, and spectra and point scans no rows.
        described = [(image, _dimensions(image.xml_element)) for image in lif.images]
        pictures = [(image, axes) for image, axes in described if {"Y", "X"} <= {one.role for one in axes}]
        pictures = [(image, axes) for image, axes in pictures if image.memory_block.size]
        layouts = [("".join(one.role for one in axes), [one.side for one in axes]) for _, axes in pictures]
        scene = choose(layouts, request)
        (image, axes), (roles, shape) = pictures[scene.number], layouts[scene.number]
        element, block = image.xml_element, image.memory_block

    channels = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    rgb = sorted(channel.get("ChannelTag") for channel in channels) == _RGB_TAGS and "C" not in roles
    channels.sort(key=lambda channel: int(channel.get("ChannelTag" if rgb else "BytesInc")))
    last = sum((one.side - 1) * one.stride for one in axes) + max(int(c.get("BytesInc")) for c in channels)
    if last >= block.size:
        raise EOFError("it holds fewer pixels than it describes")
    strides = tuple(one.stride for one in axes)
    planes = [
        Mapped(path.absolute(), _dtype(one), tuple(shape), block.offset + int(one.get("BytesInc")), strides)
        for one in channels
    ]
    lengths = {one.role: (one.step, one.unit) for one in axes}
    names = None if rgb else _names(element, channels, axes)
    metadata = calibration(lengths, "the LIF metadata", "µm", channel_names=names)
    return scene_stream(_Channels(planes), roles + "C", scene, metadata, rgb=rgb)


@dataclass(frozen=True)
class _Channels:
    """Each channel begins at a place of its own, and may have a type of its own."""

    planes: list[Mapped]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.planes[0].shape, len(self.planes))

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return np.stack([plane[index[:-1]] for plane in self.planes[index[-1]]], axis=-1)


def _dimensions(element: Any) -> list[_Dimension]:
    """From the slowest to the fastest. A vertical section, which has no Y, has its depth as its rows."""
    found = element.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription")
    roles = _ROLES if any(one.get("DimID") == "2" for one in found) else _ROLES | {"3": "Y"}
    axes = []
    for one in found:
        side = int(one.get("NumberOfElements"))
        step = float(one.get("Length") or 0) / (side - 1) if side > 1 else 0.0  # from centre to centre
        role, origin = roles.get(one.get("DimID"), SCENE), float(one.get("Origin") or 0)
        axes.append(_Dimension(role, side, int(one.get("BytesInc")), origin, step, one.get("Unit")))
    return sorted(axes, key=lambda axis: -axis.stride)


def _dtype(channel: Any) -> np.dtype:
    size = next(size for size in (1, 2, 4, 8) if int(channel.get("Resolution")) <= 8 * size)
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _names(element: Any, channels: list[Any], axes: list[_Dimension]) -> tuple[str, ...] | None:
    """The dyes where each channel has one, or else the colours they are shown in; and any wavelengths."""
    bands = element.iterfind("Data/Image/Attachment/ATLConfocalSettingDefinition//MultiBand")
    sources = (
        [channel.findtext("ChannelProperty[Key='DyeName']/Value") for channel in channels],
        [band.get("DyeName") for band in bands if band.get("DyeName")],
        [channel.get("LUTName") for channel in channels],
    )
    dyes = next((names for names in sources if len(set(names)) == len(channels) and all(names)), None)
    dyes = [name.removeprefix("Leica/") for name in dyes] if dyes else [""] * len(channels)
    sweeps = [one for one in axes if one.role == "C"]
    parts = [[f"{(one.origin + at * one.step) * 1e9:.5g} nm" for at in range(one.side)] for one in sweeps]
    if not sweeps or len(channels) > 1:
        parts.append([dye or (f"channel{at}" if sweeps else "") for at, dye in enumerate(dyes)])
    return channel_names(map(" ".join, itertools.product(*parts)), math.prod(map(len, parts)))
