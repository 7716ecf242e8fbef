"""The paper's clustering of block means, at every count from many groups down to few."""

from __future__ import annotations

import numpy as np

from ...core.entropy import Code
from ...core.graph import Borders
from ...core.hartigan import Hartigan, Rules
from ...core.labels import renumber
from ...core.merging import merge
from ...core.moments import Moments
from ...core.starts import draw_centres, nearest_centre

_SWEEPS = 20
# Points are pooled in the cells of the finest lattice that leaves no more than this many.
_MOST_CELLS = 2000
_FINEST_CELL = 0.05


def ladder(
    points: Moments, code: Code, top: int, bottom: int, rng: np.random.Generator, *, starts: int
) -> dict[int, np.ndarray]:
    """The group of each point, from 0, at each count from `top` down to `bottom`.

    Each follows from the one above by the cheapest merge and then Hartigan moves, and the best of several
    `starts` is kept. Counts above the number of different points are missing.
    """
    cells = _cells(points.means / np.sqrt(code.floor), top)
    blocks = points.pooled(cells)
    # Drawing by the root of the weight gives rare classes a start of their own.
    scaled = Moments.of_points(blocks.means / np.sqrt(code.floor), np.sqrt(blocks.weights))
    best: dict[int, Hartigan] = {}
    for _ in range(starts):
        labels = nearest_centre(scaled, draw_centres(scaled, top, "k-means++", rng), Rules(), blocks.weights)
        while True:
            state = Hartigan(blocks, renumber(labels), code, Rules(keep_count=True))
            state.run(_SWEEPS)
            count = len(state.groups)
            if count not in best or state.energy < best[count].energy:
                best[count] = state
            if count <= bottom:
                break
            labels = merge(state.groups, Borders.complete(count), code).cut(1)[state.labels]
    return {count: state.labels[cells] for count, state in best.items()}


def _cells(points: np.ndarray, least: int) -> np.ndarray:
    """Number the occupied cells of a lattice that has few enough of them, but `least` if it can."""
    # A cell is known by a hash of its indices, which sorts far faster than rows do.
    mixer = np.random.default_rng(0).integers(1 << 62, size=points.shape[1])
    points = points - points.min(axis=0)

    def number(side: float) -> np.ndarray:
        return renumber((points / side).astype(np.int64) @ mixer)

    side = _FINEST_CELL
    cells = number(side)
    if cells.max() < least:
        return number(side / 1000)
    while cells.max() >= _MOST_CELLS and (coarser := number(side := side * 1.5)).max() >= least:
        cells = coarser
    return cells
