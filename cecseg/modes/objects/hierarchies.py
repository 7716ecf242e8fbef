"""Trees of nested regions over a framed picture. With the pixels in tree order, every node is one run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...blocks.adjacency import block_faces
from ...core.contraction import pair_hash
from ...core.jit import dense, kernel
from .levels import neighbour_offsets

# A component of a threshold gets a new node each time it has grown by this factor.
_GROWTH = 1.1
# After so many rounds, a node takes all its far smaller neighbours at once, so that time stays linear.
_PATIENT_ROUNDS, _FAR_SMALLER = 16, 8


class Tree(NamedTuple):
    """Node n holds the flat pixels ``order[starts[n]:starts[n] + areas[n]]``. Node 0 stands for none."""

    leaves: np.ndarray  # int32 (pixels,): the least node of each pixel
    parents: np.ndarray  # int32: later than the child, or 0 for a root
    areas: np.ndarray  # int32
    starts: np.ndarray  # int32
    order: np.ndarray  # int32
    ranks: np.ndarray  # int32 (pixels,): each pixel's place in `order`, or -1
    heights: np.ndarray  # float32: of the border that a node of basins was merged across


def _tree(leaves: np.ndarray, parents: np.ndarray, heights: np.ndarray) -> Tree:
    areas, starts, ends = np.zeros((3, len(parents)), np.int32)
    tree = Tree(leaves, parents, areas, starts, np.empty_like(leaves), np.empty_like(leaves), heights)
    _lay_out(tree, ends)
    return tree


@kernel
def _lay_out(tree: Tree, ends: np.ndarray) -> None:
    leaves, parents, areas, starts, order, ranks, _ = tree
    for leaf in leaves:
        areas[leaf] += 1
    for node in range(1, len(parents)):
        areas[parents[node]] += areas[node]
    for node in range(len(parents) - 1, 0, -1):
        starts[node] = ends[node] = ends[parents[node]]
        ends[parents[node]] += areas[node]
    for pixel, leaf in enumerate(leaves):
        ranks[pixel] = -1
        if leaf:
            ranks[pixel], order[ends[leaf]] = ends[leaf], pixel
            ends[leaf] += 1


def threshold_tree(values: np.ndarray, inside: np.ndarray, least: int, most: int) -> Tree:
    """The max-tree: the connected parts above each threshold, from `least` to about `most` pixels."""
    # These keys sort in linear time, resolve the noise, and do not depend on the window.
    keys = (32768 - 2048 * np.arcsinh(values.ravel())).clip(0, 65535).astype(np.uint16)
    falling = np.argsort(keys, kind="stable")
    leaves, roots, sizes, marks = np.zeros((4, values.size), np.int32)
    parents = np.zeros(2 * values.size, np.int32)
    offsets = neighbour_offsets(values.shape)
    count = _flood(falling, inside.ravel(), offsets, least, most, roots, sizes, marks, leaves, parents)
    return _tree(leaves, parents[:count].copy(), np.zeros(count, np.float32))


@kernel
def _flood(
    falling: np.ndarray,
    inside: np.ndarray,
    offsets: np.ndarray,
    least: int,
    most: int,
    roots: np.ndarray,
    sizes: np.ndarray,
    marks: np.ndarray,
    leaves: np.ndarray,
    parents: np.ndarray,
) -> int:
    """Add pixels to a union-find forest. A root's mark is its component's latest node."""
    count = 1
    for pixel in falling:
        if not inside[pixel]:
            continue
        own = 0
        for offset in offsets:
            other = roots[pixel + offset]
            if other == 0 or other == own:
                continue
            while roots[other] != other:
                roots[other] = roots[roots[other]]
                other = roots[other]
            if own == 0:
                own = other
            elif other != own:
                if sizes[other] > sizes[own]:
                    own, other = other, own
                if sizes[own] <= most:
                    parents[marks[own]] = parents[marks[other]] = count
                    marks[own], parents[count] = count, -sizes[own] - sizes[other]
                    leaves[pixel] = leaves[pixel] or count
                    count += 1
                else:
                    parents[marks[other]] = 0
                roots[other] = own
                sizes[own] += sizes[other]
        own = own or pixel
        roots[pixel] = own
        sizes[own] += 1
        if sizes[own] <= most:
            # Until a node has a parent, it keeps there the negative of the size at which it began.
            if own == pixel or sizes[own] > max(least, -_GROWTH * parents[marks[own]]):
                parents[marks[own]] = count
                marks[own], parents[count] = count, -sizes[own]
                count += 1
            leaves[pixel] = leaves[pixel] or marks[own]
    for node in range(count):
        parents[node] = max(parents[node], 0) if node else 0
    return count


def basin_tree(relief: np.ndarray, inside: np.ndarray, most: int, *, by_dip: bool = False) -> Tree:
    """The basins of `relief`, merged across their lowest mean border until they pass `most` pixels.

    With `by_dip`, the relief is negative and a border counts relative to the shallower basin.
    """
    flat, leaves = dense(relief, np.float32).ravel(), np.zeros(relief.size, np.int32)
    floors = np.empty(relief.size + 1, np.float32)
    offsets = neighbour_offsets(relief.shape)
    count = _descend(np.where(inside.ravel(), flat, np.inf), offsets, leaves, floors)
    faces = block_faces(leaves.reshape(relief.shape), count)
    parents, areas, best = np.zeros((3, 2 * count + 1), np.int32)
    areas[: count + 1] = np.bincount(leaves, minlength=count + 1)
    edges = np.column_stack([faces.borders.weights, faces.sums(relief), np.zeros(len(faces.pairs))])
    table = np.empty(4 << len(edges).bit_length(), np.int32)
    depths = np.resize(-floors[: count + 1], len(parents)) if by_dip else np.ones(len(parents), np.float32)
    heights = np.zeros_like(depths)
    count = _merge(
        faces.pairs + np.int32(1), edges, count + 1, most, areas, depths, best, table, parents, heights
    )
    return _tree(leaves, parents[:count], heights[:count])


@kernel
def _descend(relief: np.ndarray, offsets: np.ndarray, leaves: np.ndarray, floors: np.ndarray) -> int:
    """Number the basins of steepest descent from 1. On a plateau, water runs to the earlier pixel."""
    count = 0
    for pixel in range(len(relief)):
        if relief[pixel] < np.inf:
            lowest, height = pixel, relief[pixel]
            for offset in offsets:
                there = relief[pixel + offset]
                lower = (there < height) | ((there == height) & (offset < 0))
                lowest, height = (pixel + offset if lower else lowest), min(there, height)
            leaves[pixel] = -lowest
            if lowest == pixel:
                count += 1
                leaves[pixel], floors[count] = count, height
    for pixel in range(len(relief)):
        leaf = leaves[pixel]
        while leaf < 0:
            leaf = leaves[-leaf]
        at = pixel
        while leaves[at] < 0:
            following = -leaves[at]
            leaves[at], at = leaf, following
    return count


@kernel
def _merge(
    pairs: np.ndarray,
    edges: np.ndarray,
    count: int,
    most: int,
    areas: np.ndarray,
    depths: np.ndarray,
    best: np.ndarray,
    table: np.ndarray,
    parents: np.ndarray,
    heights: np.ndarray,
) -> int:
    """In rounds, join the nodes that are each other's best neighbours. Returns the number of nodes.

    An edge is a length, an integral of the relief, and room for its height. A node whose best neighbour
    is too large has ended as well.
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
            if max(areas[one], areas[other]) > most:
                if best[one if areas[one] <= most else other] == edge:
                    areas[one] = areas[other] = most + 1
            elif best[one] == edge and best[other] == edge:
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
            if one == other or min(areas[one], areas[other]) > most:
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


def distinct_nodes(tree: Tree, least: int, most: int, ratio: float) -> np.ndarray:
    """The nodes of `least` to `most` pixels that have at most `ratio` of the next such node above."""
    kept = np.zeros(len(tree.parents), bool)
    _thin(tree.parents, tree.areas, least, most, ratio, np.full(len(kept), np.inf), kept)
    return np.flatnonzero(kept)


@kernel
def _thin(
    parents: np.ndarray,
    areas: np.ndarray,
    least: int,
    most: int,
    ratio: float,
    above: np.ndarray,
    kept: np.ndarray,
) -> None:
    for node in range(len(parents) - 1, 0, -1):
        kept[node] = least <= areas[node] <= min(most, ratio * above[parents[node]])
        above[node] = areas[node] if kept[node] else above[parents[node]]
