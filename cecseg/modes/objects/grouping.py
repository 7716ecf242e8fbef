"""CEC on the votes: neighbouring blocks merge while that shortens the code, which decides the count."""

from __future__ import annotations

import numpy as np

from ...blocks.adjacency import block_faces
from ...blocks.statistics import block_moments
from ...core.entropy import make_code
from ...core.families import as_family
from ...core.graph import Borders
from ...core.merging import merge
from ...features.filters import blur
from . import constants
from .grid import basins
from .votes import Votes


def group_votes(votes: Votes, noise: float) -> np.ndarray:
    """The objects from 1, on a background of 0.

    Blocks are the watershed basins of border minus depth, and a pixel's features are the coordinates that
    it votes for. Two neighbours merge if one Gaussian codes their votes shorter than two and their border.
    `noise` is the least deviation of an object's votes, in radii.
    """
    blocks, floors = basins(blur(votes.border - votes.depth, constants.RELIEF_SIGMA), votes.object_logits > 0)
    count, dims = len(floors) - 1, len(votes.offsets)
    if not count:
        return blocks
    moments = block_moments(voted_centres(votes), blocks, count)
    radii = np.bincount(blocks.ravel(), votes.radius.ravel())[1:] / moments.weights
    # The floor under each variance follows the size of the object, so each block carries its own.
    for axis in range(dims):
        moments.rows[:, 1 + dims + axis * (axis + 3) // 2] += moments.weights * (noise * radii) ** 2
    faces = block_faces(blocks, count)
    prices = constants.FACE_PRICE * faces.sums((1 - votes.border) ** 2 * votes.radius)
    is_open = faces.sums(votes.border) < constants.CLOSED_BORDER * faces.borders.weights
    code = make_code([as_family("gaussian")], np.full(dims, 1 / 12), moments.weights.sum())
    hierarchy = merge(
        moments, Borders(faces.pairs[is_open], prices[is_open]), code, price=1e-3, limit=1.0, slack=0.1
    )
    return np.append(np.int32(0), hierarchy.cut(len(hierarchy)) + 1)[blocks]


def voted_centres(votes: Votes) -> np.ndarray:
    """Each pixel's coordinates plus its offsets."""
    return np.indices(votes.depth.shape, np.float32)[-len(votes.offsets) :] + votes.offsets
