"""Lloyd's method: fit a density to each group, then give each block to the one that codes it best."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from . import codes
from .entropy import LN_2PI, Code
from .hartigan import Rules
from .moments import Moments

# The least eigenvalue of a correlation matrix that float64 can tell from 0.
_THINNEST = 1e-15


def densities(groups: Moments, code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of the density in each group's family that codes it best."""
    dims = groups.dims
    means = groups.means.copy()
    covariances = groups.covariances + np.diag(code.floor)
    if code.parameters is None:
        return means, covariances
    for group, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
        family = group if len(code.kinds) > 1 else 0
        kind, parameters = code.kinds[family], code.parameters[family]
        if kind == codes.SPHERICAL:
            covariance[:] = np.eye(dims) * np.trace(covariance) / dims
        elif kind == codes.DIAGONAL:
            covariance *= np.eye(dims)
        elif kind == codes.FIXED_SCALE:
            covariance[:] = np.eye(dims) * parameters[0]
        elif kind == codes.FIXED_COVARIANCE:
            i, j = np.tril_indices(dims)
            covariance[i, j] = covariance[j, i] = parameters[: len(i)]
            covariance[:] = np.linalg.inv(covariance)
        elif kind == codes.FIXED_EIGENVALUES:
            axes = np.linalg.eigh(covariance)[1]
            covariance[:] = axes * parameters[:dims] @ axes.T
        elif kind == codes.FIXED_MEAN:
            covariance += np.outer(mean - parameters[:dims], mean - parameters[:dims])
            mean[:] = parameters[:dims]
    return means, covariances


def _whitening(covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """A matrix that turns the covariance into the identity, and half the covariance's log-determinant."""
    try:
        factor = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        # Rounding has swallowed the thinnest direction, as beside a fixed mean that lies far away.
        scales = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
        deviations = np.sqrt(np.maximum(variances, _THINNEST))
        return (axes / deviations).T / scales, np.log(deviations * scales).sum()
    return np.linalg.inv(factor), np.log(np.diag(factor)).sum()


def density_lengths(
    blocks: Moments, shares: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Each density with a share above 0, and -ln(share) + cross-entropy of every block under it."""
    spreads = None if blocks.are_points else blocks.covariances
    for group in np.flatnonzero(shares > 0):
        whiten, half_logdet = _whitening(covariances[group])
        twice = np.square((blocks.means - means[group]) @ whiten.T).sum(axis=1)
        if spreads is not None:
            twice += np.einsum("bij,ij->b", spreads, whiten.T @ whiten)
        yield int(group), 0.5 * (twice + blocks.dims * LN_2PI) + half_logdet - np.log(shares[group])


def best_density(
    blocks: Moments, shares: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> np.ndarray:
    """For each block, the density with the least -ln(share) + cross-entropy. A share of 0 gets none."""
    best = np.full(len(blocks), np.inf)
    labels = np.zeros(len(blocks), np.int32)
    for group, length in density_lengths(blocks, shares, means, covariances):
        labels[length < best] = group
        np.minimum(best, length, out=best)
    return labels


def lloyd_step(
    blocks: Moments, labels: np.ndarray, code: Code, rules: Rules, points: np.ndarray
) -> np.ndarray:
    """The labels after one round, in which the smallest group is removed if the rules say so."""
    groups = blocks.pooled(labels, max(int(labels.max()) + 1, len(code.kinds)))
    weights = groups.weights.copy()
    tallies = np.bincount(labels, points, len(groups))
    small = (weights > 0) & ((weights < rules.least_weight) | (tallies < rules.least_points))
    if small.any() and np.count_nonzero(weights) > 1:
        weights[np.argmin(np.where(small, weights, np.inf))] = 0
    return best_density(blocks, weights / code.total, *densities(groups, code))
