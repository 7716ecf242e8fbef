"""A smoothed channel, and its level around each nucleus. Arrays are (z, y, x), and lengths are in pixels
of the finest axis."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...image.balls import ball_radii
from ...image.noise import noise_levels
from ...image.raster import Raster
from . import constants

_QUARTILE_OF_ABSOLUTE = 0.3186  # the lower quartile of |x| for a standard normal x
_NOISE_IN_DIFFERENCE = 0.67  # the share of smoothed white noise that is left after taking off twice the blur
_MOST_SAMPLES = 200_000  # pixels; statistics of the whole frame are taken on this many


@dataclass(frozen=True, eq=False)
class Nuclei:
    """Seeds numbered from 1 without gaps, and where each pixel lies with respect to them."""

    labels: np.ndarray
    valid: np.ndarray
    spacing: tuple[float, float, float]
    distance: np.ndarray  # to the nearest nucleus
    nearest: np.ndarray  # that nucleus

    @classmethod
    def of(cls, labels: np.ndarray, raster: Raster) -> Nuclei:
        distance, indices = ndimage.distance_transform_edt(labels == 0, raster.spacing, return_indices=True)
        return cls(labels, raster.inside, raster.spacing, distance.astype(np.float32), labels[*indices])

    @property
    def radius(self) -> float:
        """That of the disc or ball of the median size."""
        size = np.median(np.bincount(self.labels.ravel())[1:]) * math.prod(self.spacing)
        return float(ball_radii(size, 2 if len(self.labels) == 1 else 3))

    def blurred(self, values: np.ndarray, sigma: float) -> np.ndarray:
        sigmas = np.where(np.array(values.shape) > 1, sigma / np.array(self.spacing), 0)
        return ndimage.gaussian_filter(values, sigmas)

    def window(self, reach: float) -> list[int]:
        """The sides of a box that extends this far from its centre."""
        return [2 * round(reach / side) + 1 for side in self.spacing]


@dataclass(frozen=True, eq=False)
class Stain:
    values: np.ndarray  # smoothed
    noise: float  # the deviation that is left in them
    blur: float  # the sigma of an edge in them
    outside: np.ndarray  # the valid pixels that the light of the nuclei does not reach
    ring: np.ndarray  # those of them next to a nucleus
    far: np.ndarray  # and those farthest from any
    levels: np.ndarray  # the median of each nucleus's ring, by label

    @classmethod
    def of(cls, signal: np.ndarray, nuclei: Nuclei, sigma: float) -> Stain:
        """Some valid pixels must lie outside the nuclei."""
        values, blur = nuclei.blurred(signal, sigma), math.hypot(sigma, constants.OPTICAL_BLUR)
        distances = sample(nuclei.distance[nuclei.valid & (nuclei.labels == 0)])
        # Between packed nuclei, half of what room there is must remain.
        margin = min(1.5 * blur, float(np.median(distances)))
        outside = nuclei.valid & (nuclei.distance >= margin)
        width = max(1.5, constants.RING_WIDTH * nuclei.radius)
        ring = outside & (nuclei.distance <= max(margin + width, nuclei.distance[outside].min()))
        far = outside & (nuclei.distance >= np.quantile(distances, 1 - constants.FAR_SHARE))
        levels = medians(values[ring], nuclei.nearest[ring], nuclei.labels.max())
        detail = np.abs(sample((values - nuclei.blurred(values, math.sqrt(3) * sigma))[outside]))
        noise = np.quantile(detail, 0.25) / _QUARTILE_OF_ABSOLUTE / _NOISE_IN_DIFFERENCE
        # Dense structure passes for noise at that scale, but not between neighbouring pixels.
        noise = min(noise, constants.MOST_CORRELATION * _smoothed_white_noise(signal, nuclei, sigma))
        least = constants.LEAST_NOISE * np.ptp(np.quantile(sample(values[nuclei.valid]), [0.001, 0.999]))
        return cls(values, float(max(noise, least, 1e-6)), blur, outside, ring, far, levels)

    @property
    def significant(self) -> float:
        """The least difference that is not noise."""
        return constants.SIGNIFICANT * self.noise

    def inverted(self) -> Stain:
        return replace(self, values=-self.values, levels=-self.levels)


def _smoothed_white_noise(signal: np.ndarray, nuclei: Nuclei, sigma: float) -> float:
    """The deviation that smoothing would leave of the noise, if each pixel's were its own."""
    pixel_noise = noise_levels([Raster(signal[..., None], nuclei.valid, nuclei.spacing)])[0]
    sigmas = (sigma / np.array(nuclei.spacing))[np.array(signal.shape) > 1]
    return float(pixel_noise / np.sqrt(np.maximum(1, 2 * np.sqrt(np.pi) * sigmas).prod()))


def signal_of(raster: Raster) -> np.ndarray:
    """The sum of the channels, each standardised. Invalid pixels get the median."""
    total, valid = np.zeros(raster.shape, np.float32), raster.inside
    for channel in np.moveaxis(raster.values, -1, 0):
        known = channel[valid].astype(np.float64)
        total[valid] += (known - np.median(sample(known))) / (known.std() or 1.0)
    return total


def sample(values: np.ndarray) -> np.ndarray:
    """Rows at regular steps, few enough to sort."""
    return values[:: len(values) // _MOST_SAMPLES + 1]


def medians(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The median of the values of each label from 0 to `count`; that of all for a label that has none."""
    sizes = np.bincount(labels, minlength=count + 1)
    result = np.full(count + 1, np.median(sample(values)) if len(values) else 0, np.float32)
    middles = np.cumsum(sizes) - sizes + sizes // 2
    result[sizes > 0] = values[np.lexsort((values, labels))[middles[sizes > 0]]]
    return result
