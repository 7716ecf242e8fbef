"""Cross-Entropy Clustering as a scikit-learn estimator."""

from __future__ import annotations

import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..core.entropy import group_lengths, make_code
from ..core.hartigan import Rules
from ..core.labels import renumber
from ..core.lloyd import best_density, densities
from ..core.moments import Moments
from ..core.samples import FamilyLike, Samples, family_list
from ..core.search import Search
from ..errors import CecsegWarning, InputError


class CEC(ClusterMixin, BaseEstimator):
    """Cross-Entropy Clustering: the grouping with the shortest code, and so the number of clusters.

    Parameters
    ----------
    n_clusters : int, default 10
        The number of clusters to start from. Those that do not pay for themselves vanish.
    family : str, Family or list, default "gaussian"
        "gaussian", "spherical", "diagonal", an object from `cecseg.families`, or a list with one
        for each starting cluster. A list's length overrides `n_clusters`.
    init : "k-means++", "random" or array of shape (clusters, features)
        The starting centres; each point starts with its nearest. An array overrides `n_clusters`.
    algorithm : "hartigan" or "lloyd"
        Hartigan's single moves reach lower costs, and remove clusters more readily.
    min_share : float, default 0.03
        A cluster with less of the weight, or with fewer than ``features + 1`` points, is removed.
    n_init : int, default 1
        The number of starts, of which the cheapest result is kept.
    split : bool, default False
        Also try to split clusters, so that the count can grow. It needs a single family.
    random_state : int, Generator, RandomState or None
    max_iter : int, default 1000
        The most sweeps in one descent.

    Attributes
    ----------
    labels_ : ndarray of shape (samples,)
        From 0, without gaps, in the order of the starting clusters.
    n_clusters_ : int
    cost_ : float
        The sum of ``p (H - ln p)`` over the clusters, in nats for each point.
    weights_, means_, covariances_ : ndarray
        Each cluster's share, and the density in its family that codes it best.
    families_ : list of Family
        The family of each remaining cluster.
    n_iter_ : int
    converged_ : bool

    Notes
    -----
    Tabor and Spurek, "Cross-entropy clustering", doi:10.1016/j.patcog.2014.03.006. Each variance is
    raised by 1e-11 of the data's, so that singular clusters have a finite cost. A feature that takes
    few values is treated as rounded during the search, so that no cluster collapses onto one of them.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(0, 1, (500, 2)), rng.normal(10, 1, (500, 2))])
    >>> CEC(random_state=0).fit(X).n_clusters_
    2
    """

    def __init__(
        self,
        n_clusters: int = 10,
        family: FamilyLike = "gaussian",
        *,
        init: str | ArrayLike = "k-means++",
        algorithm: str = "hartigan",
        min_share: float = 0.03,
        n_init: int = 1,
        split: bool = False,
        random_state: Any = None,
        max_iter: int = 1000,
    ) -> None:
        self.n_clusters = n_clusters
        self.family = family
        self.init = init
        self.algorithm = algorithm
        self.min_share = min_share
        self.n_init = n_init
        self.split = split
        self.random_state = random_state
        self.max_iter = max_iter

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
    ) -> CEC:
        """Cluster the rows of `X`.

        Parameters
        ----------
        X : array of shape (samples, features)
        y : ignored
        sample_weight : array of shape (samples,), optional
            A weight of 2 acts as two copies of the sample.
        blocks : array of shape (samples,), optional
            Samples with the same value stay together, and move as one Hartigan block.
        """
        self._check_options()
        samples = Samples.of(validate_data(self, X, dtype=np.float64), sample_weight)
        init, count = self._start(samples)
        families = family_list(self.family, count)
        if self.split and len(families) > 1:
            raise InputError("split=True needs a single family")
        every_block, points, owner = _blocks_of(samples.moments, blocks)
        used = every_block.weights > 0
        moments = every_block[used]
        code = make_code(families, samples.floor, moments.weights.sum(), origin=samples.origin)
        rounded = code._replace(floor=code.floor + samples.rounding_variance())
        rules = Rules(self.min_share * code.total, moments.dims + 1)
        search = Search(moments, points[used], rounded, rules, self.algorithm, self.max_iter)
        result = search.best(count, init, self.n_init, self.split, self._generator())

        groups = moments.pooled(result.labels, max(int(result.labels.max()) + 1, len(families)))
        alive = np.flatnonzero(groups.weights)
        means, covariances = densities(groups, code)
        self.n_clusters_ = len(alive)
        self.cost_ = float(group_lengths(groups, code).sum() / code.total)
        self.weights_ = groups.weights[alive] / code.total
        self.means_ = means[alive] + samples.origin
        self.covariances_ = covariances[alive]
        self.families_ = [families[group if len(families) > 1 else 0] for group in alive]
        self.n_iter_, self.converged_ = result.sweeps, result.converged
        labels = np.zeros(len(every_block), np.int64)
        labels[used] = np.searchsorted(alive, result.labels)
        self.labels_ = labels[owner]
        if not used.all():
            idle = ~used[owner]
            self.labels_[idle] = self._assign(samples.moments.means[idle] + samples.origin)
        if not self.converged_:
            warnings.warn(f"CEC did not converge in {self.max_iter} sweeps", CecsegWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The cluster that gives each row of `X` the shortest code."""
        check_is_fitted(self)
        return self._assign(validate_data(self, X, dtype=np.float64, reset=False))

    def plot(self, X: ArrayLike, ax: Any = None) -> Any:
        """Draw `X` in the colours of its clusters, with their ellipses, and return the Matplotlib axes."""
        from ..render.plots import plot_clusters

        return plot_clusters(np.asarray(X, float), self.predict(X), self.means_, self.covariances_, ax)

    def _assign(self, points: np.ndarray) -> np.ndarray:
        labels = best_density(Moments.of_points(points), self.weights_, self.means_, self.covariances_)
        return labels.astype(np.int64)

    def _check_options(self) -> None:
        for name in ("n_clusters", "n_init", "max_iter"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number of 1 or more; got {value!r}")
        if not isinstance(self.min_share, Real) or not 0 <= self.min_share <= 1:
            raise InputError(f"min_share must lie between 0 and 1; got {self.min_share!r}")
        if self.algorithm not in ("hartigan", "lloyd"):
            raise InputError(f"algorithm must be hartigan or lloyd; got {self.algorithm!r}")

    def _start(self, samples: Samples) -> tuple[str | np.ndarray, int]:
        """The method or the centres to start from, and their number."""
        if isinstance(self.init, str):
            if self.init not in ("k-means++", "random"):
                raise InputError(f"init must be k-means++, random or an array of centres; got {self.init!r}")
            listed = isinstance(self.family, list | tuple) and len(self.family) > 1
            return self.init, len(self.family) if listed else self.n_clusters  # type: ignore[arg-type]
        centres = np.asarray(self.init, dtype=np.float64)
        if centres.shape[1:] != samples.origin.shape or not centres.size or not np.isfinite(centres).all():
            raise InputError(f"init must be finite, of shape (clusters, {len(samples.origin)})")
        return centres - samples.origin, len(centres)

    def _generator(self) -> np.random.Generator:
        if isinstance(self.random_state, np.random.RandomState):
            return np.random.default_rng(self.random_state.randint(1 << 31))
        return np.random.default_rng(self.random_state)


def _blocks_of(samples: Moments, blocks: ArrayLike | None) -> tuple[Moments, np.ndarray, np.ndarray]:
    """The blocks, the number of points in each, and the block of each sample."""
    points = np.where(samples.weights > 0, np.maximum(samples.weights, 1.0), 0.0)
    if blocks is None:
        return samples, points, np.arange(len(samples))
    if np.shape(blocks) != (len(samples),):
        raise InputError(f"blocks must have shape ({len(samples)},); got {np.shape(blocks)}")
    owner = renumber(np.asarray(blocks))
    return samples.pooled(owner), np.bincount(owner, points), owner
