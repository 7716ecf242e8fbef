"""The blocks of a hierarchy as a graph for random walks (Grady, 2006) and geodesic distances.

Nothing here depends on marks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from ...blocks.adjacency import block_faces
from ...blocks.histograms import block_histograms
from ...blocks.statistics import block_moments
from ...core.caching import cached_property
from ...features.codebook import WORDS
from ..regions.working import Working
from .constants import (
    ABSORPTION,
    ALIKE,
    CONDUCTANCE_POWER,
    CONDUCTANCE_RANGE,
    EVEN,
    FRAME_CONDUCTANCE,
    HOP_CONDUCTANCE,
    HOPS,
    LEVEL_DETAILS,
    LOOKALIKES,
    MOST_WALKED_FLAT,
    MOST_WALKED_VOLUME,
    NEAR,
    RESTART,
)


@dataclass(frozen=True, eq=False)
class SteeringGraph:
    """Lengths are in units of the picture's side, and areas add up to 1."""

    pairs: np.ndarray  # (borders, 2)
    lengths: np.ndarray  # of the borders
    conductances: np.ndarray  # how easily a walk crosses each border
    areas: np.ndarray
    centres: np.ndarray  # (blocks, 2 or 3)
    framed: np.ndarray  # bool: whether a block touches the frame or an invalid pixel
    looks: np.ndarray  # (blocks, n): mean colours, and their spread
    words: np.ndarray  # (blocks, WORDS): the share of each appearance word
    levels: np.ndarray  # (levels, blocks): each block's region, numbered on from level to level

    @classmethod
    def of(cls, working: Working) -> SteeringGraph:
        tree, blocks, count, spacing = working.tree, working.blocks, working.count, working.levels.spacing
        pairs, weights = tree.borders
        axes = [axis for axis in range(3) if axis or len(blocks) > 1]
        side = (tree.moments.weights.sum() * np.prod(spacing)) ** (1 / len(axes))
        lengths = block_faces(blocks, count, working.levels.face_areas).borders.weights
        heights = np.append(tree.hierarchy.heights / tree.unit, np.inf)
        joins = heights[tree.hierarchy.joining_merge(*pairs.T.astype(np.int64))].clip(1e-3, 1e3)
        ease = (weights / lengths / joins).clip(1 / CONDUCTANCE_RANGE, CONDUCTANCE_RANGE)
        lengths = lengths / (lengths.mean() if len(lengths) else 1)

        places = block_moments(np.indices(blocks.shape, np.float32)[axes], blocks, count)
        colours = block_moments(working.evidence.colour, blocks, count)
        spreads = ALIKE * np.log(2 + np.sqrt(np.maximum(colours.variances.sum(axis=1), 0)))
        looks = np.column_stack([colours.means[:, :1] / 2, colours.means[:, 1:], spreads])
        outer = np.pad(blocks, [(int(axis in axes),) * 2 for axis in range(3)])
        framed = np.zeros(count + 1, bool)
        for axis in axes:
            along = np.moveaxis(outer, axis, 0)
            framed[along[1:][along[:-1] == 0]] = framed[along[:-1][along[1:] == 0]] = True
        cuts = [
            tree.hierarchy.cut(tree.hierarchy.merges_below(tree.unit / detail)) for detail in LEVEL_DETAILS
        ]
        return cls(
            pairs,
            lengths,
            lengths * ease,
            places.weights / places.weights.sum(),
            places.means * np.take(spacing, axes) / side,
            framed[1:],
            looks / ALIKE,
            block_histograms(working.evidence.words, WORDS, blocks, count),
            np.array(cuts) + count * np.arange(len(cuts))[:, None],
        )

    def __len__(self) -> int:
        return len(self.areas)

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """The symmetric matrix with a value for each border."""
        places = self._places
        return sparse.csr_array((values[places.data], places.indices, places.indptr), places.shape)

    @cached_property
    def _places(self) -> sparse.csr_array:
        """The `matrix` of the borders' numbers."""
        ends = np.concatenate([self.pairs, self.pairs[:, ::-1]]).T.astype(np.int32)
        return sparse.csr_array((np.tile(np.arange(len(self.pairs)), 2), tuple(ends)), (len(self),) * 2)

    @cached_property
    def links(self) -> sparse.csr_array:
        """The conductances for walks, which may also hop to a nearby block that looks the same."""
        others = self._alike[1][:, 1 : HOPS + 1].ravel()
        starts = np.arange(len(self)).repeat(len(others) // len(self))
        apart = np.linalg.norm(self.looks[starts] - self.looks[others], axis=1)
        hops = sparse.csr_array(
            (HOP_CONDUCTANCE * (0.2 + apart) ** -2.4, (starts, others)), shape=(len(self),) * 2
        )
        return self.matrix(self.conductances**CONDUCTANCE_POWER) + hops + hops.T

    @cached_property
    def degrees(self) -> np.ndarray:
        return self.links.sum(axis=1) + FRAME_CONDUCTANCE / CONDUCTANCE_RANGE

    def walk(self, stops: np.ndarray) -> Any:
        """Solves for walks that end on the blocks `stops`, or by leaving the picture.

        Its ``solve`` takes, for each block, the conductance to an end times the value there.
        """
        system, diagonal = self._system
        values = system.data.copy()
        values[diagonal[stops]] += ABSORPTION * self.degrees[stops]
        return factored(sparse.csr_array((values, system.indices, system.indptr), system.shape))

    @cached_property
    def _system(self) -> tuple[sparse.csr_array, np.ndarray]:
        """The equations of walks that nothing stops, and where the diagonal lies in their data."""
        system = sparse.diags_array(self.degrees * (1 + 1e-9) + self.leaks, format="csr") - self.links
        system.sum_duplicates()
        return system, np.flatnonzero(system.data > 0)

    @property
    def leaks(self) -> np.ndarray:
        """The conductance from each block out of the picture."""
        return FRAME_CONDUCTANCE * self.framed

    @cached_property
    def _short_walks(self) -> tuple[Any, np.ndarray]:
        links = self.matrix(self.conductances)
        degrees = links.sum(axis=1) + 1 / CONDUCTANCE_RANGE
        return factored(sparse.diags_array(degrees * (1 + RESTART)) - links), degrees * RESTART

    def surroundings(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` where short walks from each block end: a random walk with restart."""
        walks, ends = self._short_walks
        return walks.solve(values * ends)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """The matrix that averages over each block's neighbours, by the lengths of their borders."""
        touching = self.matrix(self.lengths)
        touching.data /= touching.sum(axis=1).repeat(np.diff(touching.indptr))
        return touching

    @cached_property
    def metrics(self) -> list[sparse.csr_array]:
        """What it costs to cross each border: by its strength, by its step in colour, and in length."""
        first, second = self.pairs.T
        steps = [np.linalg.norm(rows[first] - rows[second], axis=1) for rows in (self.looks, self.centres)]
        strengths = (self.lengths / self.conductances) ** 0.4
        return [self.matrix(cost + 1e-6) for cost in (strengths, steps[0] ** 2, 30 * steps[1])]

    def distances(self, starts: np.ndarray, metrics: slice = slice(None)) -> np.ndarray:
        """(metrics, blocks): the length of the shortest path from any of the blocks `starts`."""
        if not starts.any():
            return np.full((len(self.metrics[metrics]), len(self)), np.inf)
        return np.array(
            [dijkstra(one, indices=np.flatnonzero(starts), min_only=True) for one in self.metrics[metrics]]
        )

    def within(self, labels: np.ndarray) -> sparse.csr_array:
        """The first of the `metrics`, without the borders between different labels."""
        costs = self.metrics[0].copy()
        costs.data[np.repeat(labels, np.diff(costs.indptr)) != labels[costs.indices]] = 0
        costs.eliminate_zeros()
        return costs

    def pieces(self, labels: np.ndarray) -> np.ndarray:
        """Each block's connected component of equal labels, from 0."""
        return connected_components(self.within(labels), connection="strong")[1]

    @cached_property
    def depths(self) -> np.ndarray:
        """The `distances` from the frame."""
        return self.distances(self.framed)

    @cached_property
    def _alike(self) -> tuple[np.ndarray, np.ndarray]:
        """For each block, how far off the likest nearby blocks are, and which. The first is itself."""
        points = np.hstack([self.looks, self.centres / NEAR])
        return KDTree(points, balanced_tree=False).query(points, range(1, min(LOOKALIKES + 1, len(self)) + 1))

    @cached_property
    def lookalikes(self) -> sparse.csr_array:
        """The matrix that averages over the nearby blocks that look most like each block."""
        apart, others = self._alike
        weights = (1 + apart**2) ** -2.0
        weights[:, 0] = 1e-3
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(len(self) + 1) * others.shape[1]
        return sparse.csr_array((weights.ravel(), others.ravel(), starts), shape=(len(self),) * 2)

    def in_regions(self, values: np.ndarray, finest: int | None = None) -> np.ndarray:
        """(levels, blocks): the mean of `values` over each block's region, at all or the `finest` levels."""
        levels = self.levels[:finest]
        totals = np.bincount(levels.ravel(), np.tile(values * self.areas, len(levels)))
        return totals[levels] / self._region_areas[:finest]

    @cached_property
    def even(self) -> np.ndarray:
        """Whether the blocks of each block's finest region all have about one colour."""
        offsets = [(plane - self.in_regions(plane, 1)[0]) ** 2 for plane in self.looks.T[:-1]]
        return self.in_regions(np.sum(offsets, axis=0), 1)[0] < (EVEN / ALIKE) ** 2

    @cached_property
    def _region_areas(self) -> np.ndarray:
        return np.bincount(self.levels.ravel(), np.tile(self.areas, len(self.levels)))[self.levels]


def can_walk(blocks: int, volume: bool) -> bool:
    """Whether walks on so many blocks are solved within about a second. The work grows fast in a volume."""
    return blocks <= (MOST_WALKED_VOLUME if volume else MOST_WALKED_FLAT)


def factored(system: sparse.csr_array) -> Any:
    """The LU factors of a symmetric system that needs no pivoting."""
    return splu(system.T, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True})
