"""Cross-Entropy Clustering as a scikit-learn estimator."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..core.labels import renumber
from ..core.lloyd import best_density, densities, density_lengths
from ..core.moments import Moments
from ..core.procedure import Procedure
from ..core.samples import FamilyLike, Samples
from ..errors import CecsegWarning, InputError

# In a few hundred normal points, chance clumps have up to about 4 points for each parameter.
_POINTS_FOR_A_PARAMETER = 5


class CEC(ClusterMixin, BaseEstimator):
    """Cross-Entropy Clustering: the grouping with the shortest code, and so the number of clusters.

    Parameters
    ----------
    n_clusters : int, default 10
        The number of clusters to start from. Those that do not pay for themselves vanish.
    family : str, Family or list, default "gaussian"
        "gaussian", "spherical", "diagonal", an object from `cecseg.families`, or a list with one
        for each starting cluster. A list's length overrides `n_clusters`.
    init : "k-means++", "random", "random-labels" or array
        The first two draw centres, and the search then also tries forced merges. The others run the
        paper's algorithm alone: from labels dealt at random, from labels of shape (samples,), or from
        centres of shape (clusters, features). An array overrides `n_clusters`.
    algorithm : "hartigan" or "lloyd"
        Hartigan's single moves reach lower costs, and remove clusters more readily.
    min_share : float, default 0.03
        A cluster with less of the weight, or with fewer than ``features + 1`` points, is removed.
    n_init : int, default 1
        The number of starts, of which the cheapest result is kept.
    split : bool, default False
        Also try to split clusters, so that the count can grow. It needs a single family.
    random_state : int, Generator, RandomState or None
        None is NumPy's global state, as in scikit-learn.
    max_iter : int, default 1000
        The most sweeps in one descent.
    penalty : None or "bic"
        "bic" charges ``ln(samples) / 2`` nats for each parameter of a cluster, and tries forced merges
        from any start. Use it on small tables, where chance clumps pay for clusters of their own.

    Attributes
    ----------
    labels_ : ndarray of shape (samples,)
        From 0, without gaps, in the order of the starting clusters.
    n_clusters_ : int
    cost_ : float
        The sum of ``p (H - ln p)`` over the clusters, in nats for each point, without the penalty.
    history_ : dict of ndarray
        The ``cost`` and the ``count`` after each ``sweep`` of the start that was kept; sweep 0 is that
        start. Forced merges and splits show as a jump between two sweeps.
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
        penalty: str | None = None,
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
        self.penalty = penalty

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
        procedure = Procedure.of(self)
        samples = Samples.of(validate_data(self, X, dtype=np.float64), sample_weight)
        every_block, points, owner = _blocks_of(samples.moments, blocks)
        used = every_block.weights > 0
        weights = samples.moments.weights
        procedure = procedure.for_blocks(np.where(used, np.cumsum(used) - 1, -1)[owner], weights)
        fit = procedure.run(
            every_block[used], points[used], samples.floor, samples.origin, samples.rounding_variance()
        )
        means, covariances = densities(fit.groups, fit.code)
        self.history_ = fit.history
        self.n_clusters_ = len(fit.groups)
        self.cost_ = float(fit.history["cost"][-1])
        self.weights_ = fit.groups.weights / fit.code.total
        self.means_ = means + samples.origin
        self.covariances_ = covariances
        self.families_ = fit.families
        self.n_iter_, self.converged_ = int(fit.history["sweep"][-1]), fit.converged
        labels = np.zeros(len(every_block), np.int64)
        labels[used] = fit.labels
        self.labels_ = labels[owner]
        if not used.all():
            idle = ~used[owner]
            self.labels_[idle] = self._assign(samples.moments.means[idle] + samples.origin)
        if self.penalty is None and self.n_clusters_ > 1:
            self._warn_of_small_clusters(np.bincount(fit.labels, points[used]))
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The cluster that gives each row of `X` the shortest code."""
        return self._assign(self._checked(X))

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """For each row of `X`, the probability of each cluster in the mixture of the fitted densities."""
        return softmax(self._log_densities(X), axis=1)

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """The log-likelihood of each row of `X` under the mixture of the fitted densities."""
        return logsumexp(self._log_densities(X), axis=1)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """The mean of `score_samples`. Where clusters do not overlap, the fitted data score ``-cost_``."""
        return float(self.score_samples(X).mean())

    def bic(self, X: ArrayLike) -> float:
        """The Bayesian information criterion of the mixture on `X`. Lower is better."""
        scores = self.score_samples(X)
        # Each cluster has a share too, and the shares add up to 1.
        parameters = sum(family._freedom(self.n_features_in_) + 1 for family in self.families_) - 1
        return float(parameters * math.log(len(scores)) - 2 * scores.sum())

    def plot(self, X: ArrayLike, ax: Any = None) -> Any:
        """Draw `X` in the colours of its clusters, with their ellipses, and return the Matplotlib axes."""
        from ..render.plots import plot_clusters

        return plot_clusters(np.asarray(X, float), self.predict(X), self.means_, self.covariances_, ax)

    def plot_history(self, ax: Any = None) -> Any:
        """Draw the cost and the count after each sweep, and return the Matplotlib axes of the cost."""
        from ..render.history import plot_history

        check_is_fitted(self)
        return plot_history(self.history_, ax)

    def _warn_of_small_clusters(self, sizes: np.ndarray) -> None:
        parameters = np.array([family._freedom(self.n_features_in_) for family in self.families_])
        worst = np.argmin(sizes / parameters)
        if sizes[worst] < _POINTS_FOR_A_PARAMETER * parameters[worst]:
            warnings.warn(
                f"a cluster has too few points ({sizes[worst]:g}) for its {parameters[worst]} parameters, so "
                f'the count of {self.n_clusters_} may be too high: try penalty="bic"',
                CecsegWarning,
                stacklevel=3,
            )

    def _checked(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)

    def _assign(self, points: np.ndarray) -> np.ndarray:
        labels = best_density(Moments.of_points(points), self.weights_, self.means_, self.covariances_)
        return labels.astype(np.int64)

    def _log_densities(self, X: ArrayLike) -> np.ndarray:
        """ln(share x density), with a column for each cluster."""
        points = Moments.of_points(self._checked(X))
        lengths = density_lengths(points, self.weights_, self.means_, self.covariances_)
        return -np.column_stack([length for _, length in lengths])


def _blocks_of(samples: Moments, blocks: ArrayLike | None) -> tuple[Moments, np.ndarray, np.ndarray]:
    """The blocks, the number of points in each, and the block of each sample."""
    points = np.where(samples.weights > 0, np.maximum(samples.weights, 1.0), 0.0)
    if blocks is None:
        return samples, points, np.arange(len(samples))
    if np.shape(blocks) != (len(samples),):
        raise InputError(f"blocks must have shape ({len(samples)},); got {np.shape(blocks)}")
    owner = renumber(np.asarray(blocks))
    return samples.pooled(owner), np.bincount(owner, points), owner
