"""Turn the text of options into values. Each function raises ValueError for text that it cannot use."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..api.frontend import BLOCKS, split_quantity


def parsed(parse: Callable[[str], object], expected: str) -> Callable[..., object]:
    """The callback that parses an option, or each of its repeats."""

    def one(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise click.BadParameter(f"{text!r} is not {expected}.") from error

    def callback(_context: click.Context, option: click.Parameter, given: Any) -> object:
        return tuple(map(one, given)) if option.multiple else None if given is None else one(given)

    return callback


def path(text: str) -> Path:
    if not text:  # An unset shell variable must not stand for the current folder.
        raise ValueError("the name is empty.")
    return Path(text)


def axis(text: str) -> int | str | None:
    return {"auto": "auto", "none": None}[text.lower()] if text.lower() in ("auto", "none") else int(text)


def spacing(text: str) -> tuple[float | tuple[float, ...], str | None]:
    """The sizes and their unit, which may follow each size or only the last."""
    parts = [split_quantity("spacing", part) for part in text.split(",")]
    sizes, units = tuple(part[0] for part in parts), {part[1] for part in parts} - {""}
    if len(sizes) > 3 or min(sizes) <= 0 or len(units) > 1 or any(part[2] != 1 for part in parts):
        raise ValueError(text)
    return sizes[0] if len(sizes) == 1 else sizes, next(iter(units), None)


def quantity(text: str) -> str:
    split_quantity("it", text)
    return text


def blocks(text: str) -> str | Path:
    if text not in BLOCKS and not Path(text).is_file():
        raise ValueError(text)
    return text if text in BLOCKS else Path(text)


def channels(text: str) -> tuple[int | str, ...]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise ValueError(text)
    return tuple(int(name) if name.isdecimal() else name for name in names)


def place(text: str) -> tuple[float, ...]:
    """X,Y and any Z and T, in array order."""
    return _numbers(text, (2, 3, 4))[::-1]


def box(text: str) -> tuple[float, ...]:
    """Two corners, each in array order."""
    numbers = _numbers(text, (4, 6))
    return numbers[: len(numbers) // 2][::-1] + numbers[len(numbers) // 2 :][::-1]


def crop(text: str) -> tuple[int, ...]:
    x0, y0, x1, y1 = map(int, text.split(","))
    if not (0 <= x0 < x1 and 0 <= y0 < y1):
        raise ValueError(text)
    return x0, y0, x1, y1


def _numbers(text: str, counts: tuple[int, ...]) -> tuple[float, ...]:
    numbers = tuple(map(float, text.split(",")))
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise ValueError(text)
    return numbers
