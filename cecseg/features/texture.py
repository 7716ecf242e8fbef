"""Planes that tell textures apart: the log of how strongly lightness varies, by direction and scale."""

from __future__ import annotations

import itertools
import math

import numpy as np

from .filters import UNIT, Spacing, blur, derivatives, magnitude

SCALES = (1.0, 2.0, 4.0)
#: How far the filters see, in pixels.
REACH, SPOT_REACH = 16, 23
# The energy under which a texture counts as flat, as a share of the lightness's deviation.
_FLAT = 0.05
_POOLING = 3.0  # pixels: the sigma over which energies are averaged
_ORIENTATION_POOLING = 2.5  # pixels: likewise for the structure tensor
_FAINT_GRADIENT = 0.3  # lightness a pixel: a texture much fainter than this has no direction


def oriented_texture(
    lightness: np.ndarray, deviation: float, spacing: Spacing = UNIT, pooling: float = _POOLING
) -> np.ndarray:
    """Log energies (planes, z, y, x) at each of `SCALES`: 4 directions in a picture, 3 axes in a volume.

    `deviation` is that of the lightness, and `pooling` the sigma over which energies are averaged.
    """
    planes = []
    for scale in SCALES:
        slopes = derivatives(blur(lightness, 0.7 * scale, spacing), spacing)
        if len(slopes) == 2:
            across, down = slopes
            slopes += [(across + down) * math.sqrt(0.5), (across - down) * math.sqrt(0.5)]
        flat = max(_FLAT * deviation / scale, 1e-6)
        planes += [np.log(blur(np.abs(slope), pooling, spacing) + flat) for slope in slopes]
    return np.array(planes, np.float32)


def spot_texture(lightness: np.ndarray, deviation: float, spacing: Spacing = UNIT) -> list[np.ndarray]:
    """Log energies of the finest grain, and of bright and of dark spots at three scales."""
    blurs = [blur(lightness, 0.75 * scale, spacing) for scale in (1, 2, 4, 8)]
    planes = [np.log(blur(np.abs(lightness - blurs[0]), _POOLING, spacing) + np.float32(0.02 * deviation))]
    for fine, coarse in itertools.pairwise(blurs):
        for spots in (fine - coarse, coarse - fine):
            energy = blur(np.square(np.maximum(spots, 0)), _POOLING, spacing)
            planes.append(np.log(energy + np.float32(1e-3 * deviation**2)) / 2)
    return planes


def orientation(lightness: np.ndarray, busyness: np.ndarray, spacing: Spacing = UNIT) -> list[np.ndarray]:
    """The direction of a texture in the plane (y, x), from the structure tensor (Bigun and Granlund, 1987).

    The two planes are the cosine and the sine of twice the angle, times the coherence. `busyness` is the
    log of the local median gradient. Gradients count only up to that, so a lone edge is no texture.
    """
    across, down = derivatives(blur(lightness, 1.0, spacing), spacing)[:2]
    slopes = magnitude([across, down]) + np.float32(1e-3)
    weights = np.minimum(slopes, np.exp(busyness) - np.float32(0.3))
    total = blur(weights, _ORIENTATION_POOLING, spacing) + np.float32(_FAINT_GRADIENT)
    weights /= np.square(slopes)
    doubled = np.square(across) - np.square(down), 2 * across * down
    return [blur(part * weights, _ORIENTATION_POOLING, spacing) / total for part in doubled]
