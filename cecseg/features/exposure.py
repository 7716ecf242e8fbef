"""Exposure: the gain by which a picture's histogram differs from that of a reference.

Histograms are compared by a root of their densities, so that where the peaks lie counts for more than
their heights. A picture with other shares of the classes then still matches, and one that lacks a class
does not.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_QUANTILES = 200  # stand for a picture's histogram
_BINS = 96
_WIDEST_GAIN = 4.0  # pictures may be this many times brighter or darker
# The histograms are smoothed over this share of the reference's deviation.
_RESOLUTION = 0.15
_MATCH = 0.06  # a gain must leave at most this cosine distance between the histograms...
_BETTER = 0.15  # ...and at most this share of the distance without it
# A smaller change moves no border between classes.
_LEAST_CHANGE = 0.02
# Noise alone matches any other noise. Brightness must vary this many times as much as noise explains.
_LEAST_CONTRAST = 2.0


def brightness_quantiles(brightness: np.ndarray, noise: float) -> np.ndarray | None:
    """What exposures are compared by, or None if these values cannot show one. `noise` is their variance."""
    if len(brightness) < _QUANTILES:
        return None
    quantiles = np.quantile(brightness.astype(np.float64), (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    return quantiles if quantiles.var() > _LEAST_CONTRAST * noise and quantiles.mean() > 0 else None


def middle_exposure(pictures: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """The quantiles of the picture of median brightness."""
    known = sorted((one for one in pictures if one is not None), key=np.mean)
    return known[(len(known) - 1) // 2] if known else None


def estimate_gain(quantiles: np.ndarray | None, reference: np.ndarray | None) -> float:
    """How many times brighter than the reference a picture was exposed, or 1 without clear evidence."""
    if quantiles is None or reference is None:
        return 1.0
    # Where contrast is low, a small error in the gain already parts the histograms.
    step = max(0.25 * _RESOLUTION * reference.std() / np.abs(reference).max(), 5e-4)
    steps = int(np.log(_WIDEST_GAIN) / step)
    gains = np.exp(step * np.arange(-steps, steps + 1))
    mismatch = 1 - _roots(quantiles / gains[:, None], reference) @ _roots(reference[None], reference)[0]
    best = mismatch.argmin()
    clear = mismatch[best] < min(_MATCH, _BETTER * mismatch[steps])
    return float(gains[best]) if clear and abs(gains[best] - 1) > _LEAST_CHANGE else 1.0


def _roots(rows: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For each row of values, the fourth root of its density around the reference, as a unit vector."""
    width = (np.ptp(reference) + 2 * reference.std()) / _BINS
    bins = ((rows - reference.min() + reference.std()) / width).clip(0, _BINS - 1).astype(int)
    bins += _BINS * np.arange(len(rows))[:, None]
    counts = np.bincount(bins.ravel(), minlength=_BINS * len(rows)).reshape(-1, _BINS)
    gaps = (np.arange(_BINS) - np.arange(_BINS)[:, None]) * width / (_RESOLUTION * reference.std())
    roots = (counts @ np.exp(-0.5 * np.square(gaps))) ** 0.25
    return roots / np.linalg.norm(roots, axis=1, keepdims=True)
