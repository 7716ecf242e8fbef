"""How likely a group of pixels is a true object: a logistic regression on its agreement with its votes."""

from __future__ import annotations

import numpy as np

from ...image.balls import ball_radii
from .grid import with_margin, without_margin
from .network import WORKING_RADIUS
from .votes import Votes, sigmoid

CUES = 13


def confidence_cues(labels: np.ndarray, votes: Votes) -> np.ndarray:
    """A row of `CUES` numbers for each label from 0. None depends on the number of dimensions."""
    inside, count, dims = labels > 0, labels.max() + 1, len(votes.offsets)
    owners, outline = labels[inside], _outline(labels)[inside]

    def means(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        totals = np.bincount(owners, values if weights is None else values * weights, count)
        return totals / np.maximum(np.bincount(owners, weights, count), 1)

    radii = ball_radii(np.maximum(np.bincount(owners, minlength=count), 1), dims)
    bias, spread = np.zeros((2, count))
    for coordinates, offsets in zip(np.nonzero(inside)[-dims:], votes.offsets[:, inside], strict=True):
        centres = coordinates + offsets
        bias += means(offsets) ** 2
        spread += means((centres - means(centres)[owners]) ** 2)
    deepest, border = np.zeros(count, np.float32), votes.border[inside]
    np.maximum.at(deepest, owners, votes.depth[inside])
    size = np.log(radii / WORKING_RADIUS)
    size_error = np.log(np.maximum(means(votes.radius[inside]), 0.1) / radii)
    cues = [
        np.log(1.01 - means(sigmoid(votes.object_logits[inside]))),
        deepest.clip(0, 1),
        means(border, outline),
        means(border, ~outline),
        np.log(np.sqrt(spread / dims) / radii + 0.02),
        np.log(np.sqrt(bias / dims) / radii + 0.02),
        size_error.clip(-1, 0),
        size_error.clip(0, 1),
        size.clip(None, 0),
        size.clip(None, 0) ** 2,
        size.clip(0),
        size.clip(0) ** 2,
        np.ones(count),
    ]
    return np.column_stack(cues)


def _outline(labels: np.ndarray) -> np.ndarray:
    """Where a neighbour has another label. The picture's edge is no outline."""
    padded, outline = with_margin(labels, "edge"), np.zeros(labels.shape, bool)
    for axis in (0, 1, 2) if len(labels) > 1 else (1, 2):
        for step in (-1, 1):
            outline |= without_margin(np.roll(padded, step, axis)) != labels
    return outline
