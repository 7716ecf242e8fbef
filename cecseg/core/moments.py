"""The weight, mean and scatter of blocks, and the paper's formulas for unions and differences.

A block is one row: its weight, its N means, then the lower triangle of its scatter (weight times
covariance), row by row. Points have no scatter, so their rows may end after the means. Scatter is
always taken about the block's own mean, which keeps it exact for values far from zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .jit import dense, kernel


def row_width(dims: int) -> int:
    """The length of a row with scatter."""
    return 1 + dims + dims * (dims + 1) // 2


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments of some blocks or groups: one C-ordered float64 row for each, over `dims` features."""

    rows: np.ndarray
    dims: int

    @classmethod
    def of_points(cls, points: np.ndarray, weights: np.ndarray | float = 1.0) -> Moments:
        """Each row of `points` as a block without scatter."""
        rows = np.empty((len(points), 1 + points.shape[1]))
        rows[:, 0] = weights
        rows[:, 1:] = points
        return cls(rows, points.shape[1])

    @classmethod
    def summed(cls, parts: Sequence[Moments]) -> Moments:
        """The moments of groups of which each of `parts` holds a piece, in the same order."""
        pieces = cls(np.concatenate([part.rows for part in parts]), parts[0].dims)
        return pieces.pooled(np.tile(np.arange(len(parts[0])), len(parts)), len(parts[0]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, selection: np.ndarray) -> Moments:
        return Moments(self.rows[selection], self.dims)

    @property
    def weights(self) -> np.ndarray:
        return self.rows[:, 0]

    @property
    def means(self) -> np.ndarray:
        return self.rows[:, 1 : 1 + self.dims]

    @property
    def are_points(self) -> bool:
        return self.rows.shape[1] == 1 + self.dims

    @property
    def variances(self) -> np.ndarray:
        """The diagonals of `covariances`, for rows with scatter."""
        features = np.arange(self.dims)
        scatter = self.rows[:, 1 + self.dims + features * (features + 3) // 2]
        return scatter / np.where(self.weights > 0, self.weights, 1.0)[:, None]

    @property
    def covariances(self) -> np.ndarray:
        """An (n, dims, dims) array; zero for points and for empty groups."""
        result = np.zeros((len(self), self.dims, self.dims))
        if not self.are_points:
            i, j = np.tril_indices(self.dims)
            weights = np.where(self.weights > 0, self.weights, 1.0)
            result[:, i, j] = result[:, j, i] = self.rows[:, 1 + self.dims :] / weights[:, None]
        return result

    def pooled(self, labels: np.ndarray, count: int | None = None) -> Moments:
        """The moments of the groups 0 to `count` - 1. Blocks with a negative label are left out."""
        labels = dense(labels, np.int32)
        if count is None:
            count = int(labels.max(initial=-1)) + 1
        groups = np.zeros((count, row_width(self.dims)))
        _pool(self.rows, labels, self.dims, groups)
        return Moments(groups, self.dims)

    def scaled(self, scales: np.ndarray) -> Moments:
        """The moments with each feature multiplied by its scale."""
        products = np.outer(scales, scales)[np.tri(self.dims, dtype=bool)]
        return Moments(self.rows * np.concatenate([[1.0], scales, products])[: self.rows.shape[1]], self.dims)

    def total(self) -> Moments:
        """All the blocks as one group."""
        return self.pooled(np.zeros(len(self), np.int32), 1)


@kernel(inner=True)
def combine(group: np.ndarray, block: np.ndarray, sign: float, dims: int, out: np.ndarray) -> None:
    """Write the row of `group` with `block` added (`sign` 1) or taken away (-1). `out` may be `group`."""
    added = sign * block[0]
    weight = group[0] + added
    if weight <= 1e-12 * group[0]:
        for i in range(len(out)):
            out[i] = 0.0
        return
    share = added / weight
    between = group[0] * share
    has_scatter = len(block) > 1 + dims
    at = 1 + dims
    for i in range(1, 1 + dims):
        step = between * (block[i] - group[i])
        for j in range(1, 1 + i):
            value = group[at] + step * (block[j] - group[j])
            out[at] = value + sign * block[at] if has_scatter else value
            at += 1
    for i in range(1, 1 + dims):
        out[i] = group[i] + share * (block[i] - group[i])
    out[0] = weight


@kernel
def _pool(blocks: np.ndarray, labels: np.ndarray, dims: int, groups: np.ndarray) -> None:
    for block in range(len(labels)):
        if labels[block] >= 0:
            group = groups[labels[block]]
            combine(group, blocks[block], 1.0, dims, group)
