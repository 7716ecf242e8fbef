"""Boundary maps of labellings, and their precision and recall."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .matching import matched_count, matched_pixels

# How far apart matched pixels may lie, as a share of the picture's diagonal.
TOLERANCE = 0.0075


class BoundaryCounts(NamedTuple):
    """What precision and recall are made of. Counts of several pictures pool by adding."""

    truth_matched: int
    truth_total: int
    found_matched: int
    found_total: int


def _deletable() -> np.ndarray:
    """Guo and Hall's (1989) thinning rule for each of the two passes and the 256 neighbourhoods."""
    x = (np.arange(256) >> np.arange(9)[:, None] % 8 & 1).astype(bool)
    sides, corners, next_sides = x[0:8:2], x[1:8:2], x[2:9:2]
    crossings = (~sides & (corners | next_sides)).sum(0)
    filled = np.minimum((sides | corners).sum(0), (corners | next_sides).sum(0))
    simple = (crossings == 1) & (filled >= 2) & (filled <= 3)
    return simple & ~np.array([(x[1] | x[2] | ~x[7]) & x[0], (x[5] | x[6] | ~x[3]) & x[4]])


_DELETABLE = _deletable()


def thin(pixels: np.ndarray) -> np.ndarray:
    """Thin a boolean map as `skimage.morphology.thin` does, but look again only where it has changed."""
    padded = np.pad(np.ascontiguousarray(pixels), 1)
    flat, width = padded.ravel(), padded.shape[1]
    anticlockwise = np.array([1, 1 - width, -width, -1 - width, -1, width - 1, width, width + 1])
    # The pixels that each of the two rules has yet to see as they are now.
    waiting = [np.flatnonzero(flat)] * 2
    for rule in itertools.cycle(_DELETABLE):
        if not any(map(len, waiting)):
            break
        points = waiting[0][flat[waiting[0]]]
        around = sum(flat[points + step].view(np.uint8) << bit for bit, step in enumerate(anticlockwise))
        deleted = points[rule[around]]
        flat[deleted] = False
        touched = (deleted[:, None] + anticlockwise).ravel()
        touched = np.sort(touched[flat[touched]])
        touched = touched[np.diff(touched, prepend=-1) > 0]
        waiting = [np.append(waiting[1], touched), touched]
    return padded[1:-1, 1:-1]


def mixed_blocks(labels: np.ndarray) -> np.ndarray:
    """Mark each pixel that is the top left of a 2 x 2 block with more than one label."""
    padded = np.pad(labels, (0, 1), mode="edge")
    return (labels != padded[1:, :-1]) | (labels != padded[:-1, 1:]) | (labels != padded[1:, 1:])


def boundary_map(labels: np.ndarray) -> np.ndarray:
    """The benchmark's one-pixel boundaries of a 2-D labelling."""
    return thin(mixed_blocks(labels))


def tolerance(shape: tuple[int, ...]) -> float:
    """The greatest distance between matched pixels."""
    return TOLERANCE * math.hypot(*shape)


def count_matches(found: np.ndarray, truths: Sequence[np.ndarray]) -> BoundaryCounts:
    """Match a boundary map with each truth's. A found pixel is right if any truth matches it."""
    if len(truths) == 1:  # Then it does not matter which pixels are matched.
        count = matched_count(found, truths[0], tolerance(found.shape))
        return BoundaryCounts(count, int(np.count_nonzero(truths[0])), count, int(np.count_nonzero(found)))
    matches = [matched_pixels(found, truth, tolerance(found.shape)) for truth in truths]
    return BoundaryCounts(
        sum(int(np.count_nonzero(matched)) for matched in matches),
        sum(int(np.count_nonzero(truth)) for truth in truths),
        int(np.count_nonzero(np.any(matches, axis=0))),
        int(np.count_nonzero(found)),
    )


def recall_and_precision(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Divide `BoundaryCounts` that lie along the last axis. 0 / 0 counts as 0."""
    totals = np.maximum(counts, 1)
    return counts[..., 0] / totals[..., 1], counts[..., 2] / totals[..., 3]


def f_measure(recall: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The harmonic mean, and 0 where both are 0."""
    return 2 * recall * precision / np.maximum(recall + precision, np.finfo(float).tiny)
