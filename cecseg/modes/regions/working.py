"""What is prepared once at the working size: the evidence, the blocks, and the terms of the energy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...blocks.choice import choose_blocks
from ...blocks.geodesic import geodesic_blocks
from ...blocks.graph import BlockGraph
from ...blocks.pieces import connected_pieces
from ...core.caching import cached_property
from ...core.entropy import make_code
from ...core.families import Family
from ...core.moments import row_width
from ...features.sets import FeatureSet
from ...image.windows import Window
from .colours import BlockColours, fit_to_edges
from .constants import BY_FEATURES
from .cues import border_cues
from .evidence import Evidence
from .tree import Tree

# The side of a square with the area of the photos that the constants were tuned on.
SIDE = math.sqrt(481 * 321)
#: The plain working size serves up to this detail.
DETAIL_SERVED = 8
# Blocks much narrower than this fit inside a blurred edge.
_LEAST_CELL = 8
# Under this, blocks are `narrow` in the sense of `Contours`.
_NARROW_CELL = 9


@dataclass(frozen=True, eq=False)
class Setup:
    """What a working picture is prepared with. Its tiles share what was `measured` on the whole."""

    features: FeatureSet
    family: Family
    blocks: str | np.ndarray
    fineness: float  # by what factor along each axis the picture and its blocks are finer than usual
    measured: dict | None = None


class Working:
    """A working picture, or the tile of one that `window` holds."""

    def __init__(self, window: Window, setup: Setup) -> None:
        self.levels, self._extent, self._setup = window.raster, window.extent, setup
        extents = [
            side * step for side, step in zip(window.extent, self.levels.spacing, strict=True) if side > 1
        ]
        self._volume = len(extents) == 3
        self._side = side = math.prod(extents) ** (1 / max(len(extents), 2))
        size = max(side / (16 if self._volume else SIDE / 10), min(side / 8, _LEAST_CELL)) / setup.fineness
        self.cell = [size / step for step in self.levels.spacing]
        name = setup.blocks if isinstance(setup.blocks, str) else None
        #: Whether pixels may leave their blocks.
        self.snaps = name not in (None, "pixels") and size >= 1.5
        self.features = setup.features if setup.measured else setup.features.fitted(self.levels)
        self.evidence = Evidence(
            window, self.features, setup.measured, narrow=size < _NARROW_CELL or name == "pixels"
        )
        self.blocks, self.count = self._choose_blocks(name)
        self.tree = self.tree_of(self.blocks)

    @cached_property
    def colours(self) -> BlockColours:
        return BlockColours.measure(self.levels.values, self.features.scaling.kind, self.blocks, self.count)

    def tree_of(self, blocks: np.ndarray) -> Tree:
        """The terms of the energy for the blocks, or for a map in which their borders have moved."""
        evidence, constants = self.evidence, BY_FEATURES[self.features.name]
        graph = BlockGraph.of(evidence.planes, blocks, self.count, self.levels.face_areas)
        # Areas grow faster than borders, so lambda follows the picture's side.
        unit = constants.border * max(self._side / SIDE, 0.03)
        pixels = self.levels.size if self._extent == self.levels.shape else math.prod(self._extent)
        chance = constants.significance * (row_width(len(evidence.planes)) - 1) * math.log(pixels + 1)
        return Tree(
            graph.moments.scaled(self._scales),
            graph.borders.scaled(constants.weigh(border_cues(evidence, graph))),
            make_code(
                [self._setup.family], np.ones(len(evidence.planes)), self.levels.size, tau=constants.tau
            ),
            max(constants.price * (self._side if self._volume else 1.0), chance / unit),
            unit,
        )

    @cached_property
    def _scales(self) -> np.ndarray:
        tuned = BY_FEATURES[self.features.name].scales
        return np.minimum([tuned[name] for name in self.evidence.names], self.evidence.largest_scales())

    def _choose_blocks(self, name: str | None) -> tuple[np.ndarray, int]:
        colour, valid = self.evidence.colour, self.levels.valid
        choice = "pixels" if name and not self.snaps else self._setup.blocks
        blocks, count = choose_blocks(
            choice,
            colour,
            valid,
            self.cell,
            lambda: geodesic_blocks(self.evidence.relief, colour, valid, self.cell),
        )
        if name is None:
            return connected_pieces(blocks)
        if self.snaps and name != "auto":
            return fit_to_edges(self.levels.values, self.features.scaling.kind, blocks, count)
        return blocks, count
