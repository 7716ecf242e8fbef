"""CEC's test for ellipses (arXiv:1211.5712), on each node of a tree."""

from __future__ import annotations

import numpy as np

from ....blocks.statistics import block_moments
from ....core.jit import kernel
from ....core.moments import Moments
from ....image.balls import ball_radii
from .tree import NeckTree


def ellipse_misfits(tree: NeckTree) -> tuple[np.ndarray, np.ndarray]:
    """For each node, its coordinates' cost in nats beyond an ellipse's, and its half axes' inverse squares.

    Of all sets of one area, ellipses have the least Gaussian cross-entropy.
    """
    dims, count = 3 if len(tree.leaves) > 1 else 2, len(tree.parents)
    leaves = block_moments(
        np.indices(tree.leaves.shape, np.float32)[-dims:], tree.leaves, int(tree.leaves.max())
    )
    sums = np.zeros((count, dims + 1, dims + 1))  # of the products of (1, coordinates)
    sums[1 : len(leaves) + 1] = _product_sums(leaves)
    _add_to_parents(tree.parents, sums.reshape(count, -1))
    products = sums[1:] / tree.areas[1:, None, None]
    # A pixel is a unit cube, whose own variance is 1/12.
    covariances = products[:, 1:, 1:] - products[:, 1:, :1] * products[:, :1, 1:] + np.eye(dims) / 12
    variances = np.linalg.det(covariances) ** (1 / dims)
    misfits = dims / 2 * np.log(variances * (dims + 2) / ball_radii(tree.areas[1:], dims) ** 2)
    fineness = np.trace(np.linalg.inv(covariances), axis1=1, axis2=2) / (dims + 2)
    return np.append(0, misfits.clip(0)), np.append(0, fineness)


def _product_sums(moments: Moments) -> np.ndarray:
    means = np.column_stack([np.ones(len(moments)), moments.means])
    products = means[:, :, None] * means[:, None]
    products[:, 1:, 1:] += moments.covariances
    return products * moments.weights[:, None, None]


@kernel
def _add_to_parents(parents: np.ndarray, sums: np.ndarray) -> None:
    for node in range(1, len(parents)):
        for column in range(sums.shape[1]):
            sums[parents[node], column] += sums[node, column]
