"""Link objects from frame to frame by the shortest code.

An object is coded either afresh, as any of the series' objects, or as a change of one in an earlier frame:
of its position, size and brightness. The links that save most nats are a linear assignment (Jaqaman et al.,
2008, doi:10.1038/nmeth.1237). As in CEC, the densities are then refitted to the links, and the two steps
alternate. So no distance or speed has to be given.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching
from scipy.spatial import KDTree
from scipy.special import gammaln

_MOST_MISSED = 12  # frames in a row in which a track may lack its object
_GAP_COST = 2.0  # nats to say that it does
_MISS_COST = 0.3  # nats for each of those frames
_NEW_COST = 1.5  # nats to continue a track of one frame, which may be a stray fragment
_END_COST = 5.0  # nats to say that one track ends and another begins
_NEIGHBOURS = 8  # the nearest objects that are tried for each track
_FREEDOM = 4.0  # of the Student densities, whose tails allow for jumps and for faulty outlines
_STEADY_SHARE = 0.8  # of the steps, which are expected to go on from the one before
_ALIKE_SHARE = 0.97  # of the links, along which the appearance changes little; the rest have faulty outlines
_LEAST_STEP = 0.15  # radii; the least scale of a step, since outlines waver
_LEAST_CHANGE = 0.05  # the same for the logarithms of size and brightness
_PASSES = 5  # forward and backward in turn; an odd number ends forward
_MOST_VOTERS = 300  # objects whose displacements are searched for a common shift
_ROWS_AT_ONCE = 500  # the assignment is solved in independent parts of about this size
_MEDIAN_ABSOLUTE = 0.74  # the median of |x| under a Student density of scale 1


@dataclass(frozen=True, eq=False)
class SeriesObjects:
    """The objects of a series, frame by frame. Lengths have one unit along all axes."""

    frames: np.ndarray  # rising
    positions: np.ndarray  # (objects, axes)
    radii: np.ndarray  # of the disc or ball of equal size
    brightness: np.ndarray  # on a logarithmic scale
    extent: np.ndarray  # the sides of a frame

    @property
    def log_sizes(self) -> np.ndarray:
        return self.positions.shape[1] * np.log(self.radii)


@dataclass(frozen=True, eq=False)
class Motion:
    """The scales of the densities that code a link."""

    step: np.ndarray  # of a displacement along each axis, apart from the frame's shift
    turn: np.ndarray  # of what the track's velocity leaves of it
    change: np.ndarray  # of the appearance
    inertia: float  # the share of a step that the next one repeats


@dataclass(frozen=True, eq=False)
class Links:
    previous: np.ndarray  # each object's predecessor, or -1
    positions: np.ndarray  # without the shifts of the whole scene
    velocities: np.ndarray  # each object's last step, or NaN
    motion: Motion


def link(objects: SeriesObjects) -> Links:
    """Find each object's predecessor. There must be some objects."""
    by_frame = np.split(np.arange(len(objects.frames)), np.flatnonzero(np.diff(objects.frames)) + 1)
    shifts = np.zeros((objects.frames[-1] + 1, len(objects.extent)))
    for before, after in itertools.pairwise(by_frame):
        shifts[objects.frames[after[0]]] = _common_shift(objects, before, after)
    shifts = shifts.cumsum(axis=0)
    linker = _Linker(replace(objects, positions=objects.positions - shifts[objects.frames]))
    motion, velocities = linker.first_motion(by_frame), np.full(objects.positions.shape, np.nan)
    for count in range(_PASSES):
        # A track that begins in one pass has the velocity with which it ended in the pass before.
        previous, velocities = linker.sweep(by_frame[:: -1 if count % 2 else 1], motion, -velocities)
        motion = linker.fitted(previous, motion)
    return Links(previous, linker.positions, velocities, motion)


