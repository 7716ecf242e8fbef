"""Uniform blocks: as large as the noise allows, so that their means show differences that pixels hide."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.entropy import make_code
from ..core.families import Gaussian
from ..core.graph import Borders
from ..core.merging import merge
from ..core.moments import Moments
from ..features.materials import Cells
from ..image.noise import highest_noise
from .graph import BlockGraph, painted
from .make import choose_blocks
from .patches import patches

# For a flat picture and for a volume: the side of a patch, and a face's share of its price.
_PATCH, _FACE = (4, 3), (1.0, 0.4)
# A patch tolerates a sum of squares of this many times the noise's variance, and more for each plane.
_PATCH_LIMIT, _PER_PLANE = 6.0, 2.0
# What a face is worth, in nats, and a block, in faces.
_FACE_PRICE, _BLOCK_PRICE = 0.7, 2.0
# Noise makes specks of under this many pixels, or fewer where they stand out by this many deviations.
_SPECK, _STRIKING_SPECK, _STRIKING = 30, 6, 5.0
# On the slope of a blurred border, steps cancel to this share, and are this many times the noise.
_CANCELLED, _STEEP = 0.85, 2.0


def face_share(cells: Cells) -> float:
    """A voxel has more faces than a pixel, so each costs less."""
    return _FACE[min(cells.raster.shape) > 1]


def make_blocks(choice: str | np.ndarray, cells: Cells, noise: np.ndarray) -> BlockGraph:
    """The blocks of a `blocks` option. Those of "auto" are uniform but for the `noise`."""

    def uniform() -> tuple[np.ndarray, int]:
        sides = [max(1, round(_PATCH[min(cells.raster.shape) > 1] / step)) for step in cells.spacing]
        highest = np.maximum(noise, highest_noise(cells.raster))
        scaled = cells.planes / highest.astype(np.float32)[:, None, None, None]
        blocks, count = patches(scaled, cells.valid, sides, _PATCH_LIMIT + _PER_PLANE * len(noise))
        if count < 2:
            return blocks, count
        graph = BlockGraph.of(cells.planes, blocks, count, cells.raster.face_areas)
        code = make_code([Gaussian()], np.square(noise), cells.raster.size, tau=0.0)
        limit = _FACE_PRICE * face_share(cells)
        history = merge(graph.moments, graph.borders, code, price=_BLOCK_PRICE, limit=limit, slack=0.25)
        return painted(history.cut(len(history)), blocks), count - len(history)

    cell = [_PATCH[0] / step for step in cells.spacing]
    blocks, count = choose_blocks(choice, cells.planes, cells.valid, cell, uniform)
    return BlockGraph.of(cells.planes, blocks, count, cells.raster.face_areas)


def plateaus(graphs: Sequence[BlockGraph], ramp: float, noise: np.ndarray) -> tuple[Moments, Borders]:
    """The blocks of all graphs. Specks, and thin ones on blurred borders, weigh next to nothing."""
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
