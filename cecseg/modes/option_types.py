"""The kinds of value that options take: how each is checked, and how it is read from a command's text."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..image.units import split_quantity

BLOCKS = ("auto", "grid", "slic", "pixels")
MOST_LABELS = 2**31 - 1


def _as_text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


@dataclass(frozen=True)
class ValueType:
    """`parse` raises ValueError for a text that is not `expected`, and `text` is its inverse.

    `check` refuses a value from Python.
    """

    metavar: str = ""
    expected: str = ""
    parse: Callable[[str], object] = str
    check: Callable[[str, object], object] = lambda name, value: None
    choices: tuple[str, ...] = ()
    text: Callable[[Any], str] = _as_text


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def choice(metavar: str, choices: Collection[str]) -> ValueType:
    return ValueType(
        metavar, check=lambda name, value: check_choice(name, value, choices), choices=(*choices,)
    )


def whole_number(least: int = 1, metavar: str = "N", checked: bool = True) -> ValueType:
    """Without `checked`, a value from Python is left to the code that uses it."""
    expected = f"a whole number of {least} or more"

    def parse(text: str) -> int:
        if int(text) < least:
            raise ValueError(text)
        return int(text)

    def check(name: str, value: object) -> None:
        if checked and not (isinstance(value, Integral) and int(value) >= least):
            raise InputError(f"{name} must be {expected}; got {value!r}")

    return ValueType(metavar, expected, parse, check)


def check_level(detail: object, n_segments: object) -> None:
    """Refuse a `detail` or an `n_segments` that no picture could have. Either may be None."""
    if detail is not None and not (isinstance(detail, Real) and 0 < detail < math.inf):  # type: ignore[operator]
        raise InputError(f"detail must be a positive number; got {detail!r}")
    for name, value in ("detail", detail), ("n_segments", n_segments):
        if isinstance(value, Real) and not value <= MOST_LABELS:
            raise InputError(
                f"{name} can be at most {MOST_LABELS:,}, the most labels that a picture can have"
            )
    if n_segments is not None:
        whole_number().check("n_segments", n_segments)


def path(text: str) -> Path:
    if not text:  # An unset shell variable must not stand for the current folder.
        raise ValueError("the name is empty.")
    return Path(text)


def _axis(text: str) -> int | str | None:
    words = {"auto": "auto", "none": None}
    return words[text.lower()] if text.lower() in words else int(text)


def _spacing(text: str) -> tuple[float | tuple[float, ...], str | None]:
    """The sizes and their unit, which may follow each size or only the last."""
    parts = [split_quantity("spacing", part) for part in text.split(",")]
    sizes, units = tuple(part[0] for part in parts), {part[1] for part in parts} - {""}
    if len(sizes) > 3 or min(sizes) <= 0 or len(units) > 1 or any(part[2] != 1 for part in parts):
        raise ValueError(text)
    return sizes[0] if len(sizes) == 1 else sizes, next(iter(units), None)


def _quantity(text: str) -> str:
    """The text itself, since its unit means nothing before a picture's spacing is known."""
    split_quantity("it", text)
    return text


def _check_length(name: str, value: object) -> None:
    number = split_quantity(name, value)[0] if isinstance(value, str) else value
    if number == 0:
        raise InputError(f"{name} must be positive; got {value!r}")


def _check_distance(name: str, value: object) -> None:
    number = split_quantity(name, value)[0] if isinstance(value, str) else value
    if not (isinstance(number, Real) and 0 <= float(number) < math.inf):
        raise InputError(f"{name} must be a distance of 0 or more; got {value!r}")


def _check_fraction(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} must be a number from 0 to 1; got {value!r}")


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


def _check_names(name: str, value: object) -> None:
    if not (isinstance(value, list | tuple) and value and all(isinstance(one, str) and one for one in value)):
        raise InputError(f"{name} must be a list of names, none of them empty; got {value!r}")
    if len(set(value)) < len(value):
        raise InputError(f"{name} has a name twice; got {value!r}")


def _blocks(text: str) -> str | Path:
    if text not in BLOCKS and not Path(text).is_file():
        raise ValueError(text)
    return text if text in BLOCKS else Path(text)


def _check_blocks(name: str, value: object) -> None:
    if not isinstance(value, Path):
        check_choice(name, value, BLOCKS)


def _channels(text: str) -> tuple[int | str, ...]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise ValueError(text)
    return tuple(int(name) if name.isdecimal() else name for name in names)


