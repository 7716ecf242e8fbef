"""Hartigan's method: on a histogram of shaded classes, and on the uniform blocks of flat phases.

Their starts are not drawn at random, so the classes do not depend on a seed.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...blocks.uniform import make_blocks
from ...core.entropy import Code
from ...core.graph import Borders
from ...core.hartigan import Hartigan, Rules
from ...core.labels import renumber
from ...core.merging import merge
from ...core.moments import Moments
from ...core.starts import draw_centres, nearest_centre
from .energy import Energy
from .prepared import Prepared

_POINTS = 1 << 15  # about as many cells make the histogram...
_FAR_POINTS = 1 << 11  # ...with as many from the tail, so that a rare class has some
_TAIL = 0.01  # the share of the cells that lie farthest from the mean
_HALVINGS = 8  # the histogram has up to 2 to this power of bins
_SPLIT_GROUPS = 6  # only as many of the widest groups are tried as the one to split
_SWEEPS = 15
_START = 18  # blocks start in as many groups...
_BLOCK_SWEEPS = 4  # ...and get few sweeps at each count
#: A group with no more bins than this is kept only because the count was given.
STARVED = 4


def histogram(prepared: Prepared, blocks: str | np.ndarray) -> Moments:
    """The moments in each bin of the sample's cells, or of the means of their blocks."""
    tables = []
    for piece, own in zip(prepared.pieces, prepared.cells, strict=True):
        if isinstance(blocks, str) and blocks not in ("grid", "slic"):
            values = [plane[own.raster.inside] for plane in own.planes]
            tables.append(np.array([np.ones(own.raster.size, np.float32), *values]))
        else:
            grain = prepared.features.grain(piece.window.raster.spacing)
            corners = tuple(slice(None, None, side) for side in grain)
            choice = blocks if isinstance(blocks, str) else blocks[piece.window.box][corners]
            moments = make_blocks(choice, own, prepared.noise()).moments
            tables.append(np.array([moments.weights, *moments.means.T]))
    table = _stratified(np.concatenate(tables, axis=1))
    points = Moments.of_points(table[1:].T, table[0])
    return points.pooled(_binned(points))


