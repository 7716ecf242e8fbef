"""The merge tree of a region adjacency graph, and the levels that are cut from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.caching import cached_property
from ...core.entropy import group_lengths
from ...core.hartigan import Hartigan, Rules
from ...core.hierarchy import Hierarchy
from ...core.labels import renumber
from ...core.merging import merge
from .constants import SLACK, SWEEPS
from .ranking import LastMerges, Outlines
from .terms import EnergyTerms


@dataclass(frozen=True, eq=False)
class Tree(EnergyTerms):
    """The hierarchy of merges under these terms."""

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
        state.run(SWEEPS)
        return state.labels

    def cost_terms(self, labels: np.ndarray, height: float) -> np.ndarray:
        """The `COST_TERMS` for each working pixel of the regions that `labels` puts the blocks in."""
        groups = self.moments.pooled(labels)
        sizes = groups.weights[groups.weights > 0]
        label_length = -self.code.tau * sizes @ np.log(sizes / self.code.total)
        outline = self.borders.between(labels) + self.price * len(groups)
        terms = group_lengths(groups, self.code).sum() - label_length, label_length, height * outline
        return np.array(terms) / self.code.total

    def curve_terms(self, height: float) -> np.ndarray:
        """(3, merges + 1): the `cost_terms` of the blocks and after each merge, before any moves."""
        hierarchy = self.hierarchy
        groups = np.cumsum(np.append(group_lengths(self.moments, self.code).sum(), hierarchy.rises))
        label_lengths = self.code.tau * hierarchy.label_lengths(self.moments.weights)
        outline = np.cumsum(
            np.append(self.borders.weights.sum() + self.price * self.count, -hierarchy.savings)
        )
        return np.array([groups - label_lengths, label_lengths, height * outline]) / self.code.total

    def curve(self, height: float) -> tuple[np.ndarray, np.ndarray]:
        """Every count in the hierarchy, and the quantity that the cut at lambda `height` minimises.

        That is the energy for each pixel, with each merge's rise taken as its height times its saving. The
        two differ where a height was ranked, or raised to that of an earlier merge. They agree at the cut.
        """
        hierarchy, merges = self.hierarchy, self.hierarchy.merges_below(height)
        costs = np.cumsum(np.append(0, (hierarchy.heights - height) * hierarchy.savings)) / self.code.total
        at_cut = self.curve_terms(height)[:, merges].sum()
        return self.count - np.arange(len(costs)), costs - costs[merges] + at_cut
