"""Tables of samples as the core needs them: checked, centred, and with a floor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .families import Family, as_family
from .moments import Moments

# The floor as a share of each feature's variance: enough to keep singular clusters finite, and too
# little to show in the cost of others.
_FLOOR = 1e-11

FamilyLike = str | Family | Sequence[str | Family]


@dataclass(frozen=True, eq=False)
class Samples:
    """Points measured from `origin`, and the variance that is added to each feature."""

    moments: Moments
    origin: np.ndarray
    floor: np.ndarray

    @classmethod
    def of(cls, X: ArrayLike, sample_weight: ArrayLike | None = None) -> Samples:
        points = np.asarray(X, dtype=np.float64)
        if points.ndim != 2 or not points.size:
            raise InputError(f"X must have one row for each sample; got shape {points.shape}")
        if not np.isfinite(points).all():
            raise InputError("X contains NaN or infinity")
        weights = np.asarray(1.0 if sample_weight is None else sample_weight, dtype=np.float64)
        if weights.shape not in ((), (len(points),)):
            raise InputError(f"sample_weight must have shape ({len(points)},); got {weights.shape}")
        if not np.isfinite(weights).all() or weights.min() < 0 or not weights.any():
            raise InputError("sample_weight must be finite and not negative, and not all weights zero")
        moments = Moments.of_points(points, weights)
        # A sample, not the mean, so that a constant feature becomes exactly zero.
        origin = points[np.argmax(moments.weights)].copy()
        moments.means[:] -= origin
        centre = np.average(moments.means, axis=0, weights=moments.weights)
        variances = np.average(np.square(moments.means - centre), axis=0, weights=moments.weights)
        least = variances[variances > 0].min() if variances.any() else 1.0
        return cls(moments, origin, _FLOOR * np.maximum(variances, least))

    def rounding_variance(self) -> np.ndarray:
        """For each feature that takes few values, the variance of rounding to their least step.

        Without it a cluster could shrink onto one value of such a feature, for an unbounded gain.
        """
        points = self.moments.means[self.moments.weights > 0]
        result = np.zeros(points.shape[1])
        levels = [np.unique(column) for column in points.T]
        if any(2 * len(values) < len(points) for values in levels):
            distinct = len(np.unique(points, axis=0))
            for feature, values in enumerate(levels):
                if 2 < len(values) < distinct / 2:
                    result[feature] = np.diff(values).min() ** 2 / 12
        return result


def family_list(family: FamilyLike, count: int) -> list[Family]:
    """One family for all of `count` clusters, or one for each."""
    if not isinstance(family, list | tuple):
        return [as_family(family)]
    if len(family) not in (1, count):
        raise InputError(f"family must be one family or a list of {count}; got a list of {len(family)}")
    return [as_family(one) for one in family]
