"""Finished label maps: numbers in reading order, and closing the gaps between objects."""

from __future__ import annotations

import numpy as np

from ...core.jit import dense, kernel
from .grid import neighbour_offsets, with_margin, without_margin


def in_reading_order(labels: np.ndarray, min_size: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The objects of at least `min_size` pixels from 1; and the old number and flat first pixel of each."""
    labels = dense(labels, np.int32)
    firsts, areas = np.zeros((2, int(labels.max()) + 1), np.int64)
    _tally(labels.ravel(), firsts, areas)
    old = np.flatnonzero(areas >= max(min_size, 1))
    old = old[np.argsort(firsts[old])]
    lookup = np.zeros(len(areas), np.int32)
    lookup[old] = 1 + np.arange(len(old))
    return lookup[labels], old, firsts[old]


@kernel
def _tally(labels: np.ndarray, firsts: np.ndarray, areas: np.ndarray) -> None:
    for pixel in range(len(labels) - 1, -1, -1):
        if labels[pixel]:
            firsts[labels[pixel]] = pixel
            areas[labels[pixel]] += 1


def grown(labels: np.ndarray, valid: np.ndarray | None, steps: int) -> np.ndarray:
    """`labels` after each object has taken the valid background up to `steps` pixels around it."""
    if not steps:
        return labels
    result = with_margin(dense(labels, np.int32))
    empty = with_margin(labels == 0 if valid is None else valid & (labels == 0)).ravel()
    waiting = np.flatnonzero(empty)
    _grow(result.ravel(), empty, neighbour_offsets(result.shape), steps, waiting, np.empty_like(waiting))
    return without_margin(result)


@kernel
def _grow(
    labels: np.ndarray,
    empty: np.ndarray,
    offsets: np.ndarray,
    steps: int,
    queue: np.ndarray,
    names: np.ndarray,
) -> None:
    """Breadth first. `queue` starts with all empty pixels."""
    done = size = 0
    for pixel in queue:
        for offset in offsets:
            if labels[pixel + offset] and empty[pixel]:
                queue[size], names[size], empty[pixel] = pixel, labels[pixel + offset], False
                size += 1
    for _ in range(steps):
        if done == size:
            break
        for at in range(done, size):
            labels[queue[at]] = names[at]
            done += 1
            for offset in offsets:
                other = queue[at] + offset
                if empty[other]:
                    queue[size], names[size], empty[other] = other, names[at], False
                    size += 1
