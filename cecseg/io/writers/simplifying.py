"""Thin out the corners of outlines (Douglas and Peucker, 1973), so that neighbours still fit each other.

Whether a corner stays is decided once for all the paths through it, so no gap opens. A chord that could
cross another is split again, as in Saalfeld (1999).
"""

from __future__ import annotations

from itertools import chain

import numpy as np

# Distances in pixels that differ by less than this are equal.
_ROUNDING = 1e-6


def kept_corners(
    corners: np.ndarray,
    paths: np.ndarray,
    stops: np.ndarray,
    fixed: np.ndarray,
    tolerances: np.ndarray,
    size: tuple[int, int],
) -> np.ndarray:
    """Which of the `corners`, rows (x, y) in a rectangle of this `size`, stay.

    `paths` lists the corners of one path after another, and `stops` where each ends. The ends of a path
    and the `fixed` corners stay. Each corner that is dropped lies nearer to its chord than its tolerance.
    """
    kept, points = fixed.copy(), corners[:, 0] + 1j * corners[:, 1]
    joined = np.ones(len(paths), bool)  # whether the next corner is on the same path
    joined[stops - 1] = False
    kept[paths[stops - 1]] = kept[paths[np.append(0, stops[:-1])]] = True
    for guarded in (False, True):
        while not kept[paths].all():
            chords = _Chords(points, paths, joined, kept)
            failed = chords.straying(tolerances)
            if guarded:
                failed |= chords.collapsing(size) | chords.sweeping(points[kept])
            if not failed.any():
                break
            kept[chords.furthest()[failed]] = True
    return kept


class _Chords:
    """The straight lines that stand for stretches of dropped corners. Points are complex numbers."""

    def __init__(self, points: np.ndarray, paths: np.ndarray, joined: np.ndarray, kept: np.ndarray) -> None:
        ends, between = np.flatnonzero(kept[paths]), np.flatnonzero(~kept[paths])
        following, self._firsts, self._chord = np.unique(
            np.searchsorted(ends, between), return_index=True, return_inverse=True
        )
        self._dropped = paths[between]
        # A number for each pair of successive kept corners, whichever comes first.
        before, after = paths[ends[:-1]], paths[ends[1:]]
        pairs = np.minimum(before, after) * len(points) + np.maximum(before, after)
        self._pairs, self._whole_sides = pairs[following - 1], pairs[(np.diff(ends) == 1) & joined[ends[:-1]]]
        self._origins, self._targets = points[paths[ends[following - 1]]], points[paths[ends[following]]]
        self._lengths = np.abs(self._targets - self._origins)
        # In a chord's own coordinates it runs along the real axis, from 0 to its length.
        self._rotation = np.exp(-1j * np.angle(self._targets - self._origins))
        self._local = (points[self._dropped] - self._origins[self._chord]) * self._rotation[self._chord]
        nearest = self._local.real.clip(0, self._lengths[self._chord])
        self._distances = np.abs(self._local - nearest).round(6)

    def furthest(self) -> np.ndarray:
        """The corner at which each chord would be split. It does not depend on the path's direction."""
        return self._dropped[np.lexsort((self._dropped, -self._distances, self._chord))[self._firsts]]

    def straying(self, tolerances: np.ndarray) -> np.ndarray:
        return np.logical_or.reduceat(self._distances >= tolerances[self._dropped], self._firsts)

    def collapsing(self, size: tuple[int, int]) -> np.ndarray:
        """Those that would coincide with another side, or lie on the rim, beyond which others may."""
        origins, targets = self._origins, self._targets
        on_rim = (origins.real == targets.real) & np.isin(origins.real, (0, size[0]))
        on_rim |= (origins.imag == targets.imag) & np.isin(origins.imag, (0, size[1]))
        # The two paths along one border have the same chord over the same corners, which is no clash.
        _, pair = np.unique(self._pairs, return_inverse=True)
        stretch = np.minimum.reduceat(self._dropped, self._firsts)
        least = np.full(len(pair), stretch.max())
        np.minimum.at(least, pair, stretch)
        return on_rim | (stretch != least[pair]) | np.isin(self._pairs, self._whole_sides)

    def sweeping(self, obstacles: np.ndarray) -> np.ndarray:
        """Those with an obstacle in the box around their stretch. Chords can only cross if one has."""
        from scipy.spatial import KDTree

        reach = np.maximum.reduceat(self._distances, self._firsts)
        middles = (self._origins + self._targets) / 2
        near = KDTree(np.c_[obstacles.real, obstacles.imag]).query_ball_point(
            np.c_[middles.real, middles.imag], self._lengths / 2 + reach + _ROUNDING
        )
        chord = np.repeat(np.arange(len(near)), [len(some) for some in near])
        others = obstacles[np.fromiter(chain.from_iterable(near), np.int64)]
        seen = (others - self._origins[chord]) * self._rotation[chord]
        swept = (others != self._origins[chord]) & (others != self._targets[chord])
        for part, end in ((np.real, self._lengths), (np.imag, 0)):
            low = np.minimum(np.minimum.reduceat(part(self._local), self._firsts), 0)
            high = np.maximum(np.maximum.reduceat(part(self._local), self._firsts), end)
            swept &= (part(seen) >= low[chord] - _ROUNDING) & (part(seen) <= high[chord] + _ROUNDING)
        return np.bincount(chord[swept], minlength=len(near)) > 0
