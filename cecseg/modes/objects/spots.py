"""Foci and beads a few pixels wide, which are too small to vote: maxima of the Hessian's curvature."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.ndimage import maximum_filter
from skimage.segmentation import watershed

from ...features.filters import blur
from . import constants
from .detector import Candidates, Pyramid, measured
from .grid import with_margin

RADIUS_PER_SIGMA = math.sqrt(2)  # a Laplacian of Gaussian responds most to a disc this many sigmas in radius
_MEDIAN_SIZE = 0.6745  # deviations: the median absolute value of Gaussian noise
_SLOPE_SHARE = 0.2  # of the slope, over the spots' width, which counts as noise
_SKIRT = 0.1  # of a spot's greatest curvature, where it ends
_LEAST_NOISE = 1e-3  # of the greatest curvature, for a picture without noise
_LOGITS_PER_FACTOR = 4.0  # by which the confidence grows when the signal does by a factor of e


def spot_radius(pyramid: Pyramid) -> float:
    """The radius, in pixels, at which the window's spots stand out most (after Lindeberg, 1998)."""
    if min(pyramid.colours.shape[1:3]) < 2:
        return RADIUS_PER_SIGMA * constants.SPOT_SIGMAS[0]
    responses = []
    for sigma in constants.SPOT_SIGMAS:
        curvature, noise = _curvature(pyramid, sigma)
        responses.append(np.where(curvature > constants.SPOT_SIGNAL * noise, curvature * sigma**2, 0))
    strongest = np.max(responses, axis=0)
    peaks = (strongest > 0) & (strongest == maximum_filter(strongest, 5))
    # Each spot has one vote, so that a few large ones do not decide.
    choices = np.sort(np.argmax([response[peaks] for response in responses], axis=0))
    return RADIUS_PER_SIGMA * constants.SPOT_SIGMAS[choices[len(choices) // 2] if len(choices) else 0]


def spot_candidates(pyramid: Pyramid, radius: float) -> Candidates:
    """Each maximum of the curvature, out to where its slope hardly curves down any more."""
    labels = np.zeros(pyramid.shape, np.int32)
    if min(pyramid.colours.shape[1:3]) < 2:
        return measured(labels, np.zeros(1), pyramid.spacing)
    sigma = radius / RADIUS_PER_SIGMA
    curvature, noise = _curvature(pyramid, sigma)
    relief = -blur(curvature, sigma / 2, pyramid.spacing)
    spots = watershed(relief, mask=(curvature > 0) & pyramid.known[pyramid.box], connectivity=3)
    signals = np.full(spots.max() + 1, 1e-9, np.float32)
    np.maximum.at(signals, spots[spots > 0], (curvature / noise)[spots > 0])
    peaks = np.zeros(len(signals), np.float32)
    np.maximum.at(peaks, spots[spots > 0], curvature[spots > 0])
    labels[pyramid.box] = spots * (curvature > _SKIRT * peaks[spots])
    logits = constants.THRESHOLD + _LOGITS_PER_FACTOR * np.log(signals / constants.SPOT_SIGNAL)
    return measured(labels, logits, pyramid.spacing)


def _curvature(pyramid: Pyramid, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The least downward curvature over all directions, and the deviation that local noise gives it.

    It is near 0 on edges and ridges, such as the rim of the nucleus that holds the foci.
    """
    grey = pyramid.grey
    smooth = blur(grey, sigma, pyramid.spacing)
    hessian = _hessian(smooth, pyramid.spacing)
    if len(hessian) == 3:
        yy, yx, xx = hessian
        curvature = -(yy + xx) / 2 - np.hypot((yy - xx) / 2, yx)
    else:
        matrices = np.stack(hessian, axis=-1)[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        curvature = np.zeros(grey.shape, np.float32)
        convex = (hessian[0] < 0) & (hessian[3] < 0) & (hessian[5] < 0)
        curvature[convex] = -np.linalg.eigvalsh(matrices[convex])[:, -1]
    # Shot noise is louder inside cells, so its local level is read from the differences of single pixels.
    # Their ratio to the curvature's noise, which depends on how pixels share noise, is the whole window's.
    # Of a wide and a narrow neighbourhood the louder counts, since a rim lies beside a quiet background.
    differences, window = _hessian(grey, pyramid.spacing)[-1], constants.SPOT_NOISE_WINDOW * sigma
    grain = np.maximum(*(_local_size(differences, width, pyramid.spacing) for width in (window, window / 3)))
    ratio = np.median(np.abs(hessian[-1]) / grain) / _MEDIAN_SIZE
    # A mottled background is noise too, but dense spots are not, so the local curvature counts by half.
    mottle = _local_size(hessian[-1], constants.SPOT_NOISE_WINDOW * sigma, pyramid.spacing) / _MEDIAN_SIZE
    noise = np.sqrt(grain * ratio * np.maximum(mottle, grain * ratio))
    # A round rim curves a little along itself too, but unlike a spot it lies on a slope.
    slope = np.hypot(*np.gradient(smooth, axis=(1, 2)))
    if len(smooth) > 1:  # A spot between two slices lies on a slope too, so depth counts less.
        slope = np.hypot(slope, np.gradient(smooth, axis=0) / pyramid.spacing[0] ** 2)
    noise = np.maximum(noise, _SLOPE_SHARE * slope / sigma)
    return curvature, np.maximum(noise, _LEAST_NOISE * np.abs(curvature).max() + 1e-20)


def _local_size(values: np.ndarray, sigma: float, spacing: tuple[float, ...]) -> np.ndarray:
    """A local geometric mean of the absolute values, which the spots themselves hardly move."""
    sizes = np.abs(values)
    return np.exp(blur(np.log(sizes + 0.1 * sizes.mean() + 1e-20), sigma, spacing))


def _hessian(plane: np.ndarray, spacing: tuple[float, ...]) -> list[np.ndarray]:
    """The upper triangle of the second differences, for each pixel of the finest axis."""
    axes = (0, 1, 2) if len(plane) > 1 else (1, 2)
    padded = with_margin(plane, "edge")

    def shifted(*steps: tuple[int, int]) -> np.ndarray:
        starts = [int(axis in axes) + dict(steps).get(axis, 0) for axis in range(3)]
        return padded[
            tuple(slice(start, start + side) for start, side in zip(starts, plane.shape, strict=True))
        ]

    entries = []
    for one, other in itertools.combinations_with_replacement(axes, 2):
        if one == other:
            difference = shifted((one, 1)) + shifted((one, -1)) - 2 * plane
        else:
            difference = sum(a * b * shifted((one, a), (other, b)) for a in (1, -1) for b in (1, -1)) / 4
        entries.append(difference / (spacing[one] * spacing[other]))
    return entries
