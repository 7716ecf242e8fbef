"""The paper's closed forms for when two clusters should be one, with its misprints corrected."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .core.families import FixedCovariance
from .core.samples import Samples
from .errors import InputError

__all__ = ["fixed_covariance_distance", "gaussian_distance", "max_clusters", "spherical_distance"]


def _label_entropy(share: float) -> float:
    if not 0 < share < 1:
        raise InputError(f"share must lie between 0 and 1; got {share!r}")
    return -share * math.log(share) - (1 - share) * math.log1p(-share)


def gaussian_distance(share: float = 0.5) -> float:
    """The Mahalanobis distance under which two Gaussian clusters of equal covariance should be one.

    `share` is the first one's part of their joint weight. For equal clusters it is ``sqrt(12)``.
    """
    return math.sqrt(math.expm1(2 * _label_entropy(share)) / (share * (1 - share)))


def fixed_covariance_distance(share: float = 0.5) -> float:
    """The same for `FixedCovariance` and `FixedScale`. It is least, ``sqrt(8 ln 2)``, for equal clusters.

    The paper prints ``sqrt(4 ln 2)``, having dropped the 1/2 before the squared distance.
    """
    return math.sqrt(2 * _label_entropy(share) / (share * (1 - share)))


def spherical_distance(radii: tuple[float, float], dims: int, share: float = 0.5) -> float:
    """The Euclidean distance under which two spherical clusters with these RMS radii should be one.

    It is 0 where they stay apart even with one centre. The paper's inequality lacks the division
    by the product of the shares.
    """
    first, second = radii[0] ** 2, radii[1] ** 2
    apart = first**share * second ** (1 - share) * math.exp(2 * _label_entropy(share) / dims)
    return math.sqrt(max(apart - share * first - (1 - share) * second, 0.0) / (share * (1 - share)))


def max_clusters(X: ArrayLike, covariance: ArrayLike) -> int:
    """An upper bound on the count of the best clustering of `X` under ``FixedCovariance(covariance)``.

    The clusters' means lie in the data's convex hull, no two within the least gluing distance. So
    each cell of a grid whose diagonal is shorter than that distance holds at most one of them.
    """
    points = Samples.of(X).moments.means
    dims = points.shape[1]
    FixedCovariance(covariance)._parameters(dims, np.zeros(dims))
    whitened = np.linalg.solve(np.linalg.cholesky(np.asarray(covariance, float)), points.T)
    side = fixed_covariance_distance() / math.sqrt(dims)
    return min(math.prod(int(extent / side) + 1 for extent in np.ptp(whitened, axis=1)), len(points))
