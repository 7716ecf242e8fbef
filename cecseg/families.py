"""The families of Gaussian densities with which a cluster can be coded."""

from .core.families import (
    Diagonal,
    Family,
    FixedCovariance,
    FixedEigenvalues,
    FixedMean,
    FixedScale,
    Gaussian,
    Spherical,
)

__all__ = [
    "Diagonal",
    "Family",
    "FixedCovariance",
    "FixedEigenvalues",
    "FixedMean",
    "FixedScale",
    "Gaussian",
    "Spherical",
]
