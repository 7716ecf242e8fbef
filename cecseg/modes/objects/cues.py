"""What the scorer sees of a candidate. Each cue is relative to the candidate's own size and contrast."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...core.jit import kernel
from .hierarchies import Tree
from .levels import Level, neighbour_offsets
from .shapes import Ellipses

#: The hierarchies that candidates come from.
KINDS = ("thresholds", "slopes", "valleys", "necks", "faint necks")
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
_VALUE, _SLOPE, _RIDGE, _ROUGH = range(4)


class Sums(NamedTuple):
    """Means over each node's pixels and over its outline, for the picture as it is."""

    inner: np.ndarray  # (nodes, 6): the four planes, and the squares of the value and of the ridge
    outer: np.ndarray  # (nodes, 6): value, slope, ridge, step out, and the squares of value and slope
    lengths: np.ndarray  # (nodes, 2): pixels on the outline, and at the edge of the valid pixels
    spans: np.ndarray  # int32 (ranks, 2): the least and the greatest rank among each pixel's neighbours


def sums_of(level: Level, tree: Tree, nodes: np.ndarray) -> Sums:
    inner, spans = np.zeros((len(tree.parents), 6)), np.empty((len(tree.order), 2), np.int32)
    offsets, outer, lengths = (
        neighbour_offsets(level.shape),
        np.zeros((len(nodes), 6)),
        np.zeros((len(nodes), 2)),
    )
    _sum_inside(tree, level.planes, level.valid.ravel(), offsets, inner, spans)
    _sum_outlines(
        tree,
        nodes,
        level.planes,
        level.valid.ravel(),
        offsets,
        spans,
        outer,
        lengths,
        np.empty_like(tree.order),
    )
    return Sums(inner[nodes] / tree.areas[nodes, None], outer / np.maximum(lengths[:, :1], 1), lengths, spans)


@kernel
def _sum_inside(
    tree: Tree,
    planes: np.ndarray,
    valid: np.ndarray,
    offsets: np.ndarray,
    inner: np.ndarray,
    spans: np.ndarray,
) -> None:
    for pixel, leaf in enumerate(tree.leaves):
        if leaf == 0:
            continue
        low = high = rank = tree.ranks[pixel]
        for offset in offsets:
            low, high = min(low, tree.ranks[pixel + offset]), max(high, tree.ranks[pixel + offset])
        spans[rank, 0], spans[rank, 1] = low, high
        for plane in range(4):
            inner[leaf, plane] += planes[pixel, plane]
        inner[leaf, 4] += np.float64(planes[pixel, _VALUE]) ** 2
        inner[leaf, 5] += planes[pixel, _RIDGE] ** 2
    for node in range(1, len(tree.parents)):
        for column in range(6):
            inner[tree.parents[node], column] += inner[node, column]


@kernel(inner=True)
def _rim(tree: Tree, node: int, spans: np.ndarray, rim: np.ndarray) -> int:
    """List the node's pixels that have a neighbour outside it, and return how many they are."""
    count, start, stop = 0, tree.starts[node], tree.starts[node] + tree.areas[node]
    for rank in range(np.uint64(start), np.uint64(stop)):
        rim[np.uint64(count)] = tree.order[rank]
        count += (spans[rank, 0] < start) | (spans[rank, 1] >= stop)
    return count


@kernel(inner=True)
def _holds(tree: Tree, node: int, pixel: int) -> bool:
    rank = tree.ranks[np.uint64(min(max(pixel, 0), len(tree.ranks) - 1))]
    return np.uint32(rank - tree.starts[node]) < np.uint32(tree.areas[node])


