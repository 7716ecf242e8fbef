"""Stand-ins for the normalised-cut superpixels from which the MDL papers start."""

from __future__ import annotations

import itertools
import math

import cv2
import numpy as np

from ..core.labels import close_gaps
from .lab import LabPicture
from .settings import Initialisation

# Superpixels follow faint changes of hue better with a and b doubled.
_CHROMA = 2.0
# SLIC gives pieces under this share of the mean size to an arbitrary neighbour.
_SLIC_MIN_SIZE = 0.2
# The blurs, in pixels, at which the watershed's gradient is taken, and the weight of each.
_GRADIENT_SCALES = ((1.0, 1.0), (2.5, 1.5))


def superpixels(picture: LabPicture, start: Initialisation) -> np.ndarray:
    """The superpixels that `start` asks for, from 1; 0 where it is not valid."""
    if start.slic:
        labels = slic(picture, start.superpixels, *start.slic)
    else:
        labels = _watershed(picture, start.superpixels)
    return close_gaps(labels * picture.valid)


def slic(picture: LabPicture, count: int, compactness: float, sigma: float) -> np.ndarray:
    """About `count` connected SLIC superpixels of the picture blurred by `sigma`."""
    from skimage import segmentation

    lab = picture.weighted(_CHROMA)
    # scikit-image stretches its input over 0..1, and compactness is meant in Lab units.
    relative = compactness / (float(np.ptp(lab)) or 1.0)
    return segmentation.slic(
        lab, count, relative, sigma=sigma, convert2lab=False, min_size_factor=_SLIC_MIN_SIZE
    )


def _watershed(picture: LabPicture, count: int) -> np.ndarray:
    """The watershed of the colour gradient, seeded at the lowest point in the middle of each grid cell."""
    from skimage.segmentation import watershed

    shape: tuple[int, ...] = picture.valid.shape
    lab, gradient = picture.weighted(_CHROMA), np.zeros(shape, np.float32)
    for sigma, weight in _GRADIENT_SCALES:
        smooth = cv2.GaussianBlur(lab, (0, 0), sigma)
        squares = sum(cv2.Sobel(smooth, -1, dx, 1 - dx, ksize=1) ** 2 for dx in (0, 1))
        gradient += weight * np.sqrt(np.sum(squares, axis=-1))
    cell = max(round(math.sqrt(gradient.size / count)), math.ceil(max(shape) / count))
    seeds = np.zeros(shape, np.int32)
    middles = ([_middle(start, min(start + cell, side)) for start in range(0, side, cell)] for side in shape)
    for number, part in enumerate(itertools.product(*middles), 1):
        seeds[part].flat[gradient[part].argmin()] = number
    return watershed(gradient, seeds)


def _middle(start: int, stop: int) -> slice:
    margin = (stop - start) // 6
    return slice(start + margin, stop - margin)
