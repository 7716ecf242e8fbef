"""The paper's search, without borders: starts, descent, gluing, splitting and restarts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .entropy import Code, group_lengths
from .graph import Borders
from .hartigan import Hartigan, Rules
from .labels import renumber
from .lloyd import lloyd_step
from .merging import merge
from .moments import Moments
from .starts import draw_centres, nearest_centre

_SPLIT_TRIES = 8
_SWEEPS_AFTER_MERGE = 4
# From this many groups on, several are merged in each step.
_MANY = 16
# Gains under this many nats for each point are rounding.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Clustering:
    """Labels for the blocks, which may have gaps, and their length in nats."""

    labels: np.ndarray
    length: float
    sweeps: int
    converged: bool


@dataclass(frozen=True, eq=False)
class Search:
    """One clustering problem. `points` is the number of points in each block."""

    blocks: Moments
    points: np.ndarray
    code: Code
    rules: Rules
    algorithm: str = "hartigan"
    max_sweeps: int = 300

    def best(
        self, count: int, init: str | np.ndarray, restarts: int, split: bool, rng: np.random.Generator
    ) -> Clustering:
        """The shortest result of several starts from `count` groups."""
        results = []
        for seed in rng.integers(1 << 62, size=restarts):
            child = np.random.default_rng(seed)
            if isinstance(init, str):
                result = self.settle(self._start(count, init, child))
            else:
                result = self.descend(nearest_centre(self.blocks, init, self.rules, self.points))
            results.append(self._grow(result, child) if split else result)
        return min(results, key=lambda result: result.length)

    def settle(self, labels: np.ndarray) -> Clustering:
        """Descend, then look for a shorter code among fewer groups.

        Single moves stall where several groups tile one even shape, and so does any single merge.
        So merges are forced all the way down, with a few sweeps after each, and the best is kept.
        """
        result = self.descend(labels)
        if len(self.code.kinds) > 1 or self.rules.keep_count:
            return result
        hasty = replace(self, max_sweeps=_SWEEPS_AFTER_MERGE)
        step, steps = result, []
        while (labels := renumber(step.labels)).any():
            groups = self.blocks.pooled(labels)
            merges = merge(groups, Borders.complete(len(groups)), self.code)
            step = hasty.descend(merges.cut(1 + len(groups) // _MANY)[labels])
            steps.append(step)
        if not steps:
            return result
        best = self.descend(min(steps, key=lambda step: step.length).labels)
        if best.length >= result.length - self._margin:
            return result
        return replace(best, sweeps=result.sweeps + best.sweeps)

    def descend(self, labels: np.ndarray) -> Clustering:
        """Run the algorithm from `labels` to a local minimum."""
        if self.algorithm == "hartigan":
            state = Hartigan(self.blocks, labels, self.code, self.rules, points=self.points)
            converged = state.run(self.max_sweeps)
            return Clustering(state.labels, self._length(state.labels), state.sweeps, converged)
        sweeps, converged = 0, False
        while not converged and sweeps < self.max_sweeps:
            previous, labels = labels, lloyd_step(self.blocks, labels, self.code, self.rules, self.points)
            sweeps, converged = sweeps + 1, np.array_equal(previous, labels)
        return Clustering(labels, self._length(labels), sweeps, converged)

    @property
    def _margin(self) -> float:
        return _TOLERANCE * self.code.total

    def _length(self, labels: np.ndarray) -> float:
        return float(group_lengths(self.blocks.pooled(labels), self.code).sum())

    def _start(self, count: int, method: str, rng: np.random.Generator) -> np.ndarray:
        """The cheaper of two starts: by distances as given, and by distances free of the features' units."""
        spread = np.sqrt(self.blocks.total().variances[0] + self.code.floor)
        starts = []
        for scales in np.ones(len(spread)), 1 / spread:
            view = Moments.of_points(self.blocks.means * scales, self.blocks.weights)
            starts.append(
                nearest_centre(view, draw_centres(view, count, method, rng), self.rules, self.points)
            )
        return min(starts, key=self._length)

    def _grow(self, result: Clustering, rng: np.random.Generator) -> Clustering:
        """Split groups while that shortens the code. Each part keeps the family of the whole."""
        while True:
            labels = result.labels.copy()
            for group in np.unique(result.labels):
                members = np.flatnonzero(result.labels == group)
                labels[members] = labels.max() + 1 + self._parts(members, rng)
            grown = self.settle(renumber(labels))
            if grown.length >= result.length - self._margin:
                return result
            result = replace(grown, sweeps=result.sweeps + grown.sweeps)

    def _parts(self, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The best division found for one group. Some shapes pay only when cut into more than two."""
        part = replace(self, blocks=self.blocks[members], points=self.points[members])
        whole = part.descend(np.zeros(len(members), np.int32))
        tries = [part.best(2 + turn // 2, "k-means++", 1, False, rng) for turn in range(_SPLIT_TRIES)]
        return min([whole, *tries], key=lambda result: result.length).labels
