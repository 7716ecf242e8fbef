"""A binary partition tree (Salembier and Garrido, 2000) of a mask, whose highest nodes meet at its necks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from ....blocks.adjacency import block_faces
from ....core.contraction import pair_hash
from ....core.jit import kernel
from ....features.filters import blur
from ..grid import basins

_SMOOTHING = 0.8  # pixels: the blur of the distance transform
_PATIENT_ROUNDS = 16  # after these, a node takes all its far smaller neighbours at once, to stay linear
_FAR_SMALLER = 8  # factor of area


class NeckTree(NamedTuple):
    """Node 0 stands for none."""

    leaves: np.ndarray  # int32 (z, y, x): the least node of each pixel
    parents: np.ndarray  # int32: later than the child, or 0 for a root
    areas: np.ndarray  # int32
    necks: (
        np.ndarray
    )  # float32: the depth of the neck that a node was merged across, over its shallower part's


def neck_tree(mask: np.ndarray, spacing: Sequence[float]) -> NeckTree:
    """The basins of the distance transform, merged across their widest neck first.

    The picture's edge is no outline: what it cuts is deepest there.
    """
    relief = -blur(_distance_inside(mask, spacing), _SMOOTHING, spacing)
    leaves, floors = basins(relief, mask)
    count, leaves = len(floors) - 1, np.ascontiguousarray(leaves)
    faces = block_faces(leaves, count)
    parents, areas, best = np.zeros((3, 2 * count + 1), np.int32)
    areas[: count + 1] = np.bincount(leaves.ravel(), minlength=count + 1)
    edges = np.column_stack([faces.borders.weights, faces.sums(relief), np.zeros(len(faces.pairs))])
    table = np.empty(4 << len(edges).bit_length(), np.int32)
    depths = np.resize(-floors, len(parents))
    heights = np.zeros_like(depths)
    count = _merge(faces.pairs + np.int32(1), edges, count + 1, areas, depths, best, table, parents, heights)
    return NeckTree(leaves, parents[:count], areas[:count], -heights[:count])


def _distance_inside(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    if mask.all():
        return np.ones(mask.shape, np.float32)
    if len(mask) == 1 and spacing[1] == spacing[2]:
        return cv2.distanceTransform(mask[0].view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)[None]
    return distance_transform_edt(mask, spacing).astype(np.float32)


@kernel
def _merge(
    pairs: np.ndarray,
    edges: np.ndarray,
    count: int,
    areas: np.ndarray,
    depths: np.ndarray,
    best: np.ndarray,
    table: np.ndarray,
    parents: np.ndarray,
    heights: np.ndarray,
) -> int:
    """In rounds, join the nodes that are each other's best neighbours. Returns the number of nodes.

    An edge is a length, an integral of the relief, and room for its height.
    """
    left, rounds = len(pairs), 0
    while left:
        rounds += 1
        for edge in range(left):
            one, other = pairs[edge, 0], pairs[edge, 1]
            edges[edge, 2] = edges[edge, 1] / (edges[edge, 0] * min(depths[one], depths[other]))
            # Without this, a row of equal borders would merge one pair in each round.
            edges[edge, 2] += 1e-9 * pair_hash(one, other, 1024)
            best[one] = best[other] = edge
        for edge in range(left - 1, -1, -1):
            for side in range(2):
                node = pairs[edge, side]
                best[node] = edge if edges[edge, 2] <= edges[best[node], 2] else best[node]
        for edge in range(left):
            one, other = pairs[edge, 0], pairs[edge, 1]
            if best[one] == edge and best[other] == edge:
                parents[one] = parents[other] = count
                areas[count], depths[count] = areas[one] + areas[other], max(depths[one], depths[other])
                heights[count] = edges[edge, 2]
                count += 1
        for edge in range(left if rounds > _PATIENT_ROUNDS else 0):
            for side in range(2):
                small, large = pairs[edge, side], pairs[edge, 1 - side]
                if (
                    best[small] == edge
                    and not parents[small]
                    and parents[large]
                    and areas[small] * _FAR_SMALLER < areas[large]
                ):
                    parents[small] = parents[large]
                    areas[parents[large]] += areas[small]
        size, kept = 4, 0
        while size < 2 * left:
            size *= 2
        for slot in range(size):
            table[slot] = -1
        for edge in range(left):
            one, other = parents[pairs[edge, 0]] or pairs[edge, 0], parents[pairs[edge, 1]] or pairs[edge, 1]
            if one == other:
                continue
            one, other = min(one, other), max(one, other)
            slot = pair_hash(one, other, size)
            while table[slot] >= 0 and (pairs[table[slot], 0] != one or pairs[table[slot], 1] != other):
                slot = (slot + 1) & (size - 1)
            if table[slot] < 0:
                table[slot], pairs[kept, 0], pairs[kept, 1] = kept, one, other
                edges[kept, 0], edges[kept, 1] = edges[edge, 0], edges[edge, 1]
                kept += 1
            else:
                edges[table[slot], 0] += edges[edge, 0]
                edges[table[slot], 1] += edges[edge, 1]
        left = kept
    return count
