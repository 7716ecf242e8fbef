"""The colours of blocks, by which pixels on a border choose their side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...blocks.histograms import diffuse
from ...blocks.pieces import dissolve, thicknesses
from ...blocks.snapping import RegionColours, snap
from ...blocks.statistics import block_moments
from ...core.graph import Borders
from ...features.colour import channel_planes
from ...image.scaling import TOP
from .constants import SLIVER, SMOOTHNESS, SNAP_BLEND, SNAP_FLOOR, WORKING_ROUNDS

OPPONENTS = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])


class BlockColours(NamedTuple):
    """The `means`, `variances` and `mixing` of a `RegionColours`, which do not depend on the regions."""

    means: np.ndarray
    variances: np.ndarray
    mixing: np.ndarray

    @classmethod
    def measure(cls, levels: np.ndarray, kind: str, blocks: np.ndarray, count: int) -> BlockColours:
        moments = block_moments(channel_planes(levels), blocks, count)
        mixing = OPPONENTS if kind == "rgb" else np.eye(moments.dims)
        variances = ((moments.covariances @ mixing.T) * mixing.T).sum(axis=1) + SNAP_FLOOR**2
        means, variances = (
            np.vstack([one[:1], one]).astype(np.float32) for one in (moments.means @ mixing.T, variances)
        )
        return cls(means, variances, (mixing * 100 / TOP).astype(np.float32))

    def palette(self, labels: np.ndarray, pairs: np.ndarray, areas: np.ndarray) -> RegionColours:
        """The palette for the regions that `labels` (from 0) puts blocks of these `areas` in.

        Each block's colour is mixed with those of its neighbours in the same region, since a thin
        block alone is a poor guide. `pairs` lists the neighbours.
        """
        inner = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
        neighbours = Borders(inner, np.full(len(inner), SNAP_BLEND)).neighbours(len(labels))
        areas = areas[:, None].astype(np.float32)
        sums = diffuse(np.hstack([areas, areas * self.means[1:], areas * self.variances[1:]]), neighbours)
        means, variances = self.means.copy(), self.variances.copy()
        means[1:], variances[1:] = np.hsplit(sums[:, 1:] / sums[:, :1], 2)
        return RegionColours(
            np.append(0, labels + 1).astype(np.int32), means, variances, self.mixing, SMOOTHNESS
        )


def fit_to_edges(levels: np.ndarray, kind: str, blocks: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """Snap blocks that were laid without regard to edges: one astride an edge would stay a region."""
    for _ in range(3):
        median = np.median(thicknesses(blocks, count))
        colours = BlockColours.measure(levels, kind, blocks, count)
        snap(
            levels,
            blocks,
            RegionColours(np.arange(count + 1, dtype=np.int32), *colours, SMOOTHNESS),
            WORKING_ROUNDS,
        )
        # What is left of such a block is the thin line of mixed pixels on the edge.
        blocks = dissolve(blocks, thicknesses(blocks, count) < SLIVER * median)
        count = int(blocks.max())
    return blocks, count
