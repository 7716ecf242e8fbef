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
_SMALL = {2: 300, 3: 1500}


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


class Effort(NamedTuple):
    """How hard a level is searched."""

    kinds: Sequence[str] = KINDS
    least_slope: float = 0.0  # places far from any such slope are left out
    only_small: bool = False  # the next level has the larger candidates
    strictness: float = 0.0  # added to the log odds that candidates need


def propose(level: Level, signs: Sequence[int], effort: Effort) -> Iterator[Proposals]:
    least = (_LEAST if level.octave > 0 else _FINEST)[level.dimensions]
    most = (_SMALL if effort.only_small else _MOST)[level.dimensions]
    inside = level.valid
    if effort.least_slope:
        inside = inside & (blur((level.slope > effort.least_slope).astype(np.float32), 2.5) > 0.06)

    def of(kind: str, signs: Sequence[int], tree: Tree) -> Proposals:
        nodes = distinct_nodes(tree, least, most, _DISTINCT)
        shapes = ellipses(tree, nodes, level.shape)
        return Proposals(KINDS.index(kind), signs, tree, nodes, shapes, sums_of(level, tree, nodes))

    if "slopes" in effort.kinds:
        yield of("slopes", signs, basin_tree(level.slope, inside, most))
    for sign in signs:
        if "thresholds" in effort.kinds:
            yield of("thresholds", [sign], threshold_tree(sign * level.smooth, inside, least, most))
        if "valleys" in effort.kinds:
            yield of("valleys", [sign], basin_tree(sign * -level.ridge, inside, most))
        if "necks" in effort.kinds:
            yield of("necks", [sign], neck_tree(sign * level.over_edges > 0, inside, most))
        if "faint necks" in effort.kinds:
            yield of("faint necks", [sign], neck_tree(sign * level.over_ground > 0.1, inside, most))


def neck_tree(mask: np.ndarray, valid: np.ndarray, most: int, spacing: Sequence[float] = UNIT) -> Tree:
    """The parts of `mask` between its necks. The frame is no outline: what it cuts is deepest there."""
    return basin_tree(-blur(depth_inside(mask, spacing), 0.8, spacing), mask & valid, most, by_dip=True)
