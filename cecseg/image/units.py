"""Lengths, areas and volumes with units, as users type them: "12um", "40um2", "1ha"."""

from __future__ import annotations

import math
import re
from numbers import Real

from ..errors import InputError
from .picture import Picture

#: The values that `Picture.unit` may have, in metres.
METRES = {
    "pm": 1e-12,
    "Å": 1e-10,
    "nm": 1e-9,
    "µm": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "km": 1e3,
    "inch": 0.0254,
    "ft": 0.3048,
}
_SPELLINGS = {
    "um": "µm",
    "\u03bcm": "µm",
    "micron": "µm",
    "microns": "µm",
    "A": "Å",
    "\u212b": "Å",
    "angstrom": "Å",
    "in": "inch",
}
_AREAS = {"ha": 1e4, "acre": 4046.8564224}
_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d²³]*)\^?([23²³]?)\s*")


def unit_name(text: object) -> str:
    """The unit of length as `Picture.unit` spells it."""
    name = _SPELLINGS.get(text, text) if isinstance(text, str) else None
    if name not in METRES:
        raise InputError(f"unit must be one of {', '.join(METRES)} or um; got {text!r}")
    return str(name)


def split_quantity(name: str, text: str) -> tuple[float, str, int]:
    """The number, the unit (empty for pixels) and the power of the unit."""
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(float(match[1])):
        raise InputError(
            f"{name} must be a number, with or without a unit, as in 12um or 40um2; got {text!r}"
        )
    unit, power = match[2], {"": 1, "²": 2, "³": 3}.get(match[3]) or int(match[3])
    if unit in _AREAS and power == 1:
        return float(match[1]) * _AREAS[unit], "m", 2
    return float(match[1]), "" if unit in ("", "px") else unit_name(unit), power


def in_pixels(name: str, value: object, picture: Picture, *, size: bool = False) -> float:
    """A length in pixels of the finest axis or, with `size`, an area or volume as a number of pixels."""
    number, unit, power = split_quantity(name, value) if isinstance(value, str) else (value, "", 1)
    if isinstance(number, bool) or not isinstance(number, Real) or not 0 <= float(number) < math.inf:
        raise InputError(f"{name} must be a number of 0 or more, or a text such as '12um'; got {value!r}")
    if not unit:
        return float(number)
    if picture.spacing is None or picture.unit not in METRES:
        raise InputError(
            f"{name} is {value}, but the size of a pixel of {picture.path or 'the picture'} is not known:"
            " give spacing and unit (--spacing 0.4um), or a number of pixels"
        )
    sides = [side * METRES[picture.unit] / METRES[unit] for side in picture.spacing]
    needed = len(sides) if size else 1
    if power != needed:
        kind = ("a length", "an area", "a volume")[needed - 1]
        raise InputError(
            f"{name} must be {kind} here, as in {number:g}{unit}{needed if size else ''}; got {value!r}"
        )
    return float(number) / (math.prod(sides) if size else min(sides))
