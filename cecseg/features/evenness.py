"""Tests of whether a sample is stationary noise, before and after its classes' means are subtracted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..image.windows import cell_sums
from .materials import Cells
from .sampled import SamplePlanes

_LAGS = (1, 2, 3)  # pixels: the distances at which noise may become independent
# The variogram has reached its sill if steps twice as long are under this many times as large.
_LEVELLED = 1.12
_SMOOTHEST = 3.0  # steps that have grown by more than this factor are those of structure
_WIDEST = 2.0  # even skewed noise has a deviation of under this many times what its steps show
_TESTED_SQUARE = 8  # pixels: the side of the squares whose means are tested...
_TESTED_CUBE = 4  # ...and of the cubes
_ERRORS = 3.0  # standard errors from its class's mean at which a square is unexplained
_NEVER = 6.0  # standard errors that noise never reaches


def independent_lag(planes: SamplePlanes) -> int | None:
    """The distance from which two pixels' noise is independent; None if steps grow on, as with shading."""
    noise = {lag: planes.noise(lag, 1e-3) for lag in {*_LAGS, *(2 * lag for lag in _LAGS)}}
    shared = (lag for lag in _LAGS if np.median(noise[lag] / noise[1]) < _SMOOTHEST)
    return next((lag for lag in shared if np.median(noise[2 * lag] / noise[lag]) < _LEVELLED), None)


def every(cells: Cells, lag: int) -> tuple[slice, ...]:
    """The index of every `lag`-th cell along the finely spaced axes."""
    return tuple(slice(None, None, lag if step < 1.5 else 1) for step in cells.spacing)


def is_noise(planes: SamplePlanes, lag: int) -> bool:
    """Whether neither the values nor their spread differ from place to place, for noise of any kind."""
    if (planes.deviations > _WIDEST * planes.noise(lag)).any():
        return False
    points, errors = planes.points(), []
    low, middle, high = np.quantile(points, [0.002, 0.5, 0.998], axis=0)

    def measures(values: np.ndarray) -> np.ndarray:
        values = values.clip(low, high) - middle
        return np.concatenate([values, np.abs(values)], axis=-1)

    level, deviation = measures(points).mean(axis=0), measures(points).std(axis=0)
    for cells in planes.cells if deviation.all() else ():
        raster = cells.raster.part(every(cells, lag))
        scaled = np.moveaxis((measures(raster.values) - level) / deviation, -1, 0) * raster.inside
        counts = cell_sums(raster.inside, _tested(cells))
        errors.append(cell_sums(scaled, _tested(cells))[:, counts > 0] / np.sqrt(counts[counts > 0]))
    squares = np.square(np.concatenate(errors, axis=1)) if errors else np.full((1, 1), np.inf)
    return bool(
        squares.max() < _NEVER**2 and squares.mean(axis=1).max() < 1.1 + _NEVER / squares.shape[1] ** 0.5
    )


def _tested(cells: Cells) -> list[int]:
    side = _TESTED_CUBE if min(cells.raster.shape) > 1 else _TESTED_SQUARE
    return [max(1, round(side / step)) for step in cells.spacing]


def unexplained(planes: SamplePlanes, maps: Sequence[np.ndarray], means: np.ndarray, lag: int) -> float:
    """The share of the sample where more than noise is left once the means of the `maps` are taken away."""
    wrong, total, least = 0.0, 0.0, np.square(planes.noise(lag) / 2)[:, None]
    means = np.vstack([np.zeros(means.shape[1]), means]).T.astype(np.float32)
    for cells, ranks in zip(planes.cells, maps, strict=True):
        cell, ranks = _tested(cells), ranks[every(cells, lag)]
        left = (cells.planes[:, *every(cells, lag)] - means[:, ranks]) * (ranks > 0)
        counts = cell_sums(ranks > 0, cell)
        sums, squares = (cell_sums(one, cell)[:, counts > 0] for one in (left, np.square(left)))
        counts = counts[counts > 0]
        variances = np.maximum((squares - np.square(sums) / counts) / np.maximum(counts - 1, 1), least)
        wrong += counts[(np.square(sums) / counts / variances).mean(axis=0) > _ERRORS**2].sum()
        total += counts.sum()
    return float(wrong / total)
