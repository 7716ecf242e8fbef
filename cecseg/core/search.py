"""The paper's search, without borders: starts, descent, gluing, splitting and restarts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .entropy import Code, group_lengths
from .graph import Borders
from .hartigan import UNASSIGNED, Hartigan, Rules
from .labels import renumber
from .lloyd import best_density, densities, lloyd_step
from .merging import merge
from .moments import Moments
from .starts import allowed_labels, draw_centres, nearest_centre

_SPLIT_TRIES = 8
_SWEEPS_AFTER_MERGE = 4
# From this many groups on, several are merged in each step.
_MANY = 16
# Gains under this many nats for each point are rounding.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Clustering:
    """Labels for the blocks, which may have gaps, and their length in nats with the groups' prices."""

    labels: np.ndarray
    length: float
    steps: list[tuple[float, int]]  # the cost and the count at the start, and after each sweep
    converged: bool

    @property
    def sweeps(self) -> int:
        return len(self.steps) - 1

    def history(self) -> dict[str, np.ndarray]:
        """The steps as columns."""
        costs, counts = zip(*self.steps, strict=True)
        return {"sweep": np.arange(len(costs)), "cost": np.array(costs), "count": np.array(counts)}

    def after(self, earlier: Clustering) -> Clustering:
        """This result, with the sweeps of `earlier` before its own."""
        return replace(self, steps=earlier.steps + self.steps[1:])


@dataclass(frozen=True, eq=False)
class Search:
    """One clustering problem. `points` is the number of points in each block."""

    blocks: Moments
    points: np.ndarray
    code: Code
    rules: Rules
    algorithm: str = "hartigan"
    max_sweeps: int = 300
    prices: np.ndarray | float = 0.0  # what having a group costs, in nats, for each family of `code`
    reported: Code | None = None  # the code of the steps' costs, if it is not `code`

    def best(
        self, count: int, init: str | np.ndarray, restarts: int, split: bool, rng: np.random.Generator
    ) -> Clustering:
        """The shortest result of several starts from `count` groups. `init` is as in `CEC`."""
        results = []
        for seed in rng.integers(1 << 62, size=restarts):
            child = np.random.default_rng(seed)
            drawn = isinstance(init, str) and init != "random-labels"
            labels = self._start(count, str(init), child) if drawn else self._paper_start(count, init, child)
            # Single moves do not see the price of a group, so only merges can act on it.
            result = self.settle(labels) if drawn or np.any(self.prices) else self.descend(labels)
            results.append(self._grow(result, child) if split else result)
        return min(results, key=lambda result: result.length)

    def settle(self, labels: np.ndarray) -> Clustering:
        """Descend, then look for a shorter code among fewer groups.

        Single moves stall where several groups tile one even shape, and so does any single merge.
        So merges are forced all the way down, with a few sweeps after each, and the best is kept.
        """
        result = self.descend(labels)
        if self.rules.keep_count or (len(self.code.kinds) > 1 and not np.any(self.prices)):
            return result
        hasty = replace(self, max_sweeps=_SWEEPS_AFTER_MERGE)
        step, steps = result, []
        while np.ptp(step.labels):
            step = hasty.descend(self._fewer(step.labels))
            steps.append(step)
        if not steps:
            return result
        best = self.descend(min(steps, key=lambda step: step.length).labels)
        return best.after(result) if best.length < result.length - self._margin else result

    def descend(self, labels: np.ndarray) -> Clustering:
        """Run the algorithm from `labels` to a local minimum."""
        steps, converged = [], False
        if self.algorithm == "hartigan":
            state = Hartigan(self.blocks, labels, self.code, self.rules, points=self.points)
            labels, whole = state.labels, True
            while not converged and (state.sweeps < self.max_sweeps or not whole):
                # The blocks of a group that has just gone may wait for the next sweep, yet they must count.
                steps.append(self._step(state.groups if whole else self.groups(self._completed(labels))))
                converged = not state.sweep()
                whole = labels.min() != UNASSIGNED
        else:
            while not converged and len(steps) < self.max_sweeps:
                steps.append(self._step(self.groups(labels)))
                previous, labels = labels, lloyd_step(self.blocks, labels, self.code, self.rules, self.points)
                converged = np.array_equal(previous, labels)
        groups = self.groups(labels)
        return Clustering(labels, self._priced(groups), [*steps, self._step(groups)], converged)

    def groups(self, labels: np.ndarray) -> Moments:
        """The moments of each group, with one for each of several families."""
        return self.blocks.pooled(labels, max(int(labels.max()) + 1, len(self.code.kinds)))

    @property
    def _margin(self) -> float:
        return _TOLERANCE * self.code.total

    def _priced(self, groups: Moments) -> float:
        return float((group_lengths(groups, self.code) + self.prices * (groups.weights > 0)).sum())

    def _length(self, labels: np.ndarray) -> float:
        return self._priced(self.groups(labels))

    def _step(self, groups: Moments) -> tuple[float, int]:
        nats = group_lengths(groups, self.reported or self.code).sum()
        return float(nats / self.code.total), int(np.count_nonzero(groups.weights))

    def _completed(self, labels: np.ndarray) -> np.ndarray:
        """The labels, with each unassigned block in the group that codes it best."""
        groups, labels, waiting = self.groups(labels), labels.copy(), labels == UNASSIGNED
        labels[waiting] = best_density(self.blocks[waiting], groups.weights, *densities(groups, self.code))
        return labels

    def _fewer(self, labels: np.ndarray) -> np.ndarray:
        """The labels after the cheapest merges. A group with a family of its own is dissolved instead."""
        if len(self.code.kinds) > 1:
            without = (np.where(labels == group, UNASSIGNED, labels) for group in np.unique(labels))
            return min(map(self._completed, without), key=self._length)
        labels = renumber(labels)
        groups = self.blocks.pooled(labels)
        return merge(groups, Borders.complete(len(groups)), self.code).cut(1 + len(groups) // _MANY)[labels]

    def _paper_start(self, count: int, init: str | np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The start from labels dealt at random, from given labels, or from given centres."""
        if isinstance(init, str):
            init = rng.permutation(len(self.blocks)) % count
        start = allowed_labels if init.ndim == 1 else nearest_centre
        return start(self.blocks, init, self.rules, self.points)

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
            result = grown.after(result)

    def _parts(self, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The best division found for one group. Some shapes pay only when cut into more than two."""
        part = replace(self, blocks=self.blocks[members], points=self.points[members])
        whole = part.descend(np.zeros(len(members), np.int32))
        tries = [part.best(2 + turn // 2, "k-means++", 1, False, rng) for turn in range(_SPLIT_TRIES)]
        return min([whole, *tries], key=lambda result: result.length).labels
