"""The sharpening of blurred borders in models of versions 1 and 2. New models use `mixing`."""

from __future__ import annotations

import numpy as np

from ..image.raster import Raster
from .filters import highest, masked_blur

WIDEST_RAMP = 6  # pixels
_FINE = 0.35  # detail is raised between this sigma, as a share of the reach...
_COARSE = 0.75  # ...and this one
_BOOST = 1.6  # by this factor


def sharpened(features: Raster, reach: int, amount: float) -> np.ndarray:
    """Unsharp masking, clamped to the values within `reach`. A value counts up to twice `reach` away."""
    planes, valid, spacing = np.moveaxis(features.values, -1, 0), features.valid, features.spacing
    fine = masked_blur(planes, valid, _FINE * reach, spacing)
    changes = fine - planes + _BOOST * (fine - masked_blur(planes, valid, _COARSE * reach, spacing))
    radii = [round(reach / step) for step in spacing]
    result = np.empty(planes.shape, np.float32)
    for plane, change, target in zip(planes, changes, result, strict=True):
        low, high = -highest(-plane, radii, valid), highest(plane, radii, valid)
        np.minimum(np.maximum(plane + np.float32(amount) * change, low), high, out=target)
    return result if valid is None else np.where(valid, result, planes)
