"""Geodesic Voronoi partition: each pixel goes to the seed with the cheapest path (Jones et al., 2005)."""

from __future__ import annotations

import itertools

import numpy as np

from ...core.jit import dense, kernel

_LEAST_GAIN = 0.999  # a path must be cheaper by this factor to replace another, so that sweeps end soon


def partition(
    seeds: np.ndarray, costs: np.ndarray, spacing: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The label of each pixel's nearest seed, or 0 if none can reach it, and the path's cost.

    `costs` (z, y, x) are for a unit of length, and infinite where no path may go. Paths step to all
    neighbours, and are found by alternating raster scans (Toivanen, 1996).
    """
    margin = [(0, 0) if side == 1 else (1, 1) for side in seeds.shape]
    labels = dense(np.pad(seeds, margin), np.int32)
    costs = dense(np.pad(costs, margin, constant_values=np.inf), np.float32)
    distances = np.where(labels > 0, np.float32(0), np.float32(np.inf))
    moves = itertools.product(*([0] if side == 1 else [-1, 0, 1] for side in seeds.shape))
    steps = np.array([step for step in moves if step < (0, 0, 0)], np.int64).reshape(-1, 3)
    offsets = steps @ (np.array(labels.strides) // labels.itemsize)
    lengths = np.linalg.norm(steps * spacing, axis=1)
    pending = (labels == 0).ravel() & np.isfinite(costs).ravel()
    pending = pending.astype(np.uint8) * 3
    flat = labels.ravel(), distances.ravel(), costs.ravel(), pending
    while _scan(*flat, offsets, lengths, False) + _scan(*flat, -offsets, lengths, True):
        pass
    inner = tuple(slice(before, before + side) for (before, _), side in zip(margin, seeds.shape, strict=True))
    return labels[inner], distances[inner]


@kernel
def _scan(
    labels: np.ndarray,
    distances: np.ndarray,
    costs: np.ndarray,
    pending: np.ndarray,
    offsets: np.ndarray,
    lengths: np.ndarray,
    backward: bool,
) -> int:
    """Relax pixels from their neighbours at `offsets`, which the scan has passed, and count the changes.

    Bit 1 of `pending` marks the pixels that a forward scan must visit, and bit 2 a backward one. The
    array's rim must cost infinity. `labels`, `distances` and `pending` are overwritten.
    """
    changes, own_bit = 0, 2 if backward else 1
    for count in range(len(labels)):
        at = len(labels) - 1 - count if backward else count
        if not pending[at] & own_bit:
            continue
        pending[at] &= 3 - own_bit
        if costs[at] == np.inf:
            continue
        best, source = distances[at] * _LEAST_GAIN, -1
        for step in range(len(offsets)):
            other = at + offsets[step]
            distance = distances[other] + lengths[step] * (costs[at] + costs[other]) / 2
            if distance < best:
                best, source = distance, other
        if source >= 0:
            distances[at], labels[at] = best, labels[source]
            changes += 1
            for offset in offsets:
                pending[at - offset] |= own_bit
                pending[at + offset] |= 3 - own_bit
    return changes
