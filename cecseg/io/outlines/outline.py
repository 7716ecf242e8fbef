"""What an outline file holds, whichever program wrote it."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


class Outline(NamedTuple):
    """One feature or ROI. Slices and frames count from 0; whatever the file does not say is None."""

    geometry: Any  # Shapely's. The rings of a polygon are filled by the even-odd rule.
    label: int | None = None  # its own number
    class_name: str | None = None
    class_number: int | None = None
    name: str | None = None  # stands for the class if no outline of the file has one
    z: int | None = None
    t: int | None = None
    position: int | None = None  # in an ImageJ stack, which does not tell slices from frames
    detection: bool = False  # a cell or detection of QuPath's, as opposed to an annotation around such


@dataclass(frozen=True)
class OutlineFile:
    outlines: list[Outline]
    program: Literal["ImageJ", "QuPath", "cecseg", "other"]
    crs: str | None = None  # the coordinate system that the file names


def as_label(value: Any) -> int | None:
    """A whole number from 1 that fits a label map, also if it is spelt as text. Anything else gives None."""
    if isinstance(value, str) and value.isdecimal() and len(value) <= 10:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return int(value) if 1 <= value < 1 << 31 and value == int(value) else None
