"""The ellipses of a tree's nodes, and CEC's test of how well they fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.jit import kernel
from .hierarchies import Tree

#: The area of a ball of radius 1, by its dimensions.
BALL = {2: np.pi, 3: 4 / 3 * np.pi}


class Ellipses(NamedTuple):
    """Each node's Gaussian over its pixels' places (z, y, x)."""

    centres: np.ndarray  # (nodes, 3)
    precisions: np.ndarray  # (nodes, 3, 3): scaled so that the ellipse ends at a distance of 1
    radii: np.ndarray  # of a ball of the same area
    misfits: np.ndarray  # nats that the places cost beyond those of an ellipse of that area
    elongations: np.ndarray  # 0 for a ball


def ellipses(tree: Tree, nodes: np.ndarray, shape: tuple[int, ...]) -> Ellipses:
    """Of all sets of one area, ellipses have the least Gaussian cross-entropy (arXiv:1211.5712)."""
    count, dimensions = len(nodes), 2 + (shape[0] > 1)
    sums, centres, precisions = (
        np.zeros((len(tree.parents), 9)),
        np.empty((count, 3)),
        np.empty((count, 3, 3)),
    )
    traces, determinants = np.empty((2, count))
    _sum_places(tree.leaves.reshape(shape), tree.parents, sums)
    _gaussians(sums, tree.areas, nodes, dimensions, centres, precisions, traces, determinants)
    radii = (tree.areas[nodes] / BALL[dimensions]) ** (1 / dimensions)
    variances = determinants ** (1 / dimensions)
    misfits = dimensions / 2 * np.log(variances * (dimensions + 2) / radii**2)
    return Ellipses(
        centres, precisions, radii, misfits.clip(0), np.log(traces / dimensions / variances).clip(0)
    )


@kernel
def _sum_places(leaves: np.ndarray, parents: np.ndarray, sums: np.ndarray) -> None:
    depth, height, width = leaves.shape
    for z in range(depth):
        for y in range(height):
            count = first = second = 0
            for x in range(width - 1):
                count, first, second = count + 1, first + x, second + x * x
                leaf = leaves[z, y, x]
                if leaf != leaves[z, y, x + 1]:
                    terms = (z * count, y * count, first, z * z * count, y * y * count, second)
                    for column, term in enumerate((*terms, z * y * count, z * first, y * first)):
                        sums[leaf, column] += term
                    count = first = second = 0
    for node in range(1, len(parents)):
        for column in range(9):
            sums[parents[node], column] += sums[node, column]


@kernel
def _gaussians(
    sums: np.ndarray,
    areas: np.ndarray,
    nodes: np.ndarray,
    dimensions: int,
    centres: np.ndarray,
    precisions: np.ndarray,
    traces: np.ndarray,
    determinants: np.ndarray,
) -> None:
    for row, node in enumerate(nodes):
        own, share = sums[node], 1 / areas[node]
        z, y, x = own[0] * share, own[1] * share, own[2] * share
        # A pixel is a unit cube, whose own variance is 1/12. A flat picture's depth must not count.
        zz = own[3] * share - z * z + (1 / 12 if dimensions == 3 else 1.0)
        yy, xx = own[4] * share - y * y + 1 / 12, own[5] * share - x * x + 1 / 12
        zy, zx, yx = own[6] * share - z * y, own[7] * share - z * x, own[8] * share - y * x
        a, b, c = yy * xx - yx * yx, zx * yx - zy * xx, zy * yx - zx * yy
        d, e, f = zz * xx - zx * zx, zy * zx - zz * yx, zz * yy - zy * zy
        determinants[row], traces[row] = zz * a + zy * b + zx * c, yy + xx + zz * (dimensions == 3)
        centres[row, 0], centres[row, 1], centres[row, 2] = z, y, x
        for at, cofactor in enumerate((a, b, c, b, d, e, c, e, f)):
            precisions[row, at // 3, at % 3] = cofactor / (determinants[row] * (dimensions + 2))
