"""The blocks of `classes`: small uniform regions, whose means have little noise."""

from __future__ import annotations

import numpy as np

from ...blocks.choice import choose_blocks
from ...blocks.graph import BlockGraph, painted
from ...blocks.patches import patches
from ...core.entropy import make_code
from ...core.families import Gaussian
from ...core.merging import merge
from ...image.raster import Raster
from .recipe import stacked

_FLAT_CELL, _VOLUME_CELL = 4, 3
# A patch tolerates steps of this sum of squares, in units of the noise's variance, and more for each plane.
_PATCH_LIMIT, _PATCH_PER_PLANE = 6.0, 2.0
# What a border is worth for each face, in nats; the blocks of a volume have more faces.
_FLAT_FACE, _VOLUME_FACE = 0.7, 0.3
_BLOCK_PRICE = 2.0
_NAMED_CELL = 4


def make_blocks(
    kind: str, features: Raster, levels: np.ndarray, coarseness: float = 1.0
) -> tuple[np.ndarray, int]:
    """A block map of the named kind, and the number of its blocks. `levels` are those of the noise."""
    cell = [_NAMED_CELL / step for step in features.spacing]
    return choose_blocks(
        kind, stacked(features), features.valid, cell, lambda: _uniform(features, levels, coarseness)
    )


def _uniform(features: Raster, levels: np.ndarray, coarseness: float) -> tuple[np.ndarray, int]:
    planes = stacked(features) / levels.astype(np.float32)[:, None, None, None]
    volume = min(features.shape) > 1
    sides = [max(1, round((_VOLUME_CELL if volume else _FLAT_CELL) / step)) for step in features.spacing]
    block_map, count = patches(planes, features.valid, sides, _PATCH_LIMIT + _PATCH_PER_PLANE * len(planes))
    if count < 2:
        return block_map, count
    graph = BlockGraph.of(planes, block_map, count, features.face_areas)
    code = make_code([Gaussian()], np.ones(len(planes)), features.size, tau=0.0)
    limit = coarseness * (_VOLUME_FACE if volume else _FLAT_FACE)
    history = merge(graph.moments, graph.borders, code, price=_BLOCK_PRICE, limit=limit, slack=0.25)
    return painted(history.cut(len(history)), block_map), count - len(history)
