"""The families of Gaussian densities with which a cluster can be coded.

Each docstring gives the cross-entropy H, in nats, of a cluster with N features, covariance S and
D = tr S (Tabor and Spurek, "Cross-entropy clustering", doi:10.1016/j.patcog.2014.03.006).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import codes


class Family:
    """The base of the seven families."""

    _code: ClassVar[int]

    def _parameters(self, dims: int, origin: np.ndarray) -> np.ndarray:
        """The numbers that the kernels need, for data of `dims` features measured from `origin`."""
        return np.zeros(0)

    def _freedom(self, dims: int) -> int:
        """How many numbers are fitted to a cluster. The mean alone takes `dims`."""
        return dims


def _finite(name: str, value: ArrayLike, ndim: int) -> np.ndarray:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers; got {value!r}") from error
    if array.ndim != ndim or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be {('a number', 'a vector', 'a matrix')[ndim]} with finite values")
    return array


def _fitting(family: Family, value: ArrayLike, dims: int) -> np.ndarray:
    array = np.asarray(value, dtype=np.float64)
    if len(array) != dims:
        raise InputError(f"{type(family).__name__} is made for {len(array)} features, but there are {dims}")
    return array


@dataclass(frozen=True)
class Gaussian(Family):
    """Any Gaussian: ``H = N/2 ln(2 pi e) + 1/2 ln det S``. Clusters are affine invariant."""

    _code = codes.GAUSSIAN

    def _freedom(self, dims: int) -> int:
        return dims + math.comb(dims + 1, 2)


@dataclass(frozen=True)
class Spherical(Family):
    """Round Gaussians of any size: ``H = N/2 ln(2 pi e D / N)``. Clusters are scale invariant."""

    _code = codes.SPHERICAL

    def _freedom(self, dims: int) -> int:
        return dims + 1


@dataclass(frozen=True)
class Diagonal(Family):
    """Gaussians aligned with the axes: ``H = N/2 ln(2 pi e) + 1/2 sum ln S_jj``."""

    _code = codes.DIAGONAL

    def _freedom(self, dims: int) -> int:
        return 2 * dims


@dataclass(frozen=True, eq=False)
class FixedCovariance(Family):
    """Gaussians of one `covariance` C: ``H = N/2 ln(2 pi) + 1/2 tr(C^-1 S) + 1/2 ln det C``."""

    covariance: ArrayLike
    _code = codes.FIXED_COVARIANCE

    def __post_init__(self) -> None:
        matrix = _finite("covariance", self.covariance, 2)
        symmetric = matrix.shape[0] == matrix.shape[1] and np.allclose(matrix, matrix.T)
        if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError("covariance must be symmetric and positive definite")

    def _parameters(self, dims: int, origin: np.ndarray) -> np.ndarray:
        matrix = _fitting(self, self.covariance, dims)
        return np.append(np.linalg.inv(matrix)[np.tril_indices(dims)], np.linalg.slogdet(matrix)[1])


@dataclass(frozen=True)
class FixedScale(Family):
    """Round Gaussians of variance `scale` s: ``H = N/2 ln(2 pi s) + D / (2 s)``.

    A small scale tends to k-means, and a large one to a single cluster.
    """

    scale: float
    _code = codes.FIXED_SCALE

    def __post_init__(self) -> None:
        if not 0 < _finite("scale", self.scale, 0) < math.inf:
            raise InputError(f"scale must be positive; got {self.scale!r}")

    def _parameters(self, dims: int, origin: np.ndarray) -> np.ndarray:
        return np.array([self.scale], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class FixedEigenvalues(Family):
    """Gaussians of one shape in any direction: ``H = N/2 ln(2 pi) + 1/2 sum (e_j / l_j + ln l_j)``.

    Here l are the given `eigenvalues` and e those of S, both sorted.
    """

    eigenvalues: ArrayLike
    _code = codes.FIXED_EIGENVALUES

    def __post_init__(self) -> None:
        if _finite("eigenvalues", self.eigenvalues, 1).min() <= 0:
            raise InputError("eigenvalues must be positive")

    def _parameters(self, dims: int, origin: np.ndarray) -> np.ndarray:
        return np.sort(_fitting(self, self.eigenvalues, dims))

    def _freedom(self, dims: int) -> int:
        # Turning the axes of equal eigenvalues into each other changes nothing.
        repeats = np.unique(np.asarray(self.eigenvalues), return_counts=True)[1]
        return dims + math.comb(dims, 2) - sum(math.comb(repeat, 2) for repeat in repeats)


@dataclass(frozen=True, eq=False)
class FixedMean(Family):
    """Gaussians centred on `mean` m: `Gaussian` on ``S + (centre - m)(centre - m)^T``."""

    mean: ArrayLike
    _code = codes.FIXED_MEAN

    def __post_init__(self) -> None:
        _finite("mean", self.mean, 1)

    def _parameters(self, dims: int, origin: np.ndarray) -> np.ndarray:
        return _fitting(self, self.mean, dims) - origin

    def _freedom(self, dims: int) -> int:
        return math.comb(dims + 1, 2)


NAMED: dict[str, Family] = {"gaussian": Gaussian(), "spherical": Spherical(), "diagonal": Diagonal()}


def as_family(family: object) -> Family:
    """Return the family with this name, or the given family itself."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str) and family in NAMED:
        return NAMED[family]
    raise InputError(
        f"family must be one of {', '.join(NAMED)}, or an object from cecseg.families; got {family!r}"
    )
