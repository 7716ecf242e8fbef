"""DigitalMicrograph's DM3 and DM4.

The tags are parsed here: the libraries that read both versions are under the GPL, or decode the pixels
before their number can be checked.
"""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ....errors import InputError
from ..decoded import Request
from ..metadata import calibration, channel_names, gatan_axis
from ..raw import Mapped
from ..scenes import SCENE, choose, scene_stream
from ..stream import ArrayStream

_NUMBERS = {2: "h", 3: "i", 4: "H", 5: "I", 6: "f", 7: "d", 8: "?", 9: "b", 10: "B", 11: "q", 12: "Q"}
_STRUCT = 15  # the codes of the types that are no plain number
_STRING = 18
_ARRAY = 20
_GROUP_TAG = 20  # the codes of the two kinds of tag
_DATA_TAG = 21
_PIXELS = {1: "i2", 2: "f4", 6: "u1", 7: "i4", 9: "i1", 10: "u2", 11: "u4", 12: "f8", 14: "u1"}
_PIXELS |= {39: "i8", 40: "u8"}
_COLOUR = (8, 23)  # blue, green, red and a byte of padding
_LONGEST_TEXT = 256  # bytes; longer arrays of 16-bit values are data


class _Span(NamedTuple):
    offset: int
    length: int


def open_dm(path: Path, request: Request) -> ArrayStream:
    with path.open("rb") as file:
        parser = _Parser(file)
        tags = parser.group()
    thumbnails = {entry.get("ImageIndex") for entry in tags.get("Thumbnails", {}).values()}
    images = [image for at, image in enumerate(tags.get("ImageList", {}).values()) if at not in thumbnails]
    images = [image for image in images if len(image["ImageData"]["Dimensions"]) > 1]
    layouts = [(_roles(image), [*image["ImageData"]["Dimensions"].values()][::-1]) for image in images]
    scene = choose(layouts, request)
    data, (roles, shape) = images[scene.number]["ImageData"], layouts[scene.number]

    kind, span = data["DataType"], data["Data"]
    if kind not in (*_PIXELS, *_COLOUR):
        raise InputError(f"its type of pixel, number {kind}, is not supported; it may be a Fourier transform")
    dtype = np.dtype(parser.order + _PIXELS.get(kind, "u1"))
    pixel = 4 if kind in _COLOUR else dtype.itemsize
    if math.prod(shape) * pixel != span.length:
        raise ValueError("its pixels do not fill its dimensions")
    strides = [pixel * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    colours, start = (3, span.offset + 2) if kind in _COLOUR else (1, span.offset)
    array = Mapped(path.absolute(), dtype, (*shape, colours), start, (*strides, -1))

    scales = dict(zip(roles[::-1], _scales(data), strict=True))
    names = None
    if "C" in scales and (energy := scales["C"])[1]:
        count = shape[roles.index("C")]
        steps = (f"{(at - energy[2]) * energy[0]:.6g} {energy[1]}" for at in range(count))
        names = channel_names(steps, count * colours)
    lengths = {role: scale[:2] for role, scale in scales.items()}
    metadata = calibration(lengths, "the DigitalMicrograph tags", channel_names=names)
    return scene_stream(array, roles + "C", scene, metadata, rgb=kind in _COLOUR and "C" not in roles)


def _scales(data: dict) -> list[tuple[float, str, float]]:
    """The step, its unit and the index of zero for each axis, the fastest first."""
    given = data.get("Calibrations", {}).get("Dimension", {})
    axes = [given.get(number, {}) for number in range(len(data["Dimensions"]))]
    return [(float(f"{one.get('Scale', 1):.7g}"), one.get("Units", ""), one.get("Origin", 0)) for one in axes]


def _roles(image: dict) -> str:
    units = [unit for _, unit, _ in _scales(image["ImageData"])]
    spectral = image.get("ImageTags", {}).get("Meta Data", {}).get("Format") == "Spectrum image"
    roles = ""
    for unit in units:
        axis = gatan_axis(unit, units[0])
        if len(units) > 2 and (axis == "C" or (spectral and "Y" in roles)):
            choices = "C"
        elif "Y" not in roles:
            choices = "XY"
        else:
            choices = axis + "T"
        roles += next((role for role in choices if role not in roles), SCENE)
    return roles[::-1]


class _Parser:
    """The tree of tags as dictionaries. Tags without a name are numbered, and arrays stay in the file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._long = self._read(">I") == 4  # DM4 counts in 64 bits
        self._count()
        self.order = "<" if self._read(">I") else ">"  # of the values; the structure is always big-endian

    def group(self) -> dict[str | int, Any]:
        self._read(">H")  # whether it is sorted, and open
        tags: dict[str | int, Any] = {}
        for number in range(self._count()):
            kind = self._read(">B")
            name = self._file.read(self._read(">H")).decode("latin-1")
            if self._long:
                self._count()
            if kind == _DATA_TAG and self._file.read(4) == b"%%%%":
                tags[name or number] = self._value(name)
            elif kind == _GROUP_TAG:
                tags[name or number] = self.group()
            else:
                raise ValueError("its tags are damaged")
        return tags

    def _value(self, name: str) -> Any:
        kind = [self._count() for _ in range(self._count())]
        if kind[0] in _NUMBERS:
            return self._read(self.order + _NUMBERS[kind[0]])
        span = _Span(self._file.tell(), _length(kind))
        if kind[:2] == [_ARRAY, 4] and name != "Data" and span.length <= _LONGEST_TEXT:
            return self._file.read(span.length).decode(
                f"utf-16{'le' if self.order == '<' else 'be'}", "replace"
            )
        self._file.seek(span.length, 1)
        return span

    def _count(self) -> int:
        return self._read(">Q" if self._long else ">I")

    def _read(self, layout: str) -> Any:
        return struct.unpack(layout, self._file.read(struct.calcsize(layout)))[0]


def _length(kind: list[int]) -> int:
    """The number of bytes in a value of this type."""
    if kind[0] == _ARRAY:
        return _length(kind[1:-1]) * kind[-1]
    if kind[0] == _STRUCT:
        return sum(_length([field]) for field in kind[4::2])
    return kind[1] if kind[0] == _STRING else struct.calcsize("<" + _NUMBERS[kind[0]])
