"""The one table of units, and lengths, areas and volumes as users type them: "12um", "40um2", "1ha"."""

from __future__ import annotations

import math
import re
from numbers import Real

from ..errors import InputError
from .picture import Picture
from .pixel_size import pixel_size

# Each unit of length: its symbol, its length in metres, its name in OME-NGFF, and other spellings.
_UNITS = (
    ("pm", 1e-12, "picometer", ()),
    ("Å", 1e-10, "angstrom", ("A", "\u212b", "ångström")),
    ("nm", 1e-9, "nanometer", ()),
    ("µm", 1e-6, "micrometer", ("um", "\u03bcm", "micron")),
    ("mm", 1e-3, "millimeter", ()),
    ("cm", 1e-2, "centimeter", ()),
    ("m", 1.0, "meter", ()),
    ("km", 1e3, "kilometer", ()),
    ("inch", 0.0254, "inch", ("in", "inches")),
    ("ft", 0.3048, "foot", ("feet",)),
    ("fm", 1e-15, "femtometer", ()),
    ("dm", 0.1, "decimeter", ()),
    ("hm", 100.0, "hectometer", ()),
    ("yd", 0.9144, "yard", ()),
    ("mi", 1609.344, "mile", ()),
)
#: Units that are understood, but that a file's sizes are converted from.
RARE_UNITS = ("fm", "dm", "hm", "yd", "mi")
#: The units of length by their symbol. `Picture.unit` is one of them, or a file's word for something else.
METRES = {symbol: metres for symbol, metres, _, _ in _UNITS}
NGFF_NAMES = {symbol: name for symbol, _, name, _ in _UNITS}
_SYMBOLS = {word: symbol for symbol, _, name, others in _UNITS for word in (symbol, name, *others)}
_NO_UNIT = ("", "pixel", "pixels", "px", "unit", "units", "reference frame")
_AREAS = {"ha": 1e4, "acre": 4046.8564224}  # in square metres
_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d²³]*)\^?([23²³]?)\s*")
#: No length or size may exceed this many pixels, which is the largest picture that can be streamed.
MAX_SIZE = 10**12


def length_unit(text: object) -> str | None:
    """A file's unit as `Picture.unit` spells it, its own word if that is unknown, or None for no unit."""
    # ImageJ escapes what is not ASCII.
    name = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text or "")).strip()
    if name.lower() in _NO_UNIT:
        return None
    if len(name) > 2:  # a word, in any case and number
        word = name.lower().replace("metre", "meter")
        return _SYMBOLS.get(word) or _SYMBOLS.get(word.removesuffix("s"), name)
    # MM is a millimetre in capitals, but Mm is a megametre.
    return _SYMBOLS.get(name) or _SYMBOLS.get(name.lower() if name.isupper() else name, name)


def metres(unit: object) -> float | None:
    """The length of a unit in any spelling, or None if it is no length that we know."""
    return METRES.get(length_unit(unit) or "")


def unit_name(text: object) -> str:
    """The unit of length that a user gave, as `Picture.unit` spells it."""
    name = length_unit(text) if isinstance(text, str) else None
    if name not in METRES:
        common = ", ".join(symbol for symbol in METRES if symbol not in RARE_UNITS)
        raise InputError(f"unit must be one of {common} or um; got {text!r}")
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
    """A length in pixels of the finest axis or, with `size`, an area or volume as a number of pixels.

    On a map, the pixel is the one at the picture's centre, as it is on the ground.
    """
    number, unit, power = split_quantity(name, value) if isinstance(value, str) else (value, "", 1)
    if isinstance(number, bool) or not isinstance(number, Real) or not 0 <= number < math.inf:  # type: ignore[operator]
        raise InputError(f"{name} must be a number of 0 or more, or a text such as '12um'; got {value!r}")
    if unit:
        pixel = pixel_size(picture)
        if pixel is None or pixel.unit not in METRES:
            known = f"is in {pixel.unit}" if pixel and pixel.unit else "is not known"
            raise InputError(
                f"{name} is {value}, but the size of a pixel of {picture.path or 'the picture'} {known}:"
                " give spacing and unit (--spacing 0.4um), or a number of pixels"
            )
        needed = len(pixel.sides) if size else 1
        if power != needed:
            kind = ("a length", "an area", "a volume")[needed - 1]
            raise InputError(
                f"{name} must be {kind} here, as in {number:g}{unit}{needed if size else ''}; got {value!r}"
            )
        scale = (METRES[unit] / METRES[pixel.unit]) ** power
        number = float(number) * scale / (pixel.volume if size else min(pixel.sides))
    if number > MAX_SIZE:  # type: ignore[operator]
        raise InputError(f"{name} must be at most {MAX_SIZE:,} pixels; got {value!r}")
    return float(number)