@kernel
def _sum_outlines(
    tree: Tree,
    nodes: np.ndarray,
    planes: np.ndarray,
    valid: np.ndarray,
    offsets: np.ndarray,
    spans: np.ndarray,
    outer: np.ndarray,
    lengths: np.ndarray,
    rim: np.ndarray,
) -> None:
    for row, node in enumerate(nodes):
        start, area = tree.starts[node], np.uint32(tree.areas[node])
        for pixel in rim[: _rim(tree, node, spans, rim)]:
            value, slope = np.float64(planes[pixel, _VALUE]), planes[pixel, _SLOPE]
            step, open_sides = 0.0, 0
            for offset in offsets:
                other = np.uint64(pixel + offset)
                outside = (np.uint32(tree.ranks[other] - start) >= area) & valid[other]
                step += outside * (value - planes[other, _VALUE])
                open_sides += outside
            lengths[row, int(open_sides == 0)] += 1
            if open_sides:
                terms = (
                    value,
                    1.0 * slope,
                    1.0 * planes[pixel, _RIDGE],
                    step,
                    value * value,
                    1.0 * slope * slope,
                )
                for column, term in enumerate(terms):
                    outer[row, column] += term


def overall_cues(level: Level, kind: int, sign: int, shapes: Ellipses, sums: Sums) -> np.ndarray:
    """The cues (nodes, 25) that come from sums. With a `sign` of -1, they are those of the negative."""
    value, slope, ridge, rough, value_square, ridge_square = sums.inner.T
    rim_value, rim_slope, rim_ridge, step, rim_value_square, rim_slope_square = sums.outer.T
    length, contact = sums.lengths.T
    scale = rim_slope + 0.02
    relative = [
        sign * step,
        sign * (value - rim_value),
        sign * ridge,
        sign * rim_ridge,
        slope,
        rough,
        _deviation(value, value_square),
        _deviation(ridge, ridge_square),
        _deviation(rim_value, rim_value_square),
        _deviation(rim_slope, rim_slope_square),
    ]
    ball = 5.6 * shapes.radii if level.dimensions == 2 else 10 * shapes.radii**2
    columns = [
        np.log(shapes.radii / 5),
        3 * np.sqrt(shapes.misfits),
        2 * np.sqrt(shapes.elongations),
        3 * np.log((length + contact) / ball),
        3 * contact / (length + contact),
        contact > 0,
        np.log(np.minimum(scale, 30)),
        *np.arcsinh((np.array(relative) / scale).astype(np.float32)),
        level.dimensions == 3,
        level.octave > 0,
        level.octave > 1,
        *(np.arange(len(KINDS)) == kind),
    ]
    cues = np.empty((len(columns), len(scale)), np.float32)
    for row, column in zip(cues, columns, strict=True):
        row[:] = column
    return cues.T


def _deviation(mean: np.ndarray, mean_square: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(mean_square - mean * mean, 0))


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
    own = np.ascontiguousarray(sums.inner[:, _VALUE]), thicknesses, shapes.centres, shapes.precisions, around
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
    depth, height, width = valid.shape
    for row, node in enumerate(nodes):
        length, mean, contrast = _rim(tree, node, spans, rim), means[row], 0.0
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
                cues[place] = sign * (planes[k, j, i, _VALUE] - mean)
                if place == 3:
                    cues[8], cues[9] = 3 * planes[k, j, i, _SLOPE], 2 * sign * planes[k, j, i, _RIDGE]
                    cues[14] = not valid[k, j, i]
                elif place == 5:
                    cues[10] = 3 * planes[k, j, i, _SLOPE]
                elif place == 6:
                    cues[11], cues[12] = 3 * planes[k, j, i, _SLOPE], 3 * planes[k, j, i, _ROUGH]
            cues[13] = 3 * planes[z, y, x, _SLOPE]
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
            cues[0], cues[1] = 2 * sign * (planes[z, y, x, _VALUE] - mean), 3 * planes[z, y, x, _SLOPE]
            cues[2], cues[3] = 2 * sign * planes[z, y, x, _RIDGE], 3 * planes[z, y, x, _ROUGH]
            cues[4] = 4 * held / len(directions) - 3
            cues[5] = 3 * ellipse_distance(precisions[row], z - cz, y - cy, x - cx) - 2
        contrasts[row] = contrast = contrast / (3 * POINTS) + 0.05
        # Bounded, so that one brilliant neighbour cannot outweigh the rest of the outline.
        for point in range(POINTS):
            for cue in range(14):
                outline[point, row, cue] /= 0.7 * contrast + 0.2 * abs(outline[point, row, cue])
            for cue in range(4):
                inner[point, row, cue] /= 0.7 * contrast + 0.2 * abs(inner[point, row, cue])
