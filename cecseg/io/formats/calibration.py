"""Pixel sizes, channel names and places in the scanner, from the many ways in which files spell them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...image.units import METRES, RARE_UNITS, metres

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


def calibration(lengths: Mapping[str, tuple[float, object]], source: str, unit: str | None = None) -> dict:
    """The fields `spacing`, `unit` and `spacing_source`, from a size and its unit for each of Z, Y and X.

    They are in `unit`, or in that of X. There are none unless Y and X both have a length.
    """
    known = {
        axis: abs(float(size)) * scale
        for axis, (size, name) in lengths.items()
        if axis in "ZYX" and (scale := metres(name)) and 0 < abs(size) < math.inf
    }
    if not {"Y", "X"} <= known.keys():
        return {}
    own = metres(lengths["X"][1]) or 1.0
    unit = unit or min(METRES.keys() - RARE_UNITS, key=lambda name: abs(math.log(METRES[name] / own)))
    spacing = {axis: float(f"{size / METRES[unit]:.12g}") for axis, size in known.items()}
    return {"spacing": spacing, "unit": unit, "spacing_source": source}


def channel_names(names: Iterable[Any], count: int) -> tuple[str, ...] | None:
    """A name for each of `count` channels, if the file names any. One without a name gets its number."""
    given = [" ".join(str(name or "").split()) for name in names]
    if len(given) != count or not any(given):
        return None
    return tuple(name or f"channel{number}" for number, name in enumerate(given))


def patient_affine(steps: np.ndarray, origin: np.ndarray, to_ras: np.ndarray) -> np.ndarray | None:
    """`Picture.affine`, from the step along each of X, Y and Z in a row. None if they span no volume."""
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps, origin])
    return to_ras @ affine if np.isfinite(affine).all() and np.linalg.det(affine) != 0 else None
