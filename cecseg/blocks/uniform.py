"""Region merging into blocks as large as the noise allows, whose means show differences that pixels hide."""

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

_PATCH = 4  # pixels: the side of a patch...
_VOLUME_PATCH = 3  # ...and in a volume
_VOLUME_FACE = 0.4  # a voxel's face costs this share of a pixel's
_PATCH_LIMIT = 6.0  # a patch tolerates a sum of squares of this many times the noise's variance...
_PER_PLANE = 2.0  # ...and this many more for each plane
_FACE_PRICE = 0.7  # nats
_BLOCK_PRICE = 2.0  # faces
_SPECK = 30  # pixels: noise makes smaller blocks than this...
_STRIKING_SPECK = 6  # ...or than this, where they stand out...
_STRIKING = 5.0  # ...by this many deviations of the noise
_CANCELLED = 0.85  # on the slope of a blurred border, a block's steps cancel to this share...
_STEEP = 2.0  # ...and are this many times the noise


def face_share(cells: Cells) -> float:
    """A voxel has more faces than a pixel, so each costs less."""
    return _VOLUME_FACE if min(cells.raster.shape) > 1 else 1.0


def make_blocks(choice: str | np.ndarray, cells: Cells, noise: np.ndarray) -> BlockGraph:
    """The blocks of a `blocks` option. Those of "auto" are uniform but for the `noise`."""

    def uniform() -> tuple[np.ndarray, int]:
        side = _VOLUME_PATCH if min(cells.raster.shape) > 1 else _PATCH
        sides = [max(1, round(side / step)) for step in cells.spacing]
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

    cell = [_PATCH / step for step in cells.spacing]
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
