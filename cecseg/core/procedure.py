"""The options of `CEC`, checked and carried out: on a table's rows, or on a picture's blocks."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import CecsegWarning, InputError
from .entropy import Code, make_code
from .families import Family
from .hartigan import Rules
from .labels import renumber
from .moments import Moments
from .samples import FamilyLike, family_list
from .search import Clustering, Search
from .starts import commonest_labels, draw_centres, nearest_centre

# Merging queues every pair of clusters, at about 90 bytes a pair.
MOST_CLUSTERS = 5000
_STARTS = ("k-means++", "random", "random-labels")
# With an exact count, no cluster may fall under this part of an even share.
_LEAST_PART = 0.3


@dataclass(frozen=True, eq=False)
class Fit:
    """The clusters that remain, numbered from 0 in the order of the starting ones."""

    labels: np.ndarray
    groups: Moments
    families: list[Family]
    code: Code
    history: dict[str, np.ndarray]
    converged: bool


@dataclass(frozen=True, eq=False)
class Procedure:
    """The parameters of `CEC`, whose defaults are the paper's choices."""

    n_clusters: int = 10
    family: FamilyLike = "gaussian"
    init: Any = "k-means++"
    algorithm: str = "hartigan"
    min_share: float = 0.03
    n_init: int = 1
    split: bool = False
    random_state: Any = None
    max_iter: int = 1000
    penalty: str | None = None
    keep_count: bool = False  # no parameter of `CEC`: see `exactly`

    @classmethod
    def of(cls, estimator: Any) -> Procedure:
        names = [field.name for field in fields(cls) if field.name != "keep_count"]
        if not all(hasattr(estimator, name) for name in names):
            raise InputError(f"estimator must be a cecseg.CEC; got {estimator!r:.80}")
        return cls(**{name: getattr(estimator, name) for name in names})

    def __post_init__(self) -> None:
        for name in ("n_clusters", "n_init", "max_iter"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number of 1 or more; got {value!r}")
        if not isinstance(self.min_share, Real) or not 0 <= self.min_share <= 1:
            raise InputError(f"min_share must lie between 0 and 1; got {self.min_share!r}")
        if self.algorithm not in ("hartigan", "lloyd"):
            raise InputError(f"algorithm must be hartigan or lloyd; got {self.algorithm!r}")
        if self.penalty not in (None, "bic"):
            raise InputError(f"penalty must be None or 'bic'; got {self.penalty!r}")
        if isinstance(self.init, str) and self.init not in _STARTS:
            raise InputError(f"init must be {', '.join(_STARTS)} or an array; got {self.init!r}")

    @property
    def fixes_count(self) -> bool:
        """Whether `init` or a list of families gives the starting count, and `n_clusters` is idle."""
        return not isinstance(self.init, str) or self._listed > 1

    def for_blocks(self, owners: np.ndarray, weights: np.ndarray | None = None) -> Procedure:
        """Turn starting labels of points into those of their blocks, `owners`. Block -1 is left out."""
        if isinstance(self.init, str) or np.shape(self.init) != owners.shape:
            if np.ndim(self.init) == 1:
                raise InputError(f"init must hold {owners.size} labels; got {len(self.init)}")
            return self
        labels, inside = np.asarray(self.init), owners >= 0
        if labels.dtype.kind == "f" and not np.array_equal(labels, np.rint(labels)):
            raise InputError("init must hold whole numbers, if it is an array of labels")
        weights = None if weights is None else weights[inside]
        return replace(self, init=commonest_labels(renumber(labels[inside]), owners[inside], weights))

    def exactly(self, count: int) -> Procedure:
        """The same, but ending with `count` clusters: Hartigan's moves then never remove one."""
        plain = isinstance(self.init, str) and self.algorithm == "hartigan" and not self.split
        if not plain or self._listed not in (1, count):
            raise InputError(
                "n_segments needs an estimator with Hartigan's algorithm, a named init, no split, "
                "and one family or as many as segments"
            )
        share = min(self.min_share, _LEAST_PART / count)
        return replace(self, n_clusters=count, min_share=share, keep_count=True)

    def run(
        self,
        blocks: Moments,
        points: np.ndarray,
        floor: np.ndarray,
        origin: np.ndarray | None = None,
        rounding: np.ndarray | float = 0.0,
    ) -> Fit:
        """Cluster `blocks`, which hold `points` each and are measured from `origin`.

        `floor` is added to every variance, and `rounding` too while searching.
        """
        init, count = self._start(blocks, origin)
        families = family_list(self.family, count)
        if self.split and len(families) > 1:
            raise InputError("split=True needs a single family")
        total = blocks.weights.sum()
        code = make_code(families, floor, total, origin=origin)
        rules = Rules(self.min_share * total, blocks.dims + 1, self.keep_count)
        prices: np.ndarray | float = 0.0
        if self.penalty:
            # A cluster's share is a parameter too. Weights under 1 count as whole points.
            freedoms = np.array([family._freedom(blocks.dims) + 1 for family in families])
            prices = freedoms * math.log(points.sum()) / 2 * total / points.sum()
        rounded = code._replace(floor=code.floor + rounding)
        search = Search(blocks, points, rounded, rules, self.algorithm, self.max_iter, prices, code)
        result = self._search(search, count, init)

        alive, labels = np.unique(result.labels, return_inverse=True)
        if len(families) > 1:
            families = [families[group] for group in alive]
            code = make_code(families, floor, total, origin=origin)
        else:
            families *= len(alive)
        if not result.converged:
            warnings.warn(f"CEC did not converge in {self.max_iter} sweeps", CecsegWarning, stacklevel=3)
        return Fit(labels, blocks.pooled(labels), families, code, result.history(), result.converged)

    @property
    def _listed(self) -> int:
        return len(self.family) if isinstance(self.family, list | tuple) else 1

    def _start(self, blocks: Moments, origin: np.ndarray | None) -> tuple[str | np.ndarray, int]:
        """The method, the labels or the centres to start from, and the number of clusters."""
        if isinstance(self.init, str):
            count = self._listed if self._listed > 1 else min(self.n_clusters, len(blocks))
            if count > MOST_CLUSTERS and self.init != "random-labels":
                raise InputError(
                    f"n_clusters must be at most {MOST_CLUSTERS}, to fit in memory; got {self.n_clusters}"
                )
            return self.init, count
        if np.ndim(self.init) == 1:
            return self.init, int(self.init.max()) + 1
        centres = np.asarray(self.init, dtype=np.float64)
        if centres.shape[1:] != (blocks.dims,) or not centres.size or not np.isfinite(centres).all():
            raise InputError(f"init must be labels, or finite centres of shape (clusters, {blocks.dims})")
        return centres if origin is None else centres - origin, len(centres)

    def _search(self, search: Search, count: int, init: str | np.ndarray) -> Clustering:
        rng, order = self._generator(), None
        if isinstance(init, str) and init == "random-labels":
            # Clusters that begin alike are shaped by the first blocks visited, such as a picture's top.
            order = rng.permutation(len(search.blocks))
            search = replace(search, blocks=search.blocks[order], points=search.points[order])
        if self.keep_count:
            result = self._keeping_count(search, rng)
        else:
            result = search.best(count, init, self.n_init, self.split, rng)
        return result if order is None else replace(result, labels=result.labels[np.argsort(order)])

    def _keeping_count(self, search: Search, rng: np.random.Generator) -> Clustering:
        blocks, results = search.blocks, []
        for _ in range(self.n_init):
            if self.init == "random-labels":
                labels = rng.permutation(len(blocks)) % self.n_clusters
            else:
                centres = draw_centres(blocks, self.n_clusters, self.init, rng)
                labels = nearest_centre(blocks, centres, Rules(), search.points)
            results.append(search.descend(labels))
        return min(results, key=lambda result: result.length)

    def _generator(self) -> np.random.Generator:
        if self.random_state is None:  # To scikit-learn that means NumPy's global state.
            return np.random.default_rng(np.random.randint(1 << 31))  # noqa: NPY002
        if isinstance(self.random_state, np.random.RandomState):
            return np.random.default_rng(self.random_state.randint(1 << 31))
        return np.random.default_rng(self.random_state)
