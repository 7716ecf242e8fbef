"""The network's input planes, which are the same in fitting and in use."""

from __future__ import annotations

import cv2
import numpy as np

from .network import INPUT_PLANES

#: Weight files and models name the inputs that they were fitted to. Any change here needs a new name.
INPUTS = "asinh-local-contrast-1"
LOCAL_CONTRAST = 3  # its plane

_PERCENTILES = (1.0, 99.0)
_SPAN = 3.0  # standardised units between those percentiles
_LOCAL_SIGMA = 8.0  # working pixels: the neighbourhood of local contrast normalisation
_LOCAL_FLOOR = 0.08  # standardised units: contrast below this is not amplified
_LIMIT = 100.0  # standardised units: a brighter speck would blind its neighbourhood
_POLARITY = {"bright": 1.0, "dark": -1.0}


def robust_spread(deviations: np.ndarray) -> float:
    """The divisor that standardises these deviations from a median. Rare outliers do not move it."""
    for values in (deviations, np.append(deviations[deviations != 0], [0, 0])):
        # The second try is for a drawing that is flat nearly everywhere.
        low, high = np.percentile(values, _PERCENTILES)
        if high > low:
            return float(max(high, 0) - min(low, 0)) / _SPAN
    return 1.0


def input_planes(colours: np.ndarray, valid: np.ndarray, look: str) -> np.ndarray:
    """The planes (y, x, plane) for three standardised colours. All are 0 outside `valid`, as past the edge.

    They are the colours under an inverse hyperbolic sine, their mean after local contrast normalisation
    (Jarrett and others, 2009), and two constant planes that tell the `look`.
    """
    weight = valid.astype(np.float32)
    colours = colours.clip(-_LIMIT, _LIMIT)
    coverage = np.maximum(_local_mean(weight), 1e-6)
    grey = cv2.transform(colours, np.full((1, 3), 1 / 3)).reshape(valid.shape)
    contrast = (grey - _local_mean(grey * weight) / coverage) * weight
    variance = _local_mean(contrast * contrast) / coverage
    planes = np.empty((*valid.shape, INPUT_PLANES), np.float32)
    planes[..., :3] = 1.5 * np.arcsinh(colours / 1.5)
    planes[..., LOCAL_CONTRAST] = (contrast / np.sqrt(variance + _LOCAL_FLOOR**2)).clip(-4, 4)
    planes[..., 4] = _POLARITY.get(look, 0.0)
    planes[..., 5] = look == "outlined"
    planes *= weight[..., None]
    return planes


def _local_mean(plane: np.ndarray) -> np.ndarray:
    side = 2 * round(2.5 * _LOCAL_SIGMA) + 1
    return cv2.GaussianBlur(plane, (side, side), _LOCAL_SIGMA, borderType=cv2.BORDER_CONSTANT)
