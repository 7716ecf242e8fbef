"""Find the divisions among linked objects: where two tracks go on from one."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from .linking import Links, SeriesObjects

_NEIGHBOURS = 4  # the nearest objects of the next frame that are tried as daughters
_MOST_APART = 6.0  # radii of the mother; how far apart the daughters may first be seen
_MIDPOINT_SCALE = 0.5  # radii of the mother; how far from her their midpoint typically lies
_SISTER_SCALE = 0.3  # the typical logarithm of the ratio of their sizes
_TOTAL_SCALE = 0.35  # the same for their sizes together against the mother's
_MOST_MISFIT = 12.0  # the sum of the squares of these three, each over its scale
_JUMP = 3.0  # scales of a step; an object that moves less has stayed in place
_SHRUNK = math.log(0.8)  # an object that keeps more of its size, and stays in place, has not divided


def divisions(objects: SeriesObjects, links: Links) -> np.ndarray:
    """Rows (mother, daughter, daughter), in which no object has the same role twice.

    One daughter begins a track, and the other does too or follows the mother. Both must be seen again,
    unless the series ends, so that an outline which falls apart for one frame is no division.
    """
    previous, positions, motion, frames = links.previous, links.positions, links.motion, objects.frames
    expected = positions + motion.inertia * np.nan_to_num(links.velocities)
    following = np.full(len(frames), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    mother, one, other = _candidates(frames, expected, positions).T
    lasting = (following >= 0) | (frames == frames[-1])
    is_free = [
        lasting[child] & ((previous[child] < 0) | (previous[child] == mother)) for child in (one, other)
    ]
    heir = following[mother]
    possible = is_free[0] & is_free[1] & ((heir < 0) | (heir == one) | (heir == other))
    mother, one, other, heir = mother[possible], one[possible], other[possible], heir[possible]

    sizes, radii = objects.log_sizes, objects.radii[mother]
    offsets = (positions[one] + positions[other]) / 2 - expected[mother]
    misfit = (offsets**2 / (motion.turn**2 + (_MIDPOINT_SCALE * radii[:, None]) ** 2)).sum(axis=1)
    misfit += ((sizes[one] - sizes[other]) / _SISTER_SCALE) ** 2
    misfit += ((np.logaddexp(sizes[one], sizes[other]) - sizes[mother]) / _TOTAL_SCALE) ** 2
    jump = positions[heir] - expected[mother]
    moved = np.linalg.norm(jump, axis=1) > 2 * np.linalg.norm(offsets, axis=1)
    moved &= np.linalg.norm(jump / motion.turn, axis=1) > _JUMP
    changed = (heir < 0) | moved | (sizes[heir] - sizes[mother] < _SHRUNK)
    close = np.linalg.norm(positions[one] - positions[other], axis=1) < _MOST_APART * radii
    plausible = np.flatnonzero(changed & close & (misfit < _MOST_MISFIT))

    found = []
    mothers: set[int] = set()
    daughters: set[int] = set()
    for at in plausible[np.argsort(misfit[plausible], kind="stable")]:
        if mother[at] not in mothers and not {one[at], other[at]} & daughters:
            found.append((mother[at], one[at], other[at]))
            mothers.add(mother[at])
            daughters |= {one[at], other[at]}
    return np.array(found, np.int64).reshape(-1, 3)


def _candidates(frames: np.ndarray, expected: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Each object with each pair of its nearest in the next frame."""
    by_frame = np.split(np.arange(len(frames)), np.searchsorted(frames, np.arange(1, frames[-1] + 1)))
    triples = [np.empty((0, 3), np.int64)]
    for before, after in itertools.pairwise(by_frame):
        if len(before) and len(after) > 1:
            near = after[KDTree(positions[after]).query(expected[before], min(_NEIGHBOURS, len(after)))[1]]
            triples += [np.column_stack([before, *pair]) for pair in itertools.combinations(near.T, 2)]
    return np.concatenate(triples)
