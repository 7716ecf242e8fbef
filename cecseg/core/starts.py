"""First groupings: centres drawn from the blocks, and each block with its nearest centre."""

from __future__ import annotations

import numpy as np

from .hartigan import UNASSIGNED, Rules
from .moments import Moments


def draw_centres(blocks: Moments, count: int, method: str, rng: np.random.Generator) -> np.ndarray:
    """Up to `count` different block means: by weight ("random"), or by k-means++."""
    centres: list[np.ndarray] = []
    nearest = np.full(len(blocks), np.inf)
    chances = blocks.weights
    while len(centres) < count and chances.any():
        centres.append(blocks.means[rng.choice(len(blocks), p=chances / chances.sum())])
        np.minimum(nearest, _squared_distances(blocks, centres[-1]), out=nearest)
        chances = blocks.weights * (nearest if method == "k-means++" else nearest > 0)
    return np.array(centres)


def nearest_centre(blocks: Moments, centres: np.ndarray, rules: Rules, points: np.ndarray) -> np.ndarray:
    """Label each block by its nearest centre, after dropping centres whose groups the rules forbid."""
    return _housed(blocks, np.full(len(blocks), UNASSIGNED, np.int32), centres, rules, points)


def allowed_labels(blocks: Moments, labels: np.ndarray, rules: Rules, points: np.ndarray) -> np.ndarray:
    """The labels, except that the blocks of a group that the rules forbid go to the nearest other mean."""
    return _housed(blocks, labels.astype(np.int32), blocks.pooled(labels).means, rules, points)


def commonest_labels(labels: np.ndarray, owners: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """For each block among the points' `owners`, in rising order, the label with the most weight."""
    count = int(labels.max()) + 1
    pairs, which = np.unique(owners.astype(np.int64) * count + labels, return_inverse=True)
    pairs = pairs[np.lexsort((-np.bincount(which, weights), pairs // count))]
    return pairs[np.diff(pairs // count, prepend=-1) > 0] % count


def _housed(
    blocks: Moments, labels: np.ndarray, centres: np.ndarray, rules: Rules, points: np.ndarray
) -> np.ndarray:
    """Give the unassigned blocks to their nearest centres, overwriting `labels`.

    Forbidden groups are dropped one at a time, so that a start with many small ones keeps as many as it can.
    """
    alive = np.ones(len(centres), bool)
    homeless = np.flatnonzero(labels == UNASSIGNED)
    while True:
        subset = blocks[homeless]
        nearest = np.full(len(subset), np.inf)
        for group in np.flatnonzero(alive):
            distances = _squared_distances(subset, centres[group])
            labels[homeless[distances < nearest]] = group
            np.minimum(nearest, distances, out=nearest)
        weights = np.bincount(labels, blocks.weights, len(centres))
        tallies = np.bincount(labels, points, len(centres))
        small = alive & ((weights < rules.least_weight) | (tallies < rules.least_points))
        if not small.any() or alive.sum() == 1:
            return labels
        smallest = np.argmin(np.where(small, weights, np.inf))
        alive[smallest] = False
        homeless = np.flatnonzero(labels == smallest)


def _squared_distances(blocks: Moments, centre: np.ndarray) -> np.ndarray:
    offsets = blocks.means - centre
    return np.einsum("ij,ij->i", offsets, offsets)
