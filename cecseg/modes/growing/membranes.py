"""Cells from a stain of their outlines."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from . import constants
from .geodesic import partition
from .stain import Nuclei, Stain, medians, sample


class Membranes(NamedTuple):
    height: float  # above the cytoplasm
    distance: float  # from the nuclei


def find_membranes(stain: Stain, nuclei: Nuclei) -> Membranes | None:
    """The typical ridge that encloses a nucleus, or None if most nuclei lie in no basin.

    The watershed lines between the nuclei are brighter than the cytoplasm on both sides only if they run
    along membranes.
    """
    count = int(nuclei.labels.max())
    farthest = stain.far & (
        nuclei.distance >= np.quantile(sample(nuclei.distance[stain.far]), 1 - constants.FARTHEST_SHARE)
    )
    markers = np.where(stain.outside, farthest * (count + 1), nuclei.nearest)
    flat = np.s_[0] if len(markers) == 1 else np.s_[:]
    basins = watershed(stain.values[flat], markers[flat], mask=nuclei.valid[flat]).reshape(markers.shape)
    levels = np.append(stain.levels, np.median(stain.values[farthest]))
    on_lines, sides = _watershed_lines(basins, stain.values)
    crests = stain.values.ravel()[on_lines] - levels[sides].max(axis=0)
    # The slope of a bright nucleus is no membrane, nor is the wide background of dark cells.
    crests[ndimage.maximum_filter(~stain.outside, 3).ravel()[on_lines]] = 0
    heights = np.minimum(crests, 2 * _ridges(stain, nuclei).ravel()[on_lines])
    height = float(np.median(medians(np.tile(heights, 2), sides.ravel(), count + 1)[1:-1]))
    cytoplasm = np.median(stain.levels[1:]) - np.quantile(sample(stain.values[nuclei.valid]), 0.01)
    if height < max(stain.significant, constants.MEMBRANE_CONTRAST * cytoplasm):
        return None
    return Membranes(height, float(np.median(nuclei.distance.ravel()[on_lines])))


def outlined_cells(stain: Stain, nuclei: Nuclei, membranes: Membranes, allowed: np.ndarray) -> np.ndarray:
    """Give each nucleus what it reaches without crossing a membrane. The rest is background."""
    radius = nuclei.radius + membranes.distance
    # Faint membranes must hold as well as bright ones, so each ridge is scaled by its own height.
    ridges = _ridges(stain, nuclei)
    peaks = ndimage.maximum_filter(ridges, nuclei.window(2 * stain.blur))
    ridges = (ridges / np.maximum(peaks, membranes.height / 2)) ** 2
    width = np.sqrt(np.pi) * stain.blur  # of a thin line after squaring
    costs = np.where(allowed, 1 + constants.MEMBRANE_COST * radius / width * ridges, np.inf)
    _, distances = partition(nuclei.labels, costs, nuclei.spacing)
    background = nuclei.labels.max() + 1
    beyond = (distances > constants.MEMBRANE_REACH * radius) & (ridges < constants.OFF_RIDGE)
    cells, _ = partition(np.where(beyond, background, nuclei.labels), costs, nuclei.spacing)
    return np.where(cells == background, 0, cells)


def _ridges(stain: Stain, nuclei: Nuclei) -> np.ndarray:
    """The white top-hat above the noise. The nuclei are levelled first, so that they are no ridges."""
    levelled = np.where(stain.outside, stain.values, stain.levels[nuclei.nearest])
    top_hat = ndimage.white_tophat(levelled, nuclei.window(max(3 * stain.blur, nuclei.radius / 2)))
    return np.maximum(top_hat - stain.significant, 0) * stain.outside


def _watershed_lines(basins: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each face between two basins, the flat index of its brighter pixel, and both basins."""
    pairs = []
    for axis in range(3):
        before = np.nonzero(np.diff(basins, axis=axis))
        first = np.ravel_multi_index(before, basins.shape)
        pairs.append([first, first + math.prod(basins.shape[axis + 1 :])])
    faces = np.concatenate(pairs, axis=1)
    faces = faces[:, (basins.ravel()[faces] > 0).all(axis=0)]
    first, second = values.ravel()[faces]
    return np.where(first > second, faces[0], faces[1]), basins.ravel()[faces]
