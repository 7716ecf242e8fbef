"""The many spellings of units in TIFF metadata."""

import re
from typing import Any

from ....errors import InputError
from ....image.units import METRES, unit_name

_PREFIXES = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "centi": "c", "kilo": "k", "": ""}
_WORDS = {"inches": "inch", "foot": "ft", "feet": "ft", "angstroms": "Å", "ångström": "Å"}


def length_unit(unit: Any) -> str | None:
    """The unit as `Picture.unit` spells it, the file's own word if it is unknown, or None for no unit."""
    name = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit or ""))  # ImageJ's
    name = name.strip()
    word = name.lower()
    if word in ("", "pixel", "pixels", "px", "unit", "units", "reference frame"):
        return None
    if metric := re.fullmatch(f"({'|'.join(_PREFIXES)})met(?:er|re)s?", word):
        return _PREFIXES[metric[1]] + "m"
    try:
        return unit_name(_WORDS.get(word, word) if len(word) > 2 else name)
    except InputError:
        return name


def in_one_unit(sizes: dict[str, tuple[float, Any]]) -> tuple[dict[str, float], str | None]:
    """Express sizes, each with its own unit, in the unit of X."""
    target = length_unit(sizes["X"][1])
    spacing = {}
    for axis, (size, unit) in sizes.items():
        name = length_unit(unit)
        convertible = name != target and name in METRES and target in METRES
        spacing[axis] = size * METRES[str(name)] / METRES[str(target)] if convertible else size
    return spacing, target
