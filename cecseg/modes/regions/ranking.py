"""The order of a hierarchy's last merges, which decide what a picture's main areas are.

Greedy merging knows only a merge's rise and border weight. The finished tree also shows which regions
are specks, their shapes, and how a shared border compares with the rest of an outline.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.graph import Borders
from ...core.hierarchy import Hierarchy
from ...core.merging import merge
from ...core.moments import Moments
from .constants import (
    LEAST_RANK_FACTOR,
    MOST_RANK_FACTOR,
    RANKED_MERGES,
    SPECK_DISTANCE,
    SPECK_FEWEST_PIXELS,
    SPECK_OUTLINE,
    SPECK_PIXELS,
    SPECK_SHARE,
    UNRANKED_HEIGHT,
)
from .terms import EnergyTerms

# A border of this weight is given up first.
_FORCED = 2.0**30


class Outlines(NamedTuple):
    """What the energy leaves out about some blocks. Lengths are shares of the picture's side."""

    lengths: np.ndarray  # of each border
    closure: np.ndarray  # of each border: the cue that tells a closed outline from a lone edge
    frame: np.ndarray  # the length that each block shares with the picture's frame
    looks: np.ndarray  # (blocks, values): each block's mean lightness, or its deep features
    colours: int  # how many of the first features are colour


@dataclass(frozen=True, eq=False)
class _Ranked(Hierarchy):
    """A hierarchy whose heights are given, and no longer follow from its rises and savings."""

    given: np.ndarray

    @property
    def heights(self) -> np.ndarray:
        return self.given


