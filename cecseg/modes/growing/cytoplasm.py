"""Cells from a stain that fills them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from skimage.measure import label as connected_components

from . import constants
from .geodesic import partition
from .stain import Nuclei, Stain, medians, sample

_MEDIAN_OF_ABSOLUTE = 0.6745  # the median of |x| for a standard normal x


def filled_cells(
    stain: Stain, nuclei: Nuclei, background: np.ndarray | None, allowed: np.ndarray
) -> np.ndarray:
    """Share the `allowed` pixels that stand above the background among the nuclei.

    Touching cells part at a step or a valley in brightness, or else half way. Each cell has its own
    threshold, so a dim one beside a bright one keeps its size.
    """
    if background is None:
        floor = np.quantile(sample(stain.values[nuclei.valid]), 0.001)
        return partition(
            nuclei.labels, _path_costs(stain.values - floor, stain, nuclei, allowed), nuclei.spacing
        )[0]
    contrast = stain.values - background
    levels = medians(contrast[stain.ring], nuclei.nearest[stain.ring], nuclei.labels.max())
    least = _background_ceiling(contrast, levels, stain)
    thresholds = np.clip(least, constants.HAZE * levels, levels / 2)
    thresholds[levels < least] = np.inf
    stained = allowed & _closed(contrast > thresholds[1:].min(), nuclei)
    cells = partition(nuclei.labels, _path_costs(contrast, stain, nuclei, stained), nuclei.spacing)[0]
    body = _closed((cells > 0) & (contrast > thresholds[cells]), nuclei)
    cells[~_to_half_maximum(body, contrast, stain, nuclei) | np.isinf(thresholds)[cells]] = 0
    return _attached(np.where(nuclei.labels > 0, nuclei.labels, cells), nuclei.labels)


def _background_ceiling(contrast: np.ndarray, levels: np.ndarray, stain: Stain) -> float:
    """How bright the background gets, by its noise and by the haze between the cells."""
    values = sample(contrast[stain.outside & ~stain.ring])
    faint = values[values < constants.HAZE * np.quantile(levels, 0.75)]
    if not len(faint):
        return stain.significant
    spread = np.median(np.abs(faint - np.median(faint))) / _MEDIAN_OF_ABSOLUTE
    return max(stain.significant, float(np.median(faint) + constants.SIGNIFICANT * spread))


def _path_costs(contrast: np.ndarray, stain: Stain, nuclei: Nuclei, allowed: np.ndarray) -> np.ndarray:
    """A path pays for its length, and for the relative change of brightness along it."""
    typical = max(0.0, float(np.median(sample(contrast[stain.ring]))))
    logarithm = np.log(np.maximum(contrast, 0) + np.float32(stain.significant + constants.HAZE * typical))
    slope = np.zeros_like(logarithm)
    for axis, side in enumerate(nuclei.spacing):
        if logarithm.shape[axis] > 1:
            slope += np.gradient(logarithm, side, axis=axis) ** 2
    slope = np.sqrt(slope)
    edges = np.maximum(slope - constants.TEXTURE * np.median(sample(slope[stain.ring])), 0)
    costs = 1 + constants.EDGE_COST * nuclei.radius * edges * stain.outside
    return np.where(allowed | (nuclei.labels > 0), costs, np.inf)


def _closed(body: np.ndarray, nuclei: Nuclei) -> np.ndarray:
    """`body` with the nuclei, and without holes smaller than half of one, such as vacuoles."""
    body = body | (nuclei.labels > 0)
    holes, _ = ndimage.label(~body)
    small = np.bincount(holes.ravel()) < np.count_nonzero(nuclei.labels) / nuclei.labels.max() / 2
    return body | small[holes]


def _to_half_maximum(body: np.ndarray, contrast: np.ndarray, stain: Stain, nuclei: Nuclei) -> np.ndarray:
    """Move the outline in to where the light is half of that just inside it: a blurred step's true place."""
    window = nuclei.window(2 * stain.blur)
    rim = body & ~ndimage.minimum_filter(body, window)
    peaks = ndimage.maximum_filter(np.where(stain.outside, contrast, 0), window)
    return _closed(body & ~(rim & (contrast < (peaks - stain.noise) / 2)), nuclei)


def _attached(cells: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The cells without the pieces that do not touch their nucleus."""
    pieces = connected_components(cells)
    seeded = np.zeros(pieces.max() + 1, bool)
    seeded[pieces[seeds > 0]] = True
    return np.where(seeded[pieces], cells, 0)