def _stratified(table: np.ndarray) -> np.ndarray:
    """Evenly spaced columns (a weight, then values), more densely in the tail, and reweighted."""
    distances = np.sum([np.square(row - row.mean()) for row in table[1:]], axis=0)
    in_tail = distances > np.quantile(distances[:: table.shape[1] // _POINTS | 1], 1 - _TAIL)
    parts = []
    for among, most in (np.flatnonzero(~in_tail), _POINTS), (np.flatnonzero(in_tail), _FAR_POINTS):
        every = len(among) // most | 1
        parts.append(table[:, among[::every]].astype(np.float64))
        parts[-1][0] *= every
    return np.concatenate(parts, axis=1)


def _binned(points: Moments) -> np.ndarray:
    """Each point's leaf in a k-d tree that halves the widest axis at its mean, so tails get fine bins."""
    bins, each = np.zeros(len(points), np.int32), np.arange(len(points))
    for _ in range(_HALVINGS):
        nodes = points.pooled(bins)
        axes = nodes.variances.argmax(axis=1)[bins]
        bins = 2 * bins + (points.means[each, axes] > nodes.means[bins, axes])
    return (np.cumsum(np.bincount(bins) > 0) - 1)[bins]


def divided(bins: Moments, before: Hartigan | None, code: Code) -> Hartigan | None:
    """The bins in one group more than `before`, if any can be parted; without it, in one.

    As in the Linde-Buzo-Gray algorithm, the starts are the groups before with one of them split.
    Each is followed by Hartigan's moves, and the best result is kept.
    """
    rules, ones = Rules(least_points=STARVED, keep_count=True), np.ones(len(bins))
    starts = [np.zeros(len(bins), np.int32)] if before is None else _splits(bins, before, code)
    states = [Hartigan(bins, labels, code, rules, points=ones) for labels in starts]
    for state in states:
        state.run(_SWEEPS)
    return min(states, key=lambda state: state.energy, default=None)


def _splits(bins: Moments, state: Hartigan, code: Code) -> Iterator[np.ndarray]:
    """Labels with one group cut across its principal axis: at the mean, and half way to either end."""
    groups, scales = state.groups.scaled(code.floor**-0.5), code.floor**-0.5
    variances, axes = np.linalg.eigh(groups.covariances)
    scatter = np.where(np.bincount(state.labels) > 1, groups.weights * variances[:, -1], 0.0)
    tried = _SPLIT_GROUPS if len(groups) < 2 * _SPLIT_GROUPS else 1
    for group in np.argsort(-scatter, kind="stable")[:tried]:
        members = np.flatnonzero(state.labels == group)
        along = (bins.means[members] * scales - groups.means[group]) @ axes[group, :, -1]
        for cut in 0.0, along.max() / 2, along.min() / 2:
            if along.min() <= cut < along.max():
                labels = state.labels.copy()
                labels[members[along > cut]] = len(groups)
                yield labels


def clustered(points: Moments, count: int, code: Code, starts: int, rng: np.random.Generator) -> Hartigan:
    """The best of several k-means++ starts with `count` groups, or fewer if too few points differ."""
    scaled = Moments.of_points(points.means / np.sqrt(code.floor), points.weights)
    ones, states = np.ones(len(points)), []
    for _ in range(starts):
        labels = renumber(
            nearest_centre(scaled, draw_centres(scaled, count, "k-means++", rng), Rules(), ones)
        )
        states.append(
            Hartigan(points, labels, code, Rules(least_points=STARVED, keep_count=True), points=ones)
        )
        states[-1].run(_SWEEPS)
    return min(states, key=lambda state: state.energy)


def _spread_centres(points: Moments, count: int) -> np.ndarray:
    """Up to `count` means. Each is the one that k-means++ would be likeliest to draw next."""
    centres, nearest, chances = list[np.ndarray](), np.full(len(points), np.inf), points.weights
    while len(centres) < count and chances.any():
        centres.append(points.means[chances.argmax()])
        nearest = np.minimum(nearest, np.square(points.means - centres[-1]).sum(axis=1))
        chances = points.weights * nearest
    return np.array(centres)


def groupings(blocks: Moments, borders: Borders, energy: Energy) -> list[Moments]:
    """The groups at each count from 1 up to that of the least energy.

    Each follows from the one above by the cheapest merge, and then Hartigan's moves.
    """
    code, priced = energy.code(blocks.weights.sum()), borders.scaled(energy.face_price)
    # Starts see each block's noise too. Choosing by the root of the weight gives rare classes one.
    seen = Moments.of_points(
        np.hstack([blocks.means, np.sqrt(blocks.variances.clip(0))]), np.sqrt(blocks.weights)
    )
    labels = nearest_centre(seen, _spread_centres(seen, _START), Rules(), blocks.weights)
    found: list[tuple[float, Moments]] = []
    while True:
        state = Hartigan(blocks, renumber(labels), code, Rules(keep_count=True), borders=priced)
        state.run(_BLOCK_SWEEPS)
        groups, between = state.groups, borders.pooled(state.labels)
        found.insert(0, (energy.of(groups, between.weights.sum(), code.total), groups))
        if len(groups) == 1:
            return [groups for _, groups in found[: 1 + int(np.argmin([cost for cost, _ in found]))]]
        pairs = Borders(
            *map(
                np.concatenate,
                zip(between.scaled(energy.face_price), Borders.complete(len(groups)), strict=True),
            )
        )
        price = energy.class_price * code.total
        labels = merge(groups, pairs.pooled(np.arange(len(groups))), code, price=price).cut(1)[state.labels]
