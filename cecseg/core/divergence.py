"""The cost of a given clustering, and what it saves against one cluster."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .entropy import group_lengths, make_code
from .families import Family, as_family
from .labels import renumber
from .samples import FamilyLike, Samples, family_list


def cost(
    X: ArrayLike,
    labels: ArrayLike,
    family: FamilyLike = "gaussian",
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The cross-entropy of a clustering: the sum of ``p (H - ln p)``, in nats for each point.

    Parameters
    ----------
    X : array of shape (samples, features)
    labels : array of shape (samples,)
        Each distinct value is a cluster.
    family : str, Family or list
        One family, or one for each cluster in ascending order of the labels.
    sample_weight : array of shape (samples,), optional
    """
    samples = Samples.of(X, sample_weight)
    if np.shape(labels) != (len(samples.moments),):
        raise InputError(f"labels must have shape ({len(samples.moments)},); got {np.shape(labels)}")
    groups = samples.moments.pooled(renumber(np.asarray(labels)))
    families = family_list(family, len(groups))
    code = make_code(families, samples.floor, groups.weights.sum(), origin=samples.origin)
    return float(group_lengths(groups, code).sum() / code.total)


def divergence(
    X: ArrayLike,
    labels: ArrayLike,
    family: str | Family = "gaussian",
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """What a clustering saves against one cluster, in nats for each point. The arguments are `cost`'s.

    It is positive where the clusters are worth keeping apart.
    """
    one = as_family(family)
    together = cost(X, np.zeros(np.shape(labels)), one, sample_weight=sample_weight)
    return together - cost(X, labels, one, sample_weight=sample_weight)