def student_cost(residuals: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The nats that code each row under a multivariate Student density with these scales."""
    axes = residuals.shape[1]
    constant = (
        gammaln(_FREEDOM / 2) - gammaln((_FREEDOM + axes) / 2) + axes / 2 * math.log(_FREEDOM * math.pi)
    )
    squares = ((residuals / scales) ** 2).sum(axis=1)
    return constant + np.log(scales).sum(axis=-1) + (_FREEDOM + axes) / 2 * np.log1p(squares / _FREEDOM)


class _Linker:
    def __init__(self, objects: SeriesObjects) -> None:
        self.frames, self.positions = objects.frames, objects.positions
        self.least_step = _LEAST_STEP * float(np.median(objects.radii))
        # Brightness is relative to the frame's, so that bleaching and flicker do not count.
        starts = np.flatnonzero(np.diff(self.frames)) + 1
        relative = [part - np.median(part) for part in np.split(objects.brightness, starts)]
        self.appearance = np.column_stack([objects.log_sizes, np.concatenate(relative)])
        centred = self.appearance - np.median(self.appearance, axis=0)
        self.spread = _scale(centred, _LEAST_CHANGE)
        anywhere = np.log(objects.extent).sum() - math.log(len(self.frames) / (len(starts) + 1))
        self.appearance_costs = student_cost(centred, self.spread)
        #: What each object costs without a link.
        self.afresh = _END_COST + anywhere + self.appearance_costs

    def first_motion(self, by_frame: list[np.ndarray]) -> Motion:
        """A broad start, from the distance to the nearest object of the frame before."""
        nearest = [
            KDTree(self.positions[before]).query(self.positions[after])[0]
            for before, after in itertools.pairwise(by_frame)
        ]
        step = max(self.least_step, float(np.median(np.concatenate(nearest))) if nearest else 0.0)
        steps = np.full(self.positions.shape[1], step)
        return Motion(
            steps, np.maximum(steps / 2, self.least_step), np.maximum(self.spread / 2, _LEAST_CHANGE), 1.0
        )

    def sweep(
        self, by_frame: list[np.ndarray], motion: Motion, guesses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Link the frames in this order: each object's predecessor, and its last step for each frame."""
        previous, velocities = np.full(len(self.frames), -1), guesses.copy()
        ends = by_frame[0]
        for rows in by_frame[1:]:
            ends = ends[np.abs(self.frames[ends] - self.frames[rows[0]]) <= _MOST_MISSED + 1]
            if len(ends):
                before, after = self._assign(ends, rows, velocities[ends], previous[ends] < 0, motion)
                elapsed = np.abs(self.frames[after] - self.frames[before])[:, None]
                previous[after] = before
                velocities[after] = (self.positions[after] - self.positions[before]) / elapsed
                ends = np.setdiff1d(ends, before, assume_unique=True)
            ends = np.concatenate([ends, rows])
        return previous, velocities

    def fitted(self, previous: np.ndarray, motion: Motion) -> Motion:
        """The densities that code these links best, as far as there are links to tell."""
        linked = (previous >= 0) & (np.abs(self.frames - self.frames[previous]) == 1)
        if not linked.any():
            return motion
        steps = self.positions - self.positions[previous]
        changes = (self.appearance - self.appearance[previous])[linked]
        motion = replace(
            motion, step=_scale(steps[linked], self.least_step), change=_scale(changes, _LEAST_CHANGE)
        )
        twice = linked & linked[previous]
        if not twice.any():
            return motion
        last, following = steps[previous[twice]], steps[twice]
        inertias = np.linspace(0, 1, 5)
        errors = [np.median(np.linalg.norm(following - inertia * last, axis=1)) for inertia in inertias]
        inertia = float(inertias[np.argmin(errors)])
        return replace(motion, turn=_scale(following - inertia * last, self.least_step), inertia=inertia)

    def _assign(
        self, ends: np.ndarray, rows: np.ndarray, velocities: np.ndarray, is_new: np.ndarray, motion: Motion
    ) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of a track's end and an object of the next frame that save most."""
        elapsed, starts = np.abs(self.frames[ends] - self.frames[rows[0]]), self.positions[ends]
        expected = starts + motion.inertia * elapsed[:, None] * np.nan_to_num(velocities)
        penalties = np.where(elapsed > 1, _GAP_COST + _MISS_COST * (elapsed - 1), 0) + _NEW_COST * is_new

        tree, count = KDTree(self.positions[rows]), min(_NEIGHBOURS, len(rows))
        near = np.hstack(
            [tree.query(positions, count)[1].reshape(-1, count) for positions in (expected, starts)]
        )
        end, row = np.divmod(np.unique(np.arange(len(ends))[:, None] * len(rows) + near), len(rows))
        before, after = ends[end], rows[row]

        widening = np.sqrt(elapsed[end, None])  # as a random walk spreads
        free = student_cost(self.positions[after] - starts[end], motion.step * widening)
        steady = student_cost(self.positions[after] - expected[end], motion.turn * widening)
        alike = student_cost(self.appearance[after] - self.appearance[before], motion.change * widening)
        costs = np.where(np.isnan(velocities[end, 0]), free, _mixture(steady, free, _STEADY_SHARE))
        costs += _mixture(alike, self.appearance_costs[after], _ALIKE_SHARE) + penalties[end]
        chosen = best_matching(end, row, self.afresh[after] - costs)
        return before[chosen], after[chosen]


def best_matching(rows: np.ndarray, columns: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The indices of the edges of a bipartite graph that gain most together, with no node used twice."""
    edges = np.flatnonzero(gains > 0)
    if not len(edges):
        return edges
    first_column = rows.max() + 1
    nodes = first_column + columns.max() + 1
    graph = coo_array((gains[edges], (rows[edges], columns[edges] + first_column)), (nodes, nodes))
    components = connected_components(graph, directed=False)[1]
    parts = (np.cumsum(np.bincount(components[:first_column])) // _ROWS_AT_ONCE)[components[rows[edges]]]
    order = np.argsort(parts, kind="stable")
    groups = np.split(edges[order], np.flatnonzero(np.diff(parts[order])) + 1)
    return np.concatenate([group[_match(rows[group], columns[group], gains[group])] for group in groups])


def _match(rows: np.ndarray, columns: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Which edges are chosen. Each row has a spare column, which it takes to stay unmatched."""
    rows, columns = (np.unique(nodes, return_inverse=True)[1] for nodes in (rows, columns))
    spare = np.arange(rows.max() + 1)
    # Whole numbers spare the solver endless steps of a rounding error. It takes a weight of 0 for no edge.
    weights = np.concatenate([np.ceil(1000 * gains) + 1, np.ones(len(spare))])
    positions = np.concatenate([rows, spare]), np.concatenate([columns, spare + columns.max() + 1])
    graph = coo_array((weights, tuple(at.astype(np.int32) for at in positions))).tocsr()
    return min_weight_full_bipartite_matching(graph, maximize=True)[1][rows] == columns


def _mixture(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    """The code length under a mixture of two densities, of which the first has this share."""
    return -np.logaddexp(math.log(share) - first, math.log(1 - share) - second)


def _scale(residuals: np.ndarray, least: float) -> np.ndarray:
    return np.maximum(np.median(np.abs(residuals), axis=0) / _MEDIAN_ABSOLUTE, least)


def _common_shift(objects: SeriesObjects, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The displacement that most objects share, as when the stage moves; 0 unless it is clear."""
    voters = objects.positions[before[:: len(before) // _MOST_VOTERS + 1]]
    targets, none = objects.positions[after], np.zeros(objects.positions.shape[1])
    nearest = KDTree(targets).query(voters, min(3 * _NEIGHBOURS, len(after)))[1].reshape(len(voters), -1)
    votes = (targets[nearest] - voters[:, None]).reshape(-1, len(none))
    tree, tolerance = KDTree(votes), float(np.median(objects.radii[before])) / 2
    support = tree.query_ball_point(votes, tolerance, return_length=True)
    staying = tree.query_ball_point(none, tolerance, return_length=True)
    if support.max() < max(3, len(voters) / 2, 2 * staying):
        return none
    return votes[tree.query_ball_point(votes[support.argmax()], tolerance)].mean(axis=0)
