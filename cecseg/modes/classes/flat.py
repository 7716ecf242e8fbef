"""Flat phases: pictures whose classes are even apart from their noise, however close they are.

Noise hides such classes in single pixels. Large uniform blocks show them, and Hartigan's method groups
those under the price of their borders.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from ...blocks.choice import choose_blocks
from ...blocks.graph import BlockGraph, painted
from ...blocks.patches import patches
from ...core.entropy import make_code
from ...core.families import Gaussian
from ...core.graph import Borders
from ...core.hartigan import Hartigan, Rules
from ...core.labels import renumber
from ...core.merging import merge
from ...core.moments import Moments
from ...core.starts import draw_centres, nearest_centre
from ...features.materials import Cells
from ...image.windows import cell_sums
from . import constants
from .energy import Energy
from .prepared import Fit, Prepared

# Noise that neighbours share has levelled off if steps twice as long are under this many times as large.
_LEVELLED, _LAGS = 1.12, (1, 2, 3)
# For a flat picture and a volume: the side of a patch, of a cell that tests the fit, and a face's share of the price.
_PATCH, _TESTED, _FACE = (4, 3), (8, 4), (1.0, 0.4)
# A patch tolerates a sum of squares of this many times the noise's variance, and more for each plane.
_PATCH_LIMIT, _PER_PLANE = 6.0, 2.0
_BLOCK_PRICE = 2.0
# Noise makes specks of under this many pixels, or fewer where they stand out by this many deviations.
_SPECK, _STRIKING_SPECK, _STRIKING = 30, 6, 5.0
_START, _SWEEPS = 18, 4
# On the slope of a blurred border, steps cancel to this share, and are this many times the noise.
_CANCELLED, _STEEP = 0.85, 2.0
# A cell is unexplained if its mean lies this many standard errors from its class's. Noise never has the second.
_ERRORS, _NEVER = 3.0, 6.0


def independent_lag(prepared: Prepared) -> int | None:
    """The distance from which the noise of two pixels is independent; None if steps grow on, as with shading."""
    return next(
        (lag for lag in _LAGS if np.median(prepared.noise(2 * lag) / prepared.noise(lag)) < _LEVELLED), None
    )


def face_share(cells: Cells) -> float:
    """A voxel has more faces than a pixel, so each costs less."""
    return _FACE[min(cells.raster.shape) > 1]


def make_blocks(choice: str | np.ndarray, cells: Cells, noise: np.ndarray) -> BlockGraph:
    """The blocks of a `blocks` option. Those of "auto" are uniform but for the `noise`."""

    def uniform() -> tuple[np.ndarray, int]:
        sides = [max(1, round(_PATCH[min(cells.raster.shape) > 1] / step)) for step in cells.spacing]
        scaled = cells.planes / _loudest(cells, noise).astype(np.float32)[:, None, None, None]
        blocks, count = patches(scaled, cells.valid, sides, _PATCH_LIMIT + _PER_PLANE * len(noise))
        if count < 2:
            return blocks, count
        graph = BlockGraph.of(cells.planes, blocks, count, cells.raster.face_areas)
        code = make_code([Gaussian()], np.square(noise), cells.raster.size, tau=0.0)
        limit = constants.BLOCK_FACE_PRICE * face_share(cells)
        history = merge(graph.moments, graph.borders, code, price=_BLOCK_PRICE, limit=limit, slack=0.25)
        return painted(history.cut(len(history)), blocks), count - len(history)

    cell = [_PATCH[0] / step for step in cells.spacing]
    blocks, count = choose_blocks(choice, cells.planes, cells.valid, cell, uniform)
    return BlockGraph.of(cells.planes, blocks, count, cells.raster.face_areas)


def _loudest(cells: Cells, noise: np.ndarray) -> np.ndarray:
    """The noise of the noisiest material, by the upper tenth of the local median steps."""
    inside = cells.raster.inside
    if not (inside := (inside[..., 1:] & inside[..., :-1]).reshape(inside[..., 0].size, -1)).any():
        return noise
    steps = np.abs(np.diff(cells.planes, axis=-1)).reshape(len(noise), *inside.shape) * inside
    # For even white noise of deviation 1, that tenth starts at 1.3.
    return np.maximum(noise, [np.quantile(cv2.medianBlur(one, 5)[inside][::7], 0.9) / 1.3 for one in steps])


def every(cells: Cells, lag: int) -> tuple[slice, ...]:
    """The index of every `lag`-th cell along the finely spaced axes."""
    return tuple(slice(None, None, lag if step < 1.5 else 1) for step in cells.spacing)


def plateaus(graphs: Sequence[BlockGraph], ramp: float, noise: np.ndarray) -> tuple[Moments, Borders]:
    """The blocks of all graphs. Specks, and thin ones on the slopes of blurred borders, weigh next to nothing."""
    starts = np.cumsum([0, *(graph.count for graph in graphs)])
    blocks = Moments(np.concatenate([graph.moments.rows for graph in graphs]), graphs[0].moments.dims)
    pairs = np.concatenate(
        [graph.borders.pairs + start for graph, start in zip(graphs, starts, strict=False)]
    )
    areas = np.concatenate([graph.borders.weights for graph in graphs])
    steps = (blocks.means[pairs[:, 0]] - blocks.means[pairs[:, 1]]) / noise

    def total(values: np.ndarray | float, sign: float = 1.0) -> np.ndarray:
        first, second = (np.bincount(ends, values * areas, len(blocks)) for ends in pairs.T)
        return first + sign * second

    # Around a line or a spot all steps go one way. On a slope they cancel.
    heights, faces = total(np.linalg.norm(steps, axis=1)), total(1.0)
    slope = np.linalg.norm([total(step, -1.0) for step in steps.T], axis=0) < _CANCELLED * heights
    slope &= (heights > _STEEP * faces) & (2 * blocks.weights < ramp * faces)
    speck = blocks.weights < np.where(heights > _STRIKING * faces, _STRIKING_SPECK, _SPECK)
    faint = (slope | speck) & (blocks.weights < blocks.weights.max())
    blocks.rows[faint, 0] *= 1e-6
    blocks.rows[faint, 1 + blocks.dims :] *= 1e-6
    return blocks, Borders(pairs, areas)


def groupings(blocks: Moments, borders: Borders, energy: Energy, rng: np.random.Generator) -> list[Moments]:
    """The groups at each count from 1 up to that of the least energy.

    Each follows from the one above by the cheapest merge, and then Hartigan's moves.
    """
    code, priced = energy.code(blocks.weights.sum()), borders.scaled(energy.face_price)
    # The starts see each block's noise too, and drawing by the root of the weight gives rare classes one.
    seen = Moments.of_points(
        np.hstack([blocks.means, np.sqrt(blocks.variances.clip(0))]), np.sqrt(blocks.weights)
    )
    labels = nearest_centre(seen, draw_centres(seen, _START, "k-means++", rng), Rules(), blocks.weights)
    found: list[tuple[float, Moments]] = []
    while True:
        state = Hartigan(blocks, renumber(labels), code, Rules(keep_count=True), borders=priced)
        state.run(_SWEEPS)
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


def is_noise(prepared: Prepared, lag: int) -> bool:
    """Whether neither the values nor their spread differ from place to place, whatever the noise's distribution."""
    points, errors = prepared.points(), []
    low, middle, high = np.quantile(points, [0.002, 0.5, 0.998], axis=0)

    def measures(values: np.ndarray) -> np.ndarray:
        values = values.clip(low, high) - middle
        return np.concatenate([values, np.abs(values)], axis=-1)

    level, deviation = measures(points).mean(axis=0), measures(points).std(axis=0)
    for cells in prepared.cells if deviation.all() else ():
        raster = cells.raster.part(every(cells, lag))
        scaled = np.moveaxis((measures(raster.values) - level) / deviation, -1, 0) * raster.inside
        counts = cell_sums(raster.inside, _tested(cells))
        errors.append(cell_sums(scaled, _tested(cells))[:, counts > 0] / np.sqrt(counts[counts > 0]))
    squares = np.square(np.concatenate(errors, axis=1)) if errors else np.full((1, 1), np.inf)
    return bool(
        squares.max() < _NEVER**2 and squares.mean(axis=1).max() < 1.1 + _NEVER / squares.shape[1] ** 0.5
    )


def _tested(cells: Cells) -> list[int]:
    return [max(1, round(_TESTED[min(cells.raster.shape) > 1] / step)) for step in cells.spacing]


def unexplained(prepared: Prepared, fit: Fit, lag: int) -> float:
    """The share of the sample where more than noise is left once each pixel's class is taken away."""
    wrong, total, least = 0.0, 0.0, np.square(prepared.noise(lag) / 2)[:, None]
    means = np.vstack([np.zeros(fit.groups.dims), fit.groups.means]).T.astype(np.float32)
    for cells, ranks in zip(prepared.cells, fit.maps, strict=True):
        cell, ranks = _tested(cells), ranks[every(cells, lag)]
        left = (cells.planes[:, *every(cells, lag)] - means[:, ranks]) * (ranks > 0)
        counts = cell_sums(ranks > 0, cell)
        sums, squares = (cell_sums(one, cell)[:, counts > 0] for one in (left, np.square(left)))
        counts = counts[counts > 0]
        variances = np.maximum((squares - np.square(sums) / counts) / np.maximum(counts - 1, 1), least)
        wrong += counts[(np.square(sums) / counts / variances).mean(axis=0) > _ERRORS**2].sum()
        total += counts.sum()
    return float(wrong / total)
