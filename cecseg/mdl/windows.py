"""The window features and block statistics that the three MDL methods share."""

from __future__ import annotations

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..blocks.adjacency import block_faces
from ..blocks.statistics import block_moments
from ..core.graph import Borders
from ..core.moments import Moments
from ..image.bands import principal_axes
from .lab import LabPicture

FEATURES = 8  # principal components of a window
# Principal axes are estimated from about this many windows.
_SAMPLE = 20_000


def window_features(picture: LabPicture, weights: np.ndarray, chroma: float) -> np.ndarray:
    """Planes of the centred principal components of each pixel's Lab window times `weights`, a square."""
    lab, side = picture.weighted(chroma), len(weights)
    padded = np.pad(lab, [(side // 2,), (side // 2,), (0,)], mode="symmetric")
    places = np.argwhere(picture.valid)
    places = places[:: len(places) // _SAMPLE + 1]
    sample = sliding_window_view(padded, (side, side), axis=(0, 1))[tuple(places.T)] * weights
    axes = principal_axes(sample.reshape(len(sample), -1))[:, :FEATURES]
    planes = np.zeros((axes.shape[1], *picture.valid.shape), np.float32)
    channels = cv2.split(lab)
    for plane, filters in zip(planes, axes.T.reshape(-1, 3, side, side) * weights, strict=True):
        for channel, taps in zip(channels, filters, strict=True):
            plane += cv2.filter2D(channel, -1, taps, borderType=cv2.BORDER_REFLECT)
        plane -= plane[picture.valid].mean(dtype=np.float64)
    return planes


def label_moments(planes: np.ndarray, labels: np.ndarray) -> Moments:
    """The moments of the labels 1, 2, ... of a flat picture."""
    return block_moments(planes[:, None], labels[None], int(labels.max()))


def adjacency(blocks: np.ndarray) -> Borders:
    """The region adjacency graph of the blocks, with 4-connectivity and weights of 0."""
    return block_faces(blocks[None], int(blocks.max())).borders.scaled(0.0)
