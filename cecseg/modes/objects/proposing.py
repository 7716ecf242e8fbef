"""The hierarchies whose nodes may be objects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...features.filters import UNIT, blur
from .cues import KINDS, Sums, sums_of
from .hierarchies import Tree, basin_tree, distinct_nodes, threshold_tree
from .levels import Level, depth_inside
from .shapes import Ellipses, ellipses

# The areas of a level's candidates, in pictures and in volumes. Smaller ones are left to a finer level.
_FINEST, _LEAST, _MOST = {2: 8, 3: 20}, {2: 20, 3: 40}, {2: 2000, 3: 8000}
_DISTINCT = 0.82
_THRESHOLD_REACH = 6.0


class Proposals(NamedTuple):
    """Some `nodes` of one hierarchy. They are meant for objects of the `signs`: 1 bright, -1 dark."""

    kind: int
    signs: Sequence[int]
    tree: Tree
    nodes: np.ndarray
    shapes: Ellipses
    sums: Sums

    def only(self, rows: np.ndarray) -> Proposals:
        sums = Sums(self.sums.inner[rows], self.sums.outer[rows], self.sums.lengths[rows], self.sums.spans)
        return self._replace(
            nodes=self.nodes[rows], shapes=Ellipses(*(one[rows] for one in self.shapes)), sums=sums
        )


def propose(level: Level, signs: Sequence[int]) -> Iterator[Proposals]:
    least, most = (_LEAST if level.octave > 0 else _FINEST)[level.dimensions], _MOST[level.dimensions]

    def of(kind: str, signs: Sequence[int], tree: Tree) -> Proposals:
        nodes = distinct_nodes(tree, least, most, _DISTINCT)
        shapes = ellipses(tree, nodes, level.shape)
        return Proposals(KINDS.index(kind), signs, tree, nodes, shapes, sums_of(level, tree, nodes))

    yield of("slopes", signs, basin_tree(level.slope, level.valid, most))
    # The mean of the values on nearby edges is a threshold that follows the light.
    weights = np.square(level.slope) + np.float32(1e-6)
    above = level.smooth - blur(weights * level.smooth, _THRESHOLD_REACH) / blur(weights, _THRESHOLD_REACH)
    for sign in signs:
        yield of("thresholds", [sign], threshold_tree(sign * level.smooth, level.valid, least, most))
        yield of("valleys", [sign], basin_tree(sign * -level.ridge, level.valid, most))
        yield of("necks", [sign], neck_tree(sign * above > 0, level.valid, most))
        yield of(
            "faint necks",
            [sign],
            neck_tree(sign * (level.smooth - blur(level.smooth, 8.0)) > 0.1, level.valid, most),
        )


def neck_tree(mask: np.ndarray, valid: np.ndarray, most: int, spacing: Sequence[float] = UNIT) -> Tree:
    """The parts of `mask` between its necks. The frame is no outline: an object that it cuts is deepest there."""
    return basin_tree(-blur(depth_inside(mask, spacing), 0.8, spacing), mask & valid, most, by_dip=True)
