"""Find the pictures that differ from the rest of their group, and word the reason."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...tables.groups import COUNT, Measure, Measurements
from .numbers import quantity

_LEAST_Z = 3.5  # the modified z-score from which Iglewicz and Hoaglin (1993) call a value an outlier
_STD_PER_MAD = 1.4826  # for normal data
_SMALLEST_GROUP = 3  # pictures: of two, neither is the odd one
_LARGE_GROUP = 6  # pictures: in fewer, the median absolute deviation is often tiny by chance
# An outlier must also differ from the median by this factor, so that a tight group raises no false alarm.
_LEAST_FACTOR = 1.3
_LEAST_FACTOR_IN_SMALL_GROUPS = 2.0
_LEAST_SHARE_STD = 0.01  # so that a trace of a class, where the others have none, is no outlier


class Outlier(NamedTuple):
    picture: int  # its index
    z: float
    reason: str


def find_outliers(
    measurements: Measurements, measures: Sequence[Measure], groups: Iterable[list[int]]
) -> Iterator[Outlier]:
    """Each value of these measures that lies far from the median of its group."""
    for members in groups:
        for measure in measures:
            values = measurements.of_pictures[measure]
            known = np.array(members)[np.isfinite(values[members])]
            if len(known) < _SMALLEST_GROUP:
                continue
            median = float(np.median(values[known]))
            scores = _modified_z(values[known], median, measure)
            for picture, z in zip(known.tolist(), scores.tolist(), strict=True):
                if abs(z) > _LEAST_Z and not (measure.name == "confidence" and z > 0):
                    reason = (
                        f"{measure.name} is {quantity(values[picture], measure)}, far "
                        f"{'above' if z > 0 else 'below'} the median of {quantity(median, measure)} "
                        f"in its group of {len(known):,} pictures"
                    )
                    yield Outlier(picture, abs(z), reason)


def _modified_z(values: np.ndarray, median: float, measure: Measure) -> np.ndarray:
    """Deviations from the median in robust standard deviations, and 0 where they are too small to matter."""
    deviations = values - median
    std = _STD_PER_MAD * float(np.median(np.abs(deviations)))
    if measure == COUNT:
        std = max(std, math.sqrt(max(median, 1)))  # Counts vary at least as Poisson's do.
    elif measure.name.startswith("class_"):
        std = max(std, _LEAST_SHARE_STD)
    else:
        std = max(std, 0.01 * float(np.abs(values).mean()), 1e-300)  # The others may all be equal.
    factor = _LEAST_FACTOR if len(values) >= _LARGE_GROUP else _LEAST_FACTOR_IN_SMALL_GROUPS
    matters = np.abs(deviations) >= (factor - 1) * np.minimum(np.abs(values), abs(median))
    return np.where(matters, deviations / std, 0)
