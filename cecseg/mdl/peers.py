"""Adapters for the segmenters of scikit-image and scikit-learn."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from ..core.labels import close_gaps
from ..modes.solution import Solution
from . import settings
from .canvas import Canvas
from .lengths import code_lengths
from .superpixels import slic

# The clusterers are fitted on this many pixels, and then label all of them.
_SAMPLE = 5000
_CHROMA = 2.0
# In Lab units, for the cost that is reported.
_DISTORTION = 4.0


def _felzenszwalb(canvas: Canvas, scale: float, sigma: float, min_size: int) -> np.ndarray:
    from skimage.segmentation import felzenszwalb

    return felzenszwalb(canvas.weighted(_CHROMA) / 100, scale, sigma, min_size) + 1


def _cluster(model: Any, canvas: Canvas, sigma: float, position: float) -> np.ndarray:
    """Cluster Lab blurred by `sigma`, with coordinates in which the longer side is `position` long."""
    from sklearn.exceptions import ConvergenceWarning

    colours = cv2.GaussianBlur(canvas.weighted(_CHROMA), (0, 0), sigma)[canvas.valid]
    points = np.column_stack([colours, np.argwhere(canvas.valid) * (position / max(canvas.valid.shape))])
    with warnings.catch_warnings():
        # A flat picture has fewer distinct points than clusters, and the result is then still right.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(np.random.default_rng(0).choice(points, _SAMPLE))
    labels = np.zeros(canvas.valid.shape, np.int32)
    labels[canvas.valid] = model.predict(points) + 1
    return labels


def _kmeans(canvas: Canvas, count: int, sigma: float, position: float) -> np.ndarray:
    from sklearn.cluster import KMeans

    return _cluster(KMeans(count, n_init=3, random_state=0), canvas, sigma, position)


def _gmm(canvas: Canvas, count: int, sigma: float, position: float) -> np.ndarray:
    from sklearn.mixture import GaussianMixture

    return _cluster(GaussianMixture(count, reg_covar=1.0, random_state=0), canvas, sigma, position)


LABELLERS: dict[str, Callable[..., np.ndarray]] = {
    "felzenszwalb": _felzenszwalb,
    "slic": slic,
    "kmeans": _kmeans,
    "gmm": _gmm,
}


def peer(name: str, canvas: Canvas) -> Solution:
    """Run a peer with its tuned settings. It has no code of its own, so its cost is CEC's on Lab."""
    labels = close_gaps(LABELLERS[name](canvas, **settings.PEERS[name]) * canvas.valid)
    bits = code_lengths(canvas.lab, labels, _DISTORTION)["cec_bits"] * np.count_nonzero(canvas.valid)
    return canvas.solution(labels, bits * math.log(2))