class LastMerges:
    """The groups that a greedy hierarchy has before its last merges, merged again with the specks first."""

    def __init__(self, greedy: Hierarchy, tree: EnergyTerms, outlines: Outlines) -> None:
        self._greedy, self._tree, self._outlines = greedy, tree, outlines
        self._first = first = max(
            len(greedy) - RANKED_MERGES,
            min(greedy.merges_below(UNRANKED_HEIGHT * tree.unit), len(greedy) - 1),
        )
        self._groups = groups = greedy.cut(first)
        self._moments, borders = tree.moments.pooled(groups), tree.borders.pooled(groups)
        lengths = Borders(tree.borders.pairs, outlines.lengths).pooled(groups)
        # A harmonic mean over its blocks leaves out a group's slopes, and the blocks astride an edge.
        evenness = tree.moments.weights / (1 + tree.moments.variances[:, : outlines.colours].T)
        spreads = np.column_stack([self._moments.weights / np.bincount(groups, one) for one in evenness])
        forced = _speck_borders(self._moments, spreads, borders, lengths.weights)
        borders = Borders(borders.pairs, borders.weights + _FORCED * forced)
        self._upper = merge(self._moments, borders, tree.code, price=tree.price)

    def cues(self) -> dict[str, np.ndarray]:
        """One number of each kind for each merge. Its `share` is that of the smaller region."""
        tree, outlines, groups, pooled = self._tree, self._outlines, self._groups, self._moments
        count, children = len(pooled), self._upper.children
        members = np.eye(count + len(children), count)
        for node, (one, other) in enumerate(children.tolist(), count):
            members[node] = members[one] + members[other]
        areas, total = members @ pooled.weights, pooled.weights.sum()
        small, large = np.take_along_axis(children, np.argsort(areas[children], kind="stable"), axis=1).T
        places = groups[tree.borders.pairs] @ [count, 1]

        def along(values: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
            """The integral along each merge's border, and along the smaller region's whole outline."""
            table = np.bincount(places, values * outlines.lengths, count**2).reshape(count, count)
            reach = members[small] @ (table + table.T)
            return (reach * members[large]).sum(axis=1), (reach * (1 - members[small])).sum(axis=1)

        def means(values: np.ndarray) -> np.ndarray:
            """Each node's mean of a value that is given for the blocks."""
            return members @ np.bincount(groups, tree.moments.weights * values) / areas

        shared, outline = along(1.0)
        density = np.log(np.maximum(tree.borders.weights / outlines.lengths / math.sqrt(total), 1e-3))
        frame = members[small] @ np.bincount(groups, outlines.frame)
        looks = np.column_stack([means(values) for values in outlines.looks.T])
        light = tree.moments.means[:, 0]
        variances = means(tree.moments.variances[:, 0] + light**2) - means(light) ** 2
        return {
            "bias": np.ones(len(small)),
            "height": np.log(np.maximum(self._upper.heights / tree.unit, 1e-2)),
            "rank": np.log(count - np.arange(len(small))),
            "share": np.log(areas[small] / total),
            "other_share": np.log(areas[large] / total),
            "thinness": np.log(outline * np.sqrt(total / areas[small])),
            "framed": frame / (frame + outline),
            "closure": along(outlines.closure)[0] / shared,
            "outline": along(density)[1] / outline,
            "variety": np.log(0.1 + np.maximum(variances[large], 0)),
            "difference": np.log(0.03 + np.linalg.norm(looks[small] - looks[large], axis=1)),
        }

    def hierarchy(self, weights: dict[str, float]) -> Hierarchy:
        """The whole tree, with the heights of these merges multiplied by ``exp(sum(weight * cue))``."""
        greedy, upper, first, cues = self._greedy, self._upper, self._first, self.cues()
        changes = np.exp(sum(weight * cues[name] for name, weight in weights.items()))
        heights = upper.heights * np.clip(changes, LEAST_RANK_FACTOR, MOST_RANK_FACTOR)
        for child, parent in enumerate((upper.parents[upper.leaves :] - upper.leaves).tolist()):
            heights[parent] = max(heights[parent], heights[child])
        order = np.argsort(heights, kind="stable")
        nodes = np.append(self._group_nodes(), greedy.leaves + first + np.argsort(order))
        return _Ranked(
            greedy.leaves,
            np.vstack([greedy.children[:first], nodes[upper.children[order]]]),
            np.append(greedy.rises[:first], upper.rises[order]),
            np.append(greedy.savings[:first], upper.savings[order] % _FORCED),
            np.maximum.accumulate(np.append(greedy.heights[:first], heights[order])),
        )

    def _group_nodes(self) -> np.ndarray:
        """Each group's node in the greedy hierarchy."""
        parents, made = self._greedy.parents, self._greedy.leaves + self._first
        nodes = np.unique(self._groups, return_index=True)[1]
        while not np.array_equal(higher := np.where(parents[nodes] < made, parents[nodes], nodes), nodes):
            nodes = higher
        return nodes


def _speck_borders(groups: Moments, spreads: np.ndarray, borders: Borders, lengths: np.ndarray) -> np.ndarray:
    """Whether each border is the one between a speck and the neighbour that it is most like."""
    own, other = np.vstack([borders.pairs, borders.pairs[:, ::-1]]).T
    colours, variances = groups.means[:, : spreads.shape[1]], groups.variances[:, : spreads.shape[1]]
    # Its own variance counts a little, since a block astride an edge is far from both sides too.
    distances = (np.square(colours[own] - colours[other]) / (spreads[other] ** 2 + variances[own] / 2)).sum(
        axis=1
    )
    doubts = np.tile(lengths, 2) * (SPECK_OUTLINE - (distances >= SPECK_DISTANCE**2))
    total = groups.weights.sum()
    small = groups.weights < max(SPECK_SHARE * total, min(SPECK_PIXELS, total / 100))
    specks = small & ((np.bincount(own, doubts, len(groups)) > 0) | (groups.weights < SPECK_FEWEST_PIXELS))
    order = np.argsort(distances / (1 + np.tile(borders.weights, 2)), kind="stable")
    best = order[np.unique(own[order], return_index=True)[1]]
    forced = np.zeros(len(borders.pairs), bool)
    forced[best[specks[own[best]]] % len(forced)] = True
    return forced
