"""Finish outlines at the picture's own size, from the brightness on both of their sides."""

from __future__ import annotations

import cv2
import numpy as np

from . import constants
from .numbering import grown

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Edges:
    """Each object's outline against the background. Up to `band` pixels on each side of it may change.

    The next `band` pixels give the mean and the deviation of the inside and the outside.
    """

    def __init__(self, labels: np.ndarray, grey: np.ndarray, known: np.ndarray, band: int) -> None:
        self._labels, self._grey, self._band = labels, grey, band
        self._near_background = self._dilated(known & (labels == 0))
        self._reached = grown(labels, known, band)
        inner = labels * (self._dilated(self._near_background) & ~self._near_background)
        self._inside, self._inside_noise = self._level(inner)
        self._outside, self._outside_noise = self._level(
            grown(self._reached, known, band) * (self._reached == 0)
        )
        self._measure_peaks()

    def at_half_height(self) -> np.ndarray:
        """The labels with each sharp outline where a blurred step edge lies, so that areas have no bias."""
        contrast, middle = self._inside - self._outside, (self._inside + self._outside) / 2
        is_sharp = np.abs(contrast) > constants.SHARP_EDGE * (self._inside_noise + self._outside_noise)
        changing = np.nonzero(is_sharp[self._reached] & self._near_background)
        owners, result = self._reached[changing], self._labels.copy()
        allowed = np.zeros(result.shape, bool)
        allowed[changing] = (self._grey[changing] - middle[owners]) * contrast[owners] > 0
        result[changing] *= allowed[changing]
        return grown(result, allowed, self._band)

    def _level(self, area: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each label's mean in its part of this area, and its deviation, which is infinite without pixels."""
        owners, values, count = (
            area[area > 0],
            self._grey[area > 0].astype(np.float64),
            self._labels.max() + 1,
        )
        sizes = np.bincount(owners, minlength=count)
        means, squares = (np.bincount(owners, power, count) / sizes.clip(1) for power in (values, values**2))
        return means, np.where(sizes > 2, np.sqrt((squares - means**2).clip(0)), np.inf)

    def _measure_peaks(self) -> None:
        """An object too small to have a core takes its peak for its inside."""
        coreless = np.nonzero(np.isinf(self._inside_noise)[self._labels] & (self._labels > 0))
        owners, peaks = self._labels[coreless], np.zeros(len(self._inside))
        heights = self._grey[coreless] - self._outside[owners]
        np.maximum.at(peaks, owners, np.abs(heights))
        self._inside[owners] = (self._outside + peaks * np.sign(np.bincount(owners, heights, len(peaks))))[
            owners
        ]
        self._inside_noise[owners] = self._outside_noise[owners]

    def _dilated(self, mask: np.ndarray) -> np.ndarray:
        """By the band's width, within each slice."""
        return (
            np.stack([cv2.dilate(plane.view(np.uint8), _CROSS, iterations=self._band) for plane in mask]) > 0
        )


def largest_pieces(labels: np.ndarray) -> np.ndarray:
    """The labels with only the largest face-connected piece of each."""
    from skimage.measure import label

    pieces, count = label(labels, connectivity=1, return_num=True)
    inside, owners = labels > 0, np.zeros(count + 1, np.int32)
    owners[pieces[inside]] = labels[inside]
    rising, largest = (
        np.argsort(np.bincount(pieces[inside], minlength=count + 1)),
        np.zeros(owners.max() + 1, int),
    )
    largest[owners[rising]] = rising
    return np.where(largest[owners] == np.arange(count + 1), owners, np.int32(0))[pieces]
