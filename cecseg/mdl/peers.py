"""Adapters for the segmenters of scikit-image and scikit-learn."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from ..blocks.graph import painted
from ..core.entropy import make_code
from ..core.families import FixedScale
from ..core.labels import close_gaps
from ..core.merging import merge
from ..modes.solution import Solution
from .lab import LabPicture
from .lengths import code_lengths
from .superpixels import slic
from .windows import adjacency, label_moments

# The clusterers are fitted on this many pixels, and then label all of them.
_SAMPLE = 5000
# The weight of a and b against L: doubled, faint changes of hue count.
_CHROMA = 2.0
# In Lab units, for the cost that is reported.
_DISTORTION = 4.0
# How often a setting is made finer to reach a count.
_TRIES = 16


def _felzenszwalb(picture: LabPicture, scale: float, sigma: float, min_size: int) -> np.ndarray:
    from skimage.segmentation import felzenszwalb

    return felzenszwalb(picture.weighted(_CHROMA) / 100, scale, sigma, min_size) + 1


def _cluster(model: Any, picture: LabPicture, sigma: float, position: float) -> np.ndarray:
    """Cluster Lab blurred by `sigma`, with coordinates in which the longer side is `position` long."""
    from sklearn.exceptions import ConvergenceWarning

    lab = picture.weighted(_CHROMA)
    colours = (cv2.GaussianBlur(lab, (0, 0), sigma) if sigma else lab)[picture.valid]
    points = np.column_stack([colours, np.argwhere(picture.valid) * (position / max(picture.valid.shape))])
    with warnings.catch_warnings():
        # A flat picture has fewer distinct points than clusters, and the result is then still right.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(np.random.default_rng(0).choice(points, _SAMPLE))
    labels = np.zeros(picture.valid.shape, np.int32)
    labels[picture.valid] = model.predict(points) + 1
    return labels


def _kmeans(picture: LabPicture, count: int, sigma: float, position: float) -> np.ndarray:
    from sklearn.cluster import KMeans

    return _cluster(KMeans(count, n_init=3, random_state=0), picture, sigma, position)


def _gmm(picture: LabPicture, count: int, sigma: float, position: float) -> np.ndarray:
    from sklearn.mixture import GaussianMixture

    return _cluster(GaussianMixture(count, reg_covar=1.0, random_state=0), picture, sigma, position)


LABELLERS: dict[str, Callable[..., np.ndarray]] = {
    "felzenszwalb": _felzenszwalb,
    "slic": slic,
    "kmeans": _kmeans,
    "gmm": _gmm,
}


def peer(name: str, picture: LabPicture, settings: dict[str, Any], count: int | None = None) -> Solution:
    """Run a peer. It has no code of its own, so its cost is CEC's on Lab."""
    if count is None:
        labels = _labels(name, picture, settings)
    else:
        labels = _labels_with_count(name, picture, settings, count)
    bits = code_lengths(picture.lab, labels, _DISTORTION)["cec_bits"] * np.count_nonzero(picture.valid)
    return picture.solution(labels, bits * math.log(2))


def _labels(name: str, picture: LabPicture, settings: dict[str, Any]) -> np.ndarray:
    return close_gaps(LABELLERS[name](picture, **settings) * picture.valid)


def _labels_with_count(name: str, picture: LabPicture, settings: dict[str, Any], count: int) -> np.ndarray:
    """The coarsest result found with `count` labels or more, whose most alike neighbours then merge."""
    if name in ("kmeans", "gmm"):
        return _labels(name, picture, settings | {"count": min(count, _SAMPLE)})
    for step in range(_TRIES):
        if name == "slic":
            finer = {"count": round(count * 1.25**step)}
        else:
            least = min(settings["min_size"], int(np.count_nonzero(picture.valid)) // (4 * count))
            finer = {"scale": settings["scale"] * 2 ** (2 - 0.75 * step), "min_size": least}
        labels = _labels(name, picture, settings | finer)
        if labels.max() >= count:
            break
    groups = label_moments(np.moveaxis(picture.weighted(_CHROMA), -1, 0), labels)
    # Under a fixed scale and no cost for labels, merging follows Ward's criterion.
    code = make_code([FixedScale(1.0)], np.ones(groups.dims), groups.weights.sum(), tau=0.0)
    merges = merge(groups, adjacency(labels), code)
    return painted(merges.cut(min(len(merges), max(len(groups) - count, 0))), labels)
