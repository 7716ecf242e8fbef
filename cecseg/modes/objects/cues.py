"""The cues of a candidate that come from sums. Each is relative to its own size and contrast."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.jit import kernel
from .hierarchies import Tree
from .levels import Level, neighbour_offsets
from .shapes import Ellipses

#: The hierarchies that candidates come from.
KINDS = ("thresholds", "slopes", "valleys", "necks", "faint necks")
VALUE, SLOPE, RIDGE, ROUGH = range(4)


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
        inner[leaf, 4] += np.float64(planes[pixel, VALUE]) ** 2
        inner[leaf, 5] += planes[pixel, RIDGE] ** 2
    for node in range(1, len(tree.parents)):
        for column in range(6):
            inner[tree.parents[node], column] += inner[node, column]


@kernel(inner=True)
def list_rim(tree: Tree, node: int, spans: np.ndarray, rim: np.ndarray) -> int:
    """List the node's pixels that have a neighbour outside it, and return how many they are."""
    count, start, stop = 0, tree.starts[node], tree.starts[node] + tree.areas[node]
    for rank in range(np.uint64(start), np.uint64(stop)):
        rim[np.uint64(count)] = tree.order[rank]
        count += (spans[rank, 0] < start) | (spans[rank, 1] >= stop)
    return count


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
        for pixel in rim[: list_rim(tree, node, spans, rim)]:
            value, slope = np.float64(planes[pixel, VALUE]), planes[pixel, SLOPE]
            step, open_sides = 0.0, 0
            for offset in offsets:
                other = np.uint64(pixel + offset)
                outside = (np.uint32(tree.ranks[other] - start) >= area) & valid[other]
                step += outside * (value - planes[other, VALUE])
                open_sides += outside
            lengths[row, int(open_sides == 0)] += 1
            if open_sides:
                terms = (
                    value,
                    1.0 * slope,
                    1.0 * planes[pixel, RIDGE],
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
