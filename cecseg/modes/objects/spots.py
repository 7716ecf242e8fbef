"""Foci and beads a few pixels wide, which are too small to vote: maxima of the Hessian's curvature."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...features.filters import blur
from . import constants
from .detector import Candidates, Pyramid, measured
from .grid import basins, with_margin

RADIUS_PER_SIGMA = math.sqrt(2)  # a Laplacian of Gaussian responds most to a disc this many sigmas in radius
_LOGITS_PER_FACTOR = 4.0  # by which the confidence grows when the signal does by a factor of e


def spot_radius(pyramid: Pyramid) -> float:
    """The radius, in pixels, at which the window's spots stand out most."""

    def response(sigma: float) -> float:
        curvature, noise = _curvature(pyramid, sigma)
        peaks = -basins(-curvature, curvature > constants.SPOT_SIGNAL * noise)[1]
        return float(np.median(peaks[1:])) * sigma**2 * len(peaks) if len(peaks) > 1 else 0.0

    return RADIUS_PER_SIGMA * max(constants.SPOT_SIGMAS, key=response)


def spot_candidates(pyramid: Pyramid, radius: float) -> Candidates:
    """Each maximum of the curvature, out to where its slope stops curving down."""
    labels = np.zeros(pyramid.shape, np.int32)
    if not pyramid.colours.size:
        return measured(labels, np.zeros(1), pyramid.spacing)
    curvature, noise = _curvature(pyramid, radius / RADIUS_PER_SIGMA)
    spots, floors = basins(-curvature, (curvature > 0) & pyramid.known[pyramid.box])
    local_noise = np.bincount(spots.ravel(), noise.ravel()) / np.maximum(np.bincount(spots.ravel()), 1)
    signal = np.maximum(-floors, 1e-9) / np.maximum(local_noise, 1e-9)
    logits = constants.THRESHOLD + _LOGITS_PER_FACTOR * np.log(signal / constants.SPOT_SIGNAL)
    labels[pyramid.box] = spots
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
    # Shot noise is louder inside cells. A geometric mean is hardly moved by the spots themselves.
    sizes = np.abs(hessian[-1])
    logarithms = np.log(sizes + 0.1 * np.median(sizes) + 1e-3 * sizes.max() + 1e-20)
    noise = 1.6 * np.exp(blur(logarithms, constants.SPOT_NOISE_WINDOW * sigma, pyramid.spacing))
    return curvature, noise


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
