"""The cues of a candidate at some places on its outline and inside it."""

from __future__ import annotations

import itertools

import numpy as np

from ...core.jit import kernel
from .cues import RIDGE, ROUGH, SLOPE, VALUE, Sums, list_rim
from .hierarchies import Tree
from .levels import Level
from .shapes import Ellipses

POINTS, OUTLINE_CUES, INNER_CUES = 16, 18, 6
# Where a profile across the outline is read: outwards in pixels, plus in the candidate's thickness.
_PROFILE = (
    (-0.5, -0.8),
    (-1.0, -0.3),
    (0.0, 0.0),
    (1.0, 0.0),
    (1.6, 0.15),
    (2.0, 0.45),
    (2.5, 0.9),
    (3.0, 1.7),
)


def _directions(dimensions: int) -> np.ndarray:
    """Unit vectors to a pixel's corners and sides."""
    steps = np.array(list(itertools.product((-1, 0, 1) if dimensions == 3 else (0,), (-1, 0, 1), (-1, 0, 1))))
    steps = steps[np.isin(np.abs(steps).sum(axis=1), (1, dimensions))]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


_DIRECTIONS = {dimensions: _directions(dimensions) for dimensions in (2, 3)}


def point_cues(
    level: Level, tree: Tree, nodes: np.ndarray, sign: int, shapes: Ellipses, sums: Sums
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cues at `POINTS` places on each outline and inside it, and each node's contrast."""
    outline = np.empty((POINTS, len(nodes), OUTLINE_CUES), np.float32)
    inner, contrasts = np.empty((POINTS, len(nodes), INNER_CUES), np.float32), np.empty(len(nodes))
    thicknesses = np.minimum(
        0.9 * level.dimensions * tree.areas[nodes] / sums.lengths.sum(axis=1), shapes.radii
    )
    directions = _DIRECTIONS[level.dimensions]
    reaches = np.rint(directions * np.maximum(2, 0.45 * thicknesses)[:, None, None]).astype(np.int64)
    around = reaches @ np.array([level.shape[1] * level.shape[2], level.shape[2], 1])
    picture = level.planes.reshape(*level.shape, 4), level.valid, float(sign)
    own = np.ascontiguousarray(sums.inner[:, VALUE]), thicknesses, shapes.centres, shapes.precisions, around
    _sample(
        tree,
        nodes,
        sums.spans,
        *picture,
        *own,
        directions,
        np.empty_like(tree.order),
        outline,
        inner,
        contrasts,
    )
    return outline, inner, contrasts


@kernel(inner=True)
def _holds(tree: Tree, node: int, pixel: int) -> bool:
    rank = tree.ranks[np.uint64(min(max(pixel, 0), len(tree.ranks) - 1))]
    return bool(np.uint32(rank - tree.starts[node]) < np.uint32(tree.areas[node]))


@kernel(inner=True)
def ellipse_distance(precision: np.ndarray, z: float, y: float, x: float) -> float:
    """How far a place lies from a centre, where the ellipse has 1."""
    square = precision[0, 0] * z * z + precision[1, 1] * y * y + precision[2, 2] * x * x
    return np.sqrt(
        max(square + 2 * (precision[0, 1] * z * y + precision[0, 2] * z * x + precision[1, 2] * y * x), 0)
    )


@kernel
def _sample(
    tree: Tree,
    nodes: np.ndarray,
    spans: np.ndarray,
    planes: np.ndarray,
    valid: np.ndarray,
    sign: float,
    means: np.ndarray,
    thicknesses: np.ndarray,
    centres: np.ndarray,
    precisions: np.ndarray,
    around: np.ndarray,
    directions: np.ndarray,
    rim: np.ndarray,
    outline: np.ndarray,
    inner: np.ndarray,
    contrasts: np.ndarray,
) -> None:
    """An outline point gets its profile (0 to 7), slopes, ridge and roughness along it (8 to 13), whether it
    is at the frame (14), its concavity (15), its distance from the ellipse (16) and its slant (17).
    """
    depth, height, width = valid.shape
    for row, node in enumerate(nodes):
        length, mean, contrast = list_rim(tree, node, spans, rim), means[row], 0.0
        cz, cy, cx = centres[row, 0], centres[row, 1], centres[row, 2]
        for point in range(POINTS):
            cues, pixel = outline[point, row], rim[(2 * point + 1) * length // (2 * POINTS)]
            z, y, x = pixel // (height * width), pixel // width % height, pixel % width
            nz, ny, nx, held = 1e-3 * (z - cz), 1e-3 * (y - cy), 1e-3 * (x - cx) + 1e-9, 0
            for way in range(len(directions)):
                within = _holds(tree, node, pixel + around[row, way])
                nz, ny = nz - within * directions[way, 0], ny - within * directions[way, 1]
                nx, held = nx - within * directions[way, 2], held + within
            norm = 1 / np.sqrt(nz * nz + ny * ny + nx * nx)
            for place, (pixels, share) in enumerate(_PROFILE):
                reach = (pixels + share * thicknesses[row]) * norm
                k = min(max(int(z + reach * nz + 0.5), 0), depth - 1)
                j = min(max(int(y + reach * ny + 0.5), 0), height - 1)
                i = min(max(int(x + reach * nx + 0.5), 0), width - 1)
                cues[place] = sign * (planes[k, j, i, VALUE] - mean)
                if place == 3:
                    cues[8], cues[9] = 3 * planes[k, j, i, SLOPE], 2 * sign * planes[k, j, i, RIDGE]
                    cues[14] = not valid[k, j, i]
                elif place == 5:
                    cues[10] = 3 * planes[k, j, i, SLOPE]
                elif place == 6:
                    cues[11], cues[12] = 3 * planes[k, j, i, SLOPE], 3 * planes[k, j, i, ROUGH]
            cues[13] = 3 * planes[z, y, x, SLOPE]
            cues[15] = 4 * held / len(directions) - 2
            cues[16] = 4 * (ellipse_distance(precisions[row], z - cz, y - cy, x - cx) - 1)
            far = np.sqrt((z - cz) ** 2 + (y - cy) ** 2 + (x - cx) ** 2) + 1e-6
            cues[17] = 2 - 2 * norm * (nz * (z - cz) + ny * (y - cy) + nx * (x - cx)) / far
            contrast += abs(cues[1] - cues[4]) + abs(cues[3]) + abs(cues[0] - cues[5])

            cues = inner[point, row]
            pixel = tree.order[tree.starts[node] + (2 * point + 1) * tree.areas[node] // (2 * POINTS)]
            z, y, x = pixel // (height * width), pixel // width % height, pixel % width
            held = 0
            for way in range(len(directions)):
                held += _holds(tree, node, pixel + around[row, way])
            cues[0], cues[1] = 2 * sign * (planes[z, y, x, VALUE] - mean), 3 * planes[z, y, x, SLOPE]
            cues[2], cues[3] = 2 * sign * planes[z, y, x, RIDGE], 3 * planes[z, y, x, ROUGH]
            cues[4] = 4 * held / len(directions) - 3
            cues[5] = 3 * ellipse_distance(precisions[row], z - cz, y - cy, x - cx) - 2
        contrasts[row] = contrast = contrast / (3 * POINTS) + 0.05
        # Bounded, so that one brilliant neighbour cannot outweigh the rest of the outline.
        for point in range(POINTS):
            for cue in range(14):
                outline[point, row, cue] /= 0.7 * contrast + 0.2 * abs(outline[point, row, cue])
            for cue in range(4):
                inner[point, row, cue] /= 0.7 * contrast + 0.2 * abs(inner[point, row, cue])
