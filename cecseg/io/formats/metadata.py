"""The one record of what a file says besides its pixels, and how readers fill it in."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ...image.picture import Georeference, Picture
from ...image.pixel_size import PRINT_RESOLUTION
from ...image.units import METRES, RARE_UNITS, length_unit, metres

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])

#: For each of Z, Y and X, the size of a pixel and its unit as the file spells it.
Lengths = Mapping[str, tuple[float, object]]

_LEAST_DPI = 100  # dots an inch; less is a screen's, a library's default, or a size in some other unit
_FINE_DPI = 10_000  # dots an inch; no program writes as much for a print, so it is a calibration
_MOST_DPI = 25_400_000  # dots an inch, which is a pixel of 1 nm
# Scaled screens (120, 144, 168, 192, 216, 288), Canon (180), Microsoft Office (220, 330) and Sony (350).
_DEFAULT_DPI = (120, 144, 168, 180, 192, 216, 220, 288, 330, 350)
_NO_SCANNER = re.compile(
    r"cam|scope|axio|zeiss|leica|olympus|keyence|nis-elements|metamorph|jeol|hitachi|matplotlib",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Metadata:
    """What a file says of its picture. A field that `Picture` has too means the same, but for `spacing`."""

    spacing: dict[str, float] | None = None  # along Y and X as they are stored, and along Z if known
    unit: str | None = None
    spacing_source: str | None = None
    georeference: Georeference | None = None
    affine: np.ndarray | None = None
    channel_names: tuple[str, ...] | None = None
    header: object = None
    bar_rows: int | None = None  # the height of the data bar at the picture's foot, if the file states it
    origin: dict[str, float] = field(default_factory=dict)  # the first pixel's physical place, by axis
    doubts: tuple[str, ...] = ()  # warnings, which are given when the picture is opened for use

    @classmethod
    def of(cls, picture: Picture) -> Metadata:
        spacing = dict(zip("XYZ", picture.spacing[::-1], strict=False)) if picture.spacing else None
        return replace(cls(**{name: getattr(picture, name) for name in _SHARED}), spacing=spacing)

    def attach(self, picture: Picture, *, transposed: bool = False) -> Picture:
        """The picture with these fields. If `transposed`, its rows are the stored columns."""
        values = {name: getattr(self, name) for name in _SHARED}
        sizes = self.spacing or {"Y": 0.0, "X": 0.0}
        sides = [sizes[axis] for axis in ("XY" if transposed else "YX")]
        if "Z" in picture.axes:
            sides.insert(0, sizes.get("Z", sizes["X"]))
        if all(0 < side < math.inf for side in sides):
            values["spacing"] = tuple(map(float, sides))
        else:
            values |= {"spacing": None, "unit": None, "spacing_source": None}
        return replace(picture, **values)


NO_METADATA = Metadata()
_SHARED = {one.name for one in fields(Metadata)} & {one.name for one in fields(Picture)}


def calibration(lengths: Lengths, source: str, unit: str | None = None, **others: Any) -> Metadata:
    """Metadata with the `others` as fields, and with a spacing if both Y and X have a known length.

    The spacing is in `unit`, or else in that of X.
    """
    known = {
        axis: abs(float(size)) * scale
        for axis, (size, name) in lengths.items()
        if axis in "ZYX" and (scale := metres(name)) and 0 < abs(size) < math.inf
    }
    if not {"Y", "X"} <= known.keys():
        return Metadata(**others)
    own = metres(lengths["X"][1]) or 1.0
    unit = unit or min(METRES.keys() - RARE_UNITS, key=lambda name: abs(math.log(METRES[name] / own)))
    spacing = {axis: float(f"{size / METRES[unit]:.12g}") for axis, size in known.items()}
    return Metadata(spacing, unit, source, **others)


def in_own_unit(lengths: Lengths, source: str) -> Metadata:
    """A spacing in the unit of X, even if that is no length that we know, such as ImageJ's "a.u."."""
    unit = length_unit(lengths["X"][1])
    spacing = {}
    for axis, (size, name) in lengths.items():
        own, target = metres(name), metres(unit)
        spacing[axis] = size * own / target if own and target and own != target else size
    return Metadata(spacing, unit, source)


def print_resolution(across: float, down: float, unit_mm: float | None, device: str = "") -> Metadata:
    """The spacing from pixels for each unit of `unit_mm` millimetres, if that may be a scanner's.

    Otherwise only a pixel's proportions are kept. `device` is the file's make, model and software.
    """
    if not (0 < across < math.inf and 0 < down < math.inf):
        return NO_METADATA
    if unit_mm is not None:
        dpi = round(min(across, down) * 25.4 / unit_mm)
        is_default = dpi in _DEFAULT_DPI or (dpi < _FINE_DPI and _NO_SCANNER.search(device))
        # Our own labels have their picture's spacing, whatever that was.
        if device.strip() == "cecseg" or (_LEAST_DPI <= dpi <= _MOST_DPI and not is_default):
            return Metadata({"Y": unit_mm / down, "X": unit_mm / across}, "mm", PRINT_RESOLUTION)
    return NO_METADATA if across == down else Metadata({"Y": across / down, "X": 1.0}, None, PRINT_RESOLUTION)


def channel_names(names: Iterable[Any], count: int) -> tuple[str, ...] | None:
    """A name for each of `count` channels, if the file names any. One without a name gets its number."""
    given = [" ".join(str(name or "").split()) for name in names]
    if len(given) != count or not any(given):
        return None
    return tuple(name or f"channel{number}" for number, name in enumerate(given))


def gatan_axis(unit: str, unit_of_x: str) -> str:
    """Which of C, T and Z a third axis of DigitalMicrograph is, by its unit."""
    if unit in ("eV", "keV", "meV"):
        return "C"
    # Further axes of a diffraction pattern are places of the beam, and no depth.
    return "Z" if not unit or (metres(unit) and metres(unit_of_x)) else "T"


def patient_affine(steps: np.ndarray, origin: np.ndarray, to_ras: np.ndarray) -> np.ndarray | None:
    """`Picture.affine`, from the step along each of X, Y and Z in a row. None if they span no volume."""
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps, origin])
    return to_ras @ affine if np.isfinite(affine).all() and np.linalg.det(affine) != 0 else None
