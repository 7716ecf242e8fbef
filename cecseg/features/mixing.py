"""The partial volume model: a pixel near a border is a mixture of the materials on its two sides.

The two sides are the least and the greatest value within the blur's reach. Where a pixel lies between them
gives the fraction of each.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..image.raster import Raster
from .filters import highest, masked_blur

WIDEST_REACH = 6  # pixels
_SATURATED = 0.85  # a lag spans a border once the variogram's growth reaches this share of its highest
_CHANCE = 4.0  # the growth's delay must be this many times the sampling error
_VALUES = 1 << 18  # about as many are read for the variogram
LEAST_SIGMA = 0.3  # pixels; a narrower Gaussian changes nothing


@dataclass(frozen=True)
class Mixing:
    """How the borders of some pictures are blurred, and how far that is undone."""

    reach: int  # how many cells a border's blur reaches to either side
    sigma: float  # detail finer than the blur is noise, which a Gaussian of this many cells removes
    gain: float  # the factor by which borders become steeper

    @property
    def margin(self) -> int:
        """How many cells away a value can change the result."""
        return self.reach + math.ceil(2.5 * self.sigma + 0.5)

    def unmixed(self, raster: Raster) -> np.ndarray:
        """The planes with each pixel moved towards the side that makes up most of it.

        This is a soft toggle mapping (Kramer and Bruckner, 1975). The half-way level stays in place,
        and so does each side's area. No value leaves the range of its sides, so there are no halos.
        """
        planes, valid = np.moveaxis(raster.values, -1, 0), raster.valid
        if self.sigma > LEAST_SIGMA:
            planes = masked_blur(planes, valid, self.sigma, raster.spacing)
        radii = [round(self.reach / step) for step in raster.spacing]
        result = np.empty(planes.shape, np.float32)
        for plane, target in zip(planes, result, strict=True):
            low, high = -highest(-plane, radii, valid), highest(plane, radii, valid)
            steeper = plane + np.float32(self.gain - 1) * (plane - (low + high) / 2)
            np.minimum(np.maximum(steeper, low), high, out=target)
        return result if valid is None else np.where(valid, result, planes)


def blur_reach(parts: Sequence[Raster], scales: np.ndarray) -> int:
    """How many pixels a blurred border reaches to either side; 0 if borders are sharp.

    The variogram, the mean squared difference between pixels, grows in proportion to their distance if
    borders are sharp, whatever the noise. Blur delays that growth until the distance spans a border.
    """
    lags = np.arange(1, WIDEST_REACH + 2)
    sums, count = np.zeros(len(lags)), 0
    for part in parts:
        planes = np.moveaxis(part.values, -1, 0)
        every = 1 + planes.size * len(parts) // _VALUES
        for axis in np.flatnonzero((np.array(part.shape) > 2 * lags[-1]) & (np.array(part.spacing) < 1.5)):
            side = part.shape[axis]
            lines = np.moveaxis(planes, axis + 1, -1).reshape(len(planes), -1, side)[:, ::every]
            lines = lines / scales.astype(np.float32)[:, None, None]
            valid = part.inside
            inside = np.moveaxis(valid, axis, -1).reshape(-1, side)[::every]
            # Every lag starts from the same pixels, so that most of the sampling error cancels.
            starts = side - lags[-1]
            used = np.all([inside[:, lag : lag + starts] for lag in (0, *lags)], axis=0)
            count += int(used.sum())
            for index, lag in enumerate(lags):
                steps = lines[..., lag : lag + starts] - lines[..., :starts]
                sums[index] += np.square(steps).sum(axis=0)[used].sum(dtype=np.float64)
    growth = np.diff(sums)
    first = int(np.argmax(growth >= _SATURATED * growth.max()))
    beyond_chance = (growth.max() - growth[0]) * count**0.5 > _CHANCE * sums[0]
    return first + 1 if first and beyond_chance else 0
