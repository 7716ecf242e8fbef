"""Choose how the nuclei of each frame grow."""

from __future__ import annotations

import math
import warnings

import numpy as np
from skimage.util import map_array

from ...errors import CecsegWarning
from ...image.boxes import whole
from ...image.memory import MemorySource
from ...image.picture import Picture
from ...image.raster import Raster
from . import constants
from .background import background_level
from .cytoplasm import filled_cells
from .membranes import find_membranes, outlined_cells
from .stain import Nuclei, Stain, medians, sample, signal_of


def grow(labels: np.ndarray, picture: Picture, by_stain: bool, distance: float | None) -> np.ndarray:
    """The cells of the nuclei in `labels`, with their numbers.

    With `by_stain` they follow the channels of `picture`. They end at `distance` from a nucleus, in pixels
    of the finest axis.
    """
    rasters = [frame.read([whole(frame.shape)])[0] for frame in MemorySource(picture).frames]
    cells = labels.reshape(len(rasters), *rasters[0].shape).astype(np.int32)
    total = grown = 0
    for frame, raster in zip(cells, rasters, strict=True):
        numbers = np.union1d(frame[frame > 0], np.zeros(1, np.int32))
        if len(numbers) == 1:
            continue
        seeds = map_array(frame, numbers, np.arange(len(numbers), dtype=np.int32))
        found = _grow_frame(
            Nuclei.of(seeds, raster), raster, by_stain, math.inf if distance is None else distance
        )
        frame[...] = numbers[found]
        total += len(numbers) - 1
        grown += int(np.count_nonzero(np.bincount(found[seeds == 0])[1:]))
    if by_stain and grown < total / 2:
        warnings.warn(
            f"{total - grown} of {total} nuclei have no cytoplasm in this channel, and are left as they are:"
            " choose another, or grow them by a distance",
            CecsegWarning,
            stacklevel=3,
        )
    return cells.reshape(labels.shape)


def _grow_frame(nuclei: Nuclei, raster: Raster, by_stain: bool, distance: float) -> np.ndarray:
    allowed = nuclei.valid & (nuclei.distance <= distance * (1 + 1e-6))
    if not by_stain or not (allowed & (nuclei.labels == 0)).any():
        return np.where(allowed, nuclei.nearest, nuclei.labels)
    signal, sigma = signal_of(raster), max(constants.LEAST_BLUR, constants.BLUR * nuclei.radius)
    stain = Stain.of(signal, nuclei, sigma)
    if membranes := find_membranes(stain, nuclei):
        return outlined_cells(stain, nuclei, membranes, allowed)
    brighter = stain.values[stain.far] > stain.levels[nuclei.nearest[stain.far]] + stain.noise
    if brighter.mean() > constants.DARK_SHARE:
        signal, stain = -signal, stain.inverted()
    background = background_level(stain, nuclei)
    if background is None and (walls := find_membranes(stain.inverted(), nuclei)):
        return outlined_cells(stain.inverted(), nuclei, walls, allowed)
    wider = sigma if background is None else _sigma_for_dim_cells(stain, nuclei, background, sigma)
    if wider > constants.WORTH_SMOOTHING * sigma:
        stain = Stain.of(signal, nuclei, wider)
        background = background_level(stain, nuclei)
    return filled_cells(stain, nuclei, background, allowed)


def _sigma_for_dim_cells(stain: Stain, nuclei: Nuclei, background: np.ndarray, sigma: float) -> float:
    """The smoothing that lifts the dimmer of the stained cells well above the noise."""
    contrast = (stain.values - background)[stain.ring]
    levels = medians(contrast, nuclei.nearest[stain.ring], nuclei.labels.max())[1:] / stain.noise
    if not (levels > 1).any():
        return sigma
    wanted = sigma * constants.WANTED_CONTRAST / float(np.quantile(sample(levels[levels > 1]), 0.25))
    return min(wanted, constants.MOST_BLUR * nuclei.radius)
