"""The level of a stain between the cells, found without a seed."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from . import constants
from .stain import Nuclei, Stain, sample


def background_level(stain: Stain, nuclei: Nuclei) -> np.ndarray | None:
    """The background at each pixel, or None for a confluent sheet, which has none.

    It is a constant or, under uneven light, a quadratic surface, fitted to the darkest of the pixels
    that lie far from all nuclei. A dim cell is dark too, but as much so next to its nucleus as far from it.
    """
    coordinates = np.unravel_index(sample(np.flatnonzero(stain.far)), stain.far.shape)
    values, shape = stain.values[coordinates], stain.far.shape
    fits = [
        _lower_envelope(_monomials(coordinates, shape, degree), values, stain.significant)
        for degree in (0, 2)
    ]
    degree = 2 if fits[1][1] > max(0.5, constants.CURVED_GAIN * fits[0][1]) else 0
    weights = fits[degree // 2][0]
    terms = _monomials(np.ogrid[*map(slice, shape)], shape, degree)
    level = np.zeros(shape, np.float32)
    for weight, term in zip(weights, terms, strict=True):
        level += weight * term
    contrast = stain.values - level
    near, far = sample(contrast[stain.ring]), contrast[coordinates]
    tolerance = max(stain.significant, constants.HAZE * float(np.quantile(near, 0.75)))
    if nuclei.labels.max() < constants.LEAST_IN_SHEET:
        return level
    deep = ndimage.minimum_filter((contrast < tolerance) & nuclei.valid, nuclei.window(2 * stain.blur))
    if np.mean(deep[stain.outside]) < constants.LEAST_OPEN:
        return None
    if np.mean(far < tolerance) > 2 * np.mean(near < tolerance):
        return level
    # Most rings look like this level. Either their cells are unstained, or it is the cytoplasm's own,
    # and then the nuclei or the junctions are darker.
    darker = np.mean(sample(contrast[nuclei.valid]) < -stain.significant)
    return level if np.mean(far < tolerance) > 0.5 and darker < constants.MOST_DARKER else None


def _monomials(coordinates: tuple[np.ndarray, ...], shape: tuple[int, ...], degree: int) -> list[np.ndarray]:
    """The terms of a polynomial in the coordinates, which run from -0.5 to 0.5."""
    axes = [
        (at / side - 0.5).astype(np.float32) for at, side in zip(coordinates, shape, strict=True) if side > 1
    ]
    one = np.ones_like(coordinates[0], np.float32)
    if degree == 0:
        return [one]
    return [first * second for first, second in itertools.combinations_with_replacement([one, *axes], 2)]


def _lower_envelope(
    terms: list[np.ndarray], values: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """Least squares with one-sided sigma clipping: the weights, and the share of values that they fit."""
    design, kept = np.column_stack(terms), np.ones(len(values), bool)
    for count in range(constants.CLIPPING_ROUNDS):
        weights = np.linalg.lstsq(design[kept], values[kept], rcond=1e-4)[0]
        residuals = values - design @ weights
        # The first rounds sink below the mean, so that the later ones converge on the lowest mode.
        kept = residuals < (tolerance / 10 if count < constants.SINKING_ROUNDS else tolerance)
    return weights, float(np.mean(np.abs(residuals) < tolerance))
