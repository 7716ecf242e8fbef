"""Classes from strokes: the blocks under them are pinned, and the rest follows by Hartigan moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.entropy import group_lengths, make_code
from ...core.hartigan import Hartigan, Rules
from ...core.lloyd import best_density
from ...core.moments import Moments
from ...image.windows import spread
from .classifier import Classifier
from .ladder import ladder
from .study import Partition, Study, compact

# A scribbled class may be several materials, such as a background that is dark here and bright there.
_MOST_COMPONENTS = 4
_COMPONENT_PRICE = 0.1
_FLOOR = 0.2
_FACE = 0.5
_SWEEPS = 30


def follow_strokes(study: Study, seed: int) -> tuple[Classifier, list[np.ndarray]]:
    """The classes of the study's strokes, and for each piece the class of each pixel's block."""
    partition, pins = _pinned_blocks(study)
    blocks, pinned = partition.moments, pins > 0
    floor = np.square(_FLOOR * study.deviations) + np.square(0.5 * study.noise)
    labels = np.full(len(blocks), -1)
    numbers: list[int] = []
    for number in np.unique(pins[pinned]):
        members = np.flatnonzero(pins == number)
        points = Moments.of_points(blocks.means[members], blocks.weights[members])
        code = make_code([study.family], floor, points.weights.sum())
        rungs = ladder(points, code, _MOST_COMPONENTS, 1, np.random.default_rng(seed), starts=2)
        lengths = {count: group_lengths(points.pooled(rung), code).sum() for count, rung in rungs.items()}
        count = min(rungs, key=lambda count: lengths[count] / code.total + _COMPONENT_PRICE * count)
        labels[members] = len(numbers) + rungs[count]
        numbers += [number] * count
    start = study.classifier(groups := blocks.pooled(labels))
    points, equal = Moments.of_points(blocks.means), np.ones(len(groups))
    nearest = best_density(points, equal, start.means, np.array([start.covariance] * len(groups)))
    code = make_code([study.family], floor, blocks.weights.sum(), tau=0.0)
    borders = partition.borders.scaled(_FACE)
    labels = np.where(pinned, labels, nearest)
    state = Hartigan(blocks, labels, code, Rules(keep_count=True), borders=borders, pinned=pinned)
    state.run(_SWEEPS)
    classes = np.append(0, np.array(numbers)[state.labels]).astype(np.int32)
    hints = []
    for piece, block_map in zip(study.pieces, partition.maps, strict=True):
        raster = piece.window.raster
        hints.append(spread(classes[block_map], study.recipe.grain(raster.spacing), raster.shape))
    return replace(study.classifier(state.groups), numbers=np.array(numbers)), hints


def _pinned_blocks(study: Study) -> tuple[Partition, np.ndarray]:
    """The blocks, cut so that none holds strokes of two classes, and the class of each, or 0."""
    maps, pins = [], [np.zeros(0, np.int32)]
    for piece, part, block_map in zip(study.pieces, study.parts, study.partition.maps, strict=True):
        strokes = np.zeros_like(block_map) if piece.seeds is None else study.in_cells(piece.seeds, piece)
        owners = _owners(block_map, strokes, part.spacing)
        block_map, count = compact(block_map.astype(np.int64) << 32 | owners, part.valid)
        maps.append(np.where(block_map > 0, block_map + np.int32(sum(map(len, pins))), np.int32(0)))
        pins.append(np.zeros(count, np.int32))
        pins[-1][block_map[owners > 0] - 1] = owners[owners > 0]
    return study.divide(maps, sum(map(len, pins))), np.concatenate(pins)


def _owners(block_map: np.ndarray, strokes: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """For each pixel, the class of the nearest stroke in its own block, or 0."""
    from scipy import ndimage

    blocks, classes = np.unique([block_map[strokes > 0], strokes[strokes > 0]], axis=1)
    table = np.zeros(block_map.max() + 1, np.int32)
    table[blocks] = classes
    owners, shared = table[block_map], np.unique(blocks[1:][blocks[1:] == blocks[:-1]])
    boxes = ndimage.find_objects(block_map) if len(shared) else []
    for block in shared:
        box = boxes[block - 1]
        inside = block_map[box] == block
        away = ~(inside & (strokes[box] > 0))
        nearest = ndimage.distance_transform_edt(away, spacing, return_distances=False, return_indices=True)
        owners[box][inside] = strokes[box][*nearest][inside]
    return owners
