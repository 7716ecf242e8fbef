"""Move sharp outlines to half height, where a blurred step edge lies, so that areas have no bias."""

from __future__ import annotations

import cv2
import numpy as np

from . import constants
from .numbering import grown

_BAND = 2  # pixels on each side of an outline that may change, and beyond them those that give the two levels
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def at_half_height(labels: np.ndarray, grey: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The labels with the outline of each object that plainly stands out from its background redrawn."""
    count, background = labels.max() + 1, known & (labels == 0)
    near_background = _dilated(background)
    inner = labels * (_dilated(near_background) & ~near_background)
    reached = grown(labels, known, _BAND)
    outer = grown(reached, known, _BAND) * (reached == 0)

    def level(band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each object's mean in this band, and its deviation, which is infinite without pixels."""
        owners, values = band[band > 0], grey[band > 0].astype(np.float64)
        sizes = np.bincount(owners, minlength=count)
        means, squares = (
            np.bincount(owners, power, count) / np.maximum(sizes, 1) for power in (values, values**2)
        )
        return means, np.where(sizes > 2, np.sqrt((squares - means**2).clip(0)), np.inf)

    (inside, inside_noise), (outside, outside_noise) = level(inner), level(outer)
    # An object too small to have a core is measured by its peak.
    coreless = np.nonzero(np.isinf(inside_noise)[labels] & (labels > 0))
    owners, heights, peaks = labels[coreless], grey[coreless] - outside[labels[coreless]], np.zeros(count)
    np.maximum.at(peaks, owners, np.abs(heights))
    inside[owners] = (outside + peaks * np.sign(np.bincount(owners, heights, count)))[owners]
    inside_noise[owners] = 2 * outside_noise[owners]
    is_sharp = np.abs(inside - outside) > constants.SHARP_EDGE * (inside_noise + outside_noise)
    changing = np.nonzero(is_sharp[reached] & near_background)
    owners, result, allowed = reached[changing], labels.copy(), np.zeros(labels.shape, bool)
    allowed[changing] = (grey[changing] - (inside + outside)[owners] / 2) * (inside - outside)[owners] > 0
    result[changing] *= allowed[changing]
    return grown(result, allowed, _BAND)


def _dilated(mask: np.ndarray) -> np.ndarray:
    """By `_BAND` pixels within each slice."""
    return np.stack([cv2.dilate(plane.view(np.uint8), _CROSS, iterations=_BAND) for plane in mask]) > 0
