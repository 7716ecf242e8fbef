"""A hierarchy as a spanning forest of its blocks, so that some merges can be made out of turn."""

from __future__ import annotations

import numpy as np

from ...blocks.pieces import components
from .tree import Tree


class SpanningForest:
    """Each merge is the heaviest border that it closes. Any choice of merges gives connected regions.

    The merges that are `forced` are made at every level. At first they are those that take in a node of
    under `least` working pixels. So a small region joins only the part of its sibling that it touches.
    """

    def __init__(self, tree: Tree, least: float) -> None:
        hierarchy, (pairs, weights) = tree.hierarchy, tree.borders
        self._count = tree.count
        pairs = pairs[np.argsort(-weights, kind="stable")]
        self._links = pairs[np.unique(hierarchy.joining_merge(*pairs.T), return_index=True)[1]]
        self.forced = hierarchy.totals(tree.moments.weights)[hierarchy.children].min(axis=1) < least

    def made(self, merges: int, *, exactly: bool) -> np.ndarray:
        """The forced merges, and the first `merges`; or as many of the first as make `exactly` that many."""
        if exactly:
            return self.forced | (np.cumsum(~self.forced) <= merges - self.forced.sum())
        return self.forced | (np.arange(len(self.forced)) < merges)

    def groups(self, made: np.ndarray) -> np.ndarray:
        """Each block's group, from 0, after these merges."""
        return components(self._count, self._links[made])

    def force(self, small: np.ndarray, groups: np.ndarray) -> bool:
        """Force the next merge of each of the `groups` that is `small`, and say whether there was any."""
        ends = groups[self._links]
        merges, sides = np.nonzero(small[ends] & (ends[:, :1] != ends[:, 1:]))
        self.forced[merges[np.unique(ends[merges, sides], return_index=True)[1]]] = True
        return len(merges) > 0
