"""Hartigan's method: on the values of shaded classes, and on the uniform blocks of flat phases."""

from __future__ import annotations

import numpy as np

from ...blocks.uniform import make_blocks
from ...core.entropy import Code
from ...core.graph import Borders
from ...core.hartigan import Hartigan, Rules
from ...core.labels import renumber
from ...core.merging import merge
from ...core.moments import Moments
from ...core.starts import draw_centres, nearest_centre
from ...features.filters import blur
from . import constants
from .energy import Energy
from .prepared import Prepared

# Points are drawn evenly, and again from the farthest hundredth, so that a rare class has some.
_POINTS, _FAR_POINTS, _FAR = 2000, 200, 0.01
_WIDEST_BLUR, _SWEEPS = 1.5, 15
# Blocks start in this many groups, and get few sweeps at each count.
_START, _BLOCK_SWEEPS = 18, 4
#: A group with no more points than this is kept only because the count was given.
STARVED = 4


def points_of(prepared: Prepared, blocks: str | np.ndarray, rng: np.random.Generator) -> Moments:
    """Weighted points for the cells, blurred as their noise asks, or for the means of blocks."""
    noise, rows = prepared.noise(), []
    for piece, cells in zip(prepared.pieces, prepared.cells, strict=True):
        inside = cells.raster.inside
        if isinstance(blocks, np.ndarray) or blocks in ("grid", "slic"):
            corners = tuple(
                slice(None, None, by) for by in prepared.features.grain(piece.window.raster.spacing)
            )
            own = blocks if isinstance(blocks, str) else blocks[piece.window.box][corners]
            rows.append(make_blocks(own, cells, noise).moments.rows[:, : 1 + len(noise)])
            continue
        sigma = min(constants.BLUR * noise.max() / prepared.deviations.max(), _WIDEST_BLUR)
        planes = list(cells.planes)
        if blocks == "auto" and sigma > 0.3 and not prepared.features.reach:
            weights = blur(inside.astype(np.float32), sigma, cells.spacing).clip(1e-6)
            planes = [blur(plane * inside, sigma, cells.spacing) / weights for plane in planes]
        rows.append(
            np.column_stack([np.ones(cells.raster.size, np.float32), *(plane[inside] for plane in planes)])
        )
    table = np.concatenate(rows)
    if len(table) <= _POINTS:
        return Moments.of_points(table[:, 1:], table[:, 0])
    distances = sum(np.square(column - column.mean()) for column in table[:, 1:].T)
    order, far = np.argpartition(distances, near := int(len(table) * (1 - _FAR))), len(table) - near
    strata = [(np.sort(order[:near]), min(near, _POINTS)), (np.sort(order[near:]), min(far, _FAR_POINTS))]
    drawn = [table[rng.choice(among, count, replace=False)].astype(np.float64) for among, count in strata]
    shares = [rows[:, 0] * len(among) / count for rows, (among, count) in zip(drawn, strata, strict=True)]
    return Moments.of_points(np.concatenate(drawn)[:, 1:], np.concatenate(shares))


def clustered(points: Moments, count: int, code: Code, starts: int, rng: np.random.Generator) -> Hartigan:
    """The best of several runs with `count` groups, or with fewer if too few points differ."""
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


def groupings(blocks: Moments, borders: Borders, energy: Energy, rng: np.random.Generator) -> list[Moments]:
    """The groups at each count from 1 up to that of the least energy.

    Each follows from the one above by the cheapest merge, and then Hartigan's moves.
    """
    code, priced = energy.code(blocks.weights.sum()), borders.scaled(energy.face_price)
    # Starts see each block's noise too. Drawing by the root of the weight gives rare classes one.
    seen = Moments.of_points(
        np.hstack([blocks.means, np.sqrt(blocks.variances.clip(0))]), np.sqrt(blocks.weights)
    )
    labels = nearest_centre(seen, draw_centres(seen, _START, "k-means++", rng), Rules(), blocks.weights)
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
