"""The outlines of a flat label map, simplified so that neighbours still fit each other."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

# Right, down, left and up, as (y, x). A side runs with its own pixel on the right.
_STEPS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])
_STARTS = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])


def simple_outlines(labels: np.ndarray, tolerance: float) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each ring of each label but 0, with its corners as rows (y, x). Holes run anticlockwise.

    No pixel corner of a ring lies further than `tolerance` from it. Whether a corner is kept is decided
    once for all the rings through it, so they leave no gaps, and no ring crosses another.
    """
    corners, owners, starts, fixed = _trace(labels)
    ring = np.repeat(np.arange(len(owners)), np.diff(starts))
    keys = corners[:, 0] * (labels.shape[1] + 1) + corners[:, 1]
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    # A ring may move by half its thickness at most, so that thin lines and specks survive.
    before, after = corners[:-1], corners[1:]
    joined = ring[:-1] == ring[1:]
    areas = np.bincount(ring[1:], joined * before[:, 1] * (after - before)[:, 0])
    lengths = np.bincount(ring[1:], joined * np.abs(after - before).sum(axis=1))
    allowed = np.full(len(first), float(tolerance))
    np.minimum.at(allowed, place, (np.abs(areas) / lengths)[ring])
    kept = np.zeros(len(first), bool)
    kept[place[fixed]] = kept[place[starts[:-1]]] = True
    for careful in (False, True):
        while len(
            wanted := _splits(corners, place, kept, allowed, corners[first[kept]] if careful else None)
        ):
            kept[wanted] = True
    for owner, start, stop in zip(owners.tolist(), starts[:-1], starts[1:] - 1, strict=True):
        if owner:
            yield owner, corners[start:stop][kept[place[start:stop]]]


def _trace(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The corners of all rings, each closed by its first again; each ring's label; where the rings start
    and the last one ends; and which corners must stay: those of the frame, and where three sides meet.
    """
    height, width = labels.shape
    padded = np.pad(labels.astype(np.int32), 1, constant_values=-1)
    beyond = padded[:-2, 1:-1], padded[1:-1, 2:], padded[2:, 1:-1], padded[1:-1, :-2]
    pixels = [np.argwhere(labels != other) for other in beyond]
    heading = np.repeat(np.arange(4), [len(some) for some in pixels])
    pixel = np.concatenate(pixels)
    begin = pixel + _STARTS[heading]
    keys = (begin[:, 0] * (width + 1) + begin[:, 1]) * 4 + heading
    order = np.argsort(keys)
    keys, heading, pixel, begin = keys[order], heading[order], pixel[order], begin[order]
    own = labels[tuple(pixel.T)]

    left = (heading - 1) % 4
    ahead = pixel + _STEPS[heading] + 1
    blocked = padded[tuple(ahead.T)] != own
    bends_left = ~blocked & (padded[tuple((ahead + _STEPS[left]).T)] == own)
    onward = np.where(blocked, (heading + 1) % 4, np.where(bends_left, left, heading))
    end = begin + _STEPS[heading]
    following = np.searchsorted(keys, (end[:, 0] * (width + 1) + end[:, 1]) * 4 + onward)

    _, place, leaving = np.unique(keys // 4, return_inverse=True, return_counts=True)
    on_frame = (begin == 0) | (begin == (height, width))
    fixed = (leaving[place] + on_frame.any(axis=1) > 2) | on_frame.all(axis=1)
    turns = fixed.copy()
    turns[following] |= onward != heading

    rings = [[side for side in ring if turns[side]] for ring in _cycles(following.tolist())]
    sides = np.fromiter(chain.from_iterable([*ring, ring[0]] for ring in rings), np.int64)
    starts = np.cumsum([0, *(len(ring) + 1 for ring in rings)])
    return begin[sides], own[sides[starts[:-1]]], starts, fixed[sides]


def _cycles(following: list[int]) -> Iterator[list[int]]:
    """The cycles of a permutation, which is used up."""
    for at in range(len(following)):
        cycle = []
        while following[at] >= 0:
            cycle.append(at)
            following[at], at = -1, following[at]
        if cycle:
            yield cycle


def _splits(
    corners: np.ndarray,
    place: np.ndarray,
    kept: np.ndarray,
    allowed: np.ndarray,
    obstacles: np.ndarray | None,
) -> np.ndarray:
    """One round of Douglas and Peucker's method: the furthest corner of each chord that strays too far.

    A chord also fails if it may have swept over one of the `obstacles`. Chords can only cross if one did.
    """
    ends, between = np.flatnonzero(kept[place]), np.flatnonzero(~kept[place])
    if not len(between):
        return between
    following, firsts, chord = np.unique(
        np.searchsorted(ends, between), return_index=True, return_inverse=True
    )
    points = corners[:, 1] + 1j * corners[:, 0]
    origins, targets = points[ends[following - 1]], points[ends[following]]
    lengths = np.abs(targets - origins)
    # In a chord's own coordinates it runs along the real axis, from 0 to its length.
    turn = np.exp(-1j * np.angle(targets - origins))
    local = (points[between] - origins[chord]) * turn[chord]
    distances = np.abs(local - local.real.clip(0, lengths[chord])).round(6)
    failed = np.logical_or.reduceat(distances >= allowed[place[between]], firsts)
    if obstacles is not None:
        from scipy.spatial import KDTree

        reach = np.maximum.reduceat(distances, firsts)
        middles = (origins + targets) / 2
        near = KDTree(obstacles).query_ball_point(
            np.c_[middles.imag, middles.real], lengths / 2 + reach + 0.1
        )
        which = np.repeat(np.arange(len(near)), [len(some) for some in near])
        others = obstacles[np.fromiter(chain.from_iterable(near), np.int64)] @ np.array([1j, 1])
        seen = (others - origins[which]) * turn[which]
        swept = (others != origins[which]) & (others != targets[which])
        for part, end in ((np.real, lengths), (np.imag, 0)):
            low = np.minimum(np.minimum.reduceat(part(local), firsts), 0)
            high = np.maximum(np.maximum.reduceat(part(local), firsts), end)
            swept &= (part(seen) >= low[which] - 1e-6) & (part(seen) <= high[which] + 1e-6)
        failed[which[swept]] = True
    furthest = np.lexsort((place[between], -distances, chord))[firsts]
    return place[between[furthest[failed]]]
