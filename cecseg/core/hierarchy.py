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

    def merges_below(self, height: float) -> int:
        """How many merges are made at this lambda."""
        return int(np.searchsorted(self.heights, height, side="right"))

    def joining_merge(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """For pairs of different blocks, the merge that brings them together; ``len(self)`` for none."""
        result = np.full(len(first), len(self))
        waiting = np.arange(len(first))
        while len(waiting):
            # Parents follow their children, so the lower node is never the common ancestor.
            lower, second = np.minimum(first, second), np.maximum(first, second)
            first = self.parents[lower]
            result[waiting[first == second]] = first[first == second] - self.leaves
            going = (first != second) & (first != lower)
            waiting, first, second = waiting[going], first[going], second[going]
        return result

    def cut(self, merges: int) -> np.ndarray:
        """The group of each block after the first `merges` merges, from 0 in order of appearance."""
        nodes = np.arange(self.leaves + merges)
        roots = np.where(self.parents[nodes] < len(nodes), self.parents[nodes], nodes)
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        return renumber(roots[: self.leaves], by_appearance=True)