def _channel(text: str) -> int | str:
    (channel,) = _channels(text)
    return channel


def _cells(text: str) -> tuple[str, ...]:
    """A channel, a distance or both. Which is which depends on the picture's channels."""
    words = _names(text)
    if len(words) > 2 or not all(words):
        raise ValueError(text)
    return words


class Bounds(NamedTuple):
    """The values of a table's column that are kept, with both ends."""

    column: str
    low: float
    high: float

    def __str__(self) -> str:
        low, high = ("" if math.isinf(end) else repr(end) for end in (self.low, self.high))
        return f"{self.column}={low}:{high}"


def _bounds(text: str) -> Bounds:
    column, _, ends = text.rpartition("=")
    low, high = (end.strip() for end in ends.split(":"))
    bounds = Bounds(column.strip(), float(low or -math.inf), float(high or math.inf))
    if not (bounds.column and (low or high) and bounds.low <= bounds.high):
        raise ValueError(text)
    return bounds


def _numbers(text: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    numbers = tuple(map(float, text.split(",")))
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise ValueError(text)
    return numbers


def _point(text: str) -> tuple[float, ...]:
    """X,Y and any Z and T, in array order."""
    return _numbers(text, (2, 3, 4))[::-1]


def _box(text: str) -> tuple[float, ...]:
    """Two corners, each in array order."""
    return _corners_reversed(_numbers(text, (4, 6)))


def _corners_reversed(numbers: tuple[float, ...]) -> tuple[float, ...]:
    half = len(numbers) // 2
    return numbers[:half][::-1] + numbers[half:][::-1]


def _box_text(box: tuple[float, ...]) -> str:
    return _as_text(_corners_reversed(box))


def _crop(text: str) -> tuple[int, ...]:
    x0, y0, x1, y1 = map(int, text.split(","))
    _check_crop("crop", (y0, x0, y1, x1))
    return y0, x0, y1, x1


def _check_crop(name: str, value: object) -> None:
    match value:
        case (Integral() as y0, Integral() as x0, Integral() as y1, Integral() as x1):
            if 0 <= int(y0) < int(y1) and 0 <= int(x0) < int(x1):
                return
    raise InputError(
        f"{name} must be (y0, x0, y1, x1) in whole pixels, the ends beyond the starts; got {value!r}"
    )


SWITCH = ValueType("switch")
INPUT_FILE = ValueType("FILE", "a file to read")
INPUT_PATH = ValueType("FILE|DIR", "a file, or a folder with one for each picture")
OUTPUT_FILE = ValueType("FILE", "a file to write")
FOLDER = ValueType("DIR", "a folder: the name is empty", path)
LIST = ValueType("LIST")
NUMBER = ValueType("D", "a valid float", float)
AXIS = ValueType("A", "an integer, none or auto", _axis)
SPACING = ValueType("[Z,]Y,X", "one to three positive numbers with commas between, and any unit", _spacing)
LENGTH = ValueType("D", "pixels, or a length such as 12um", _quantity, _check_length)
DISTANCE = ValueType("D", "pixels, or a length such as 12um", _quantity, _check_distance)
FRACTION = ValueType("N", "a number from 0 to 1", float, _check_fraction)
NAMES = ValueType("LIST", "names with commas between", _names, _check_names)
AREA = ValueType("N", "pixels, or an area such as 40um2", _quantity)
BLOCK_CHOICE = ValueType("B", f"one of {', '.join(BLOCKS)}, or a file", _blocks, _check_blocks)
CHANNELS = ValueType("LIST", "a list such as 0,2 or DAPI", _channels)
CHANNEL = ValueType("CHANNEL", "one channel, such as 2 or FISH", _channel)
CELLS = ValueType("CHANNEL|DISTANCE", "a channel, a distance or both, such as GFP or 3um or GFP,10um", _cells)
BOUNDS = ValueType(
    "COLUMN=LOW:HIGH", "COLUMN=LOW:HIGH, such as area=50:400 or solidity=0.9:", _bounds, text=str
)
POINT = ValueType("X,Y", "X,Y or X,Y,Z", _point, text=lambda point: _as_text(point[::-1]))
BOX = ValueType("X0,Y0,X1,Y1", "X0,Y0,X1,Y1 or X0,Y0,Z0,X1,Y1,Z1", _box, text=_box_text)
CROP = ValueType(
    "X0,Y0,X1,Y1",
    "X0,Y0,X1,Y1 in whole pixels, the ends beyond the starts",
    _crop,
    _check_crop,
    text=_box_text,
)
