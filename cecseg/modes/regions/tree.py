"""The hierarchy of a graph of blocks, and the levels that are cut from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.caching import cached_property
from ...core.entropy import Code, group_lengths
from ...core.graph import Borders
from ...core.hartigan import Hartigan, Rules
from ...core.hierarchy import Hierarchy
from ...core.labels import renumber
from ...core.merging import merge
from ...core.moments import Moments
from .ranking import LastMerges, Outlines

#: The `slack` of merging, and the most sweeps of Hartigan moves after a cut.
SLACK = 0.1
_SWEEPS = 3


@dataclass(frozen=True, eq=False)
class Tree:
    """The terms of the energy for some blocks: their scaled moments and their weighed borders."""

    moments: Moments
    borders: Borders
    code: Code
    price: float  # what a region costs, in units of border weight
    unit: float  # lambda at detail 1
    outlines: Outlines | None = None
    ranking: dict[str, float] | None = None  # with `outlines`, the weights that rank the last merges

    @property
    def count(self) -> int:
        return len(self.moments)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        greedy = merge(self.moments, self.borders, self.code, price=self.price, slack=SLACK)
        if self.outlines is None or not self.ranking or not len(greedy):
            return greedy
        return LastMerges(greedy, self, self.outlines).hierarchy(self.ranking)

    def height_of(self, merges: int) -> float:
        """The lambda nearest to the default at which exactly `merges` merges are made."""
        bounds = np.concatenate([[-np.inf], self.hierarchy.heights, [np.inf]])[merges : merges + 2]
        return max(float(np.clip(self.unit, *bounds)), 0.0)

    def regions(self, groups: np.ndarray, height: float) -> np.ndarray:
        """The `moved` groups, from 0 in order of appearance."""
        return renumber(self.moved(groups, height), by_appearance=True)

    def moved(self, groups: np.ndarray, height: float) -> np.ndarray:
        """Each block's group after Hartigan moves at lambda `height`. Groups keep their numbers."""
        rules, borders = Rules(keep_count=True, connected=True), self.borders.scaled(height)
        state = Hartigan(self.moments, groups, self.code, rules, borders=borders)
        state.run(_SWEEPS)
        return state.labels

    def cost(self, labels: np.ndarray, height: float) -> float:
        """The energy for each working pixel of the regions that `labels` puts the blocks in."""
        groups = self.moments.pooled(labels)
        outline = self.borders.between(labels) + self.price * len(groups)
        return float(group_lengths(groups, self.code).sum() + height * outline) / self.code.total

    def curve(self, height: float) -> tuple[np.ndarray, np.ndarray]:
        """Every count in the hierarchy, and its energy for each pixel before any moves."""
        start = group_lengths(self.moments, self.code).sum()
        start += height * (self.borders.weights.sum() + self.price * self.count)
        costs = np.cumsum(np.append(start, self.hierarchy.rises - height * self.hierarchy.savings))
        return self.count - np.arange(len(costs)), costs / self.code.total
