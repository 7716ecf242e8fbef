"""A history of merges, and the groupings that can be cut from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .caching import cached_property
from .labels import renumber


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Merge i joins the nodes ``children[i]`` into node ``leaves + i``. The leaves are the blocks."""

    leaves: int
    children: np.ndarray  # (merges, 2)
    rises: np.ndarray  # what each merge adds to the group terms, in nats
    savings: np.ndarray  # what it takes from the border term, before lambda: shared border + group price

    def __len__(self) -> int:
        return len(self.children)

    @cached_property
    def parents(self) -> np.ndarray:
        """Each node's parent; a root is its own."""
        parents = np.arange(self.leaves + len(self))
        parents[self.children] = np.arange(self.leaves, len(parents))[:, None]
        return parents

    @cached_property
    def heights(self) -> np.ndarray:
        """The lambda from which each merge is made. It never falls, so cuts nest."""
        return np.maximum.accumulate(self.rises / self.savings)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Each node's sum of a value that is given for the leaves."""
        sums = values.tolist()
        for first, second in self.children.tolist():
            sums.append(sums[first] + sums[second])
        return np.array(sums)

    def label_lengths(self, weights: np.ndarray) -> np.ndarray:
        """The sum of -n ln p over the groups, for leaves of these weights: at first, and after each merge."""
        nodes = self.totals(weights)
        lengths = -nodes * np.log(nodes / weights.sum())
        changes = lengths[self.leaves :] - lengths[self.children].sum(axis=1)
        return np.cumsum(np.append(lengths[: self.leaves].sum(), changes))

    def merges_below(self, height: float) -> int:
        """How many merges are made at this lambda."""
        return int(np.searchsorted(self.heights, height, side="right"))

    def joining_merge(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For pairs of different blocks, the merge that brings them together; ``len(self)`` for none."""
        # The lowest common ancestor by binary lifting, under one more node that joins all the roots.
        top = len(self.parents)
        jumps = [np.append(np.where(self.parents == np.arange(top), top, self.parents), top)]
        depths = np.append(np.ones(top, np.int64), 0)
        while (jump := jumps[-1]).min() < top:
            depths += depths[jump]
            jumps.append(jump[jump])
        gaps = depths[first] - depths[second]
        deep, other = np.where(gaps > 0, first, second), np.where(gaps > 0, second, first)
        for bit, jump in enumerate(jumps):
            deep = np.where(np.abs(gaps) >> bit & 1, jump[deep], deep)
        for jump in reversed(jumps):
            above, beside = jump[deep], jump[other]
            deep, other = np.where(above != beside, above, deep), np.where(above != beside, beside, other)
        return jumps[0][deep] - self.leaves

    def cut(self, merges: int) -> np.ndarray:
        """The group of each block after the first `merges` merges, from 0 in order of appearance."""
        nodes = np.arange(self.leaves + merges)
        roots = np.where(self.parents[nodes] < len(nodes), self.parents[nodes], nodes)
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        return renumber(roots[: self.leaves], by_appearance=True)
