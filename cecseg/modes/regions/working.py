"""What is prepared once at the working size: the evidence, the blocks, and the terms of the energy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...blocks.geodesic import geodesic_blocks
from ...blocks.graph import BlockGraph
from ...blocks.make import choose_blocks
from ...blocks.pieces import connected_pieces
from ...blocks.statistics import block_moments
from ...core.caching import cached_property
from ...core.entropy import make_code
from ...core.families import Family
from ...core.moments import row_width
from ...features.sets import FeatureSet
from ...image.windows import Window
from .colours import BlockColours, fit_to_edges
from .constants import BLOCK_SIDE, BLOCKS_ALONG_VOLUME, LEAST_BLOCK_SIDE, NARROW_BLOCK_SIDE, SIDE
from .cues import Cues, border_cues
from .evidence import Evidence
from .lines import Lines
from .ranking import Outlines
from .tree import Tree


@dataclass(frozen=True, eq=False)
class Setup:
    """What a working picture is prepared with. Its tiles share what was `measured` on the whole."""

    features: FeatureSet
    family: Family
    blocks: str | np.ndarray
    fineness: float  # by what factor along each axis the picture and its blocks are finer than by default
    measured: dict | None = None

    @property
    def named_blocks(self) -> str | None:
        return self.blocks if isinstance(self.blocks, str) else None

    def keeps_lines(self, shape: Sequence[int]) -> bool:
        """Whether thin lines get blocks of their own. In a texture they are only its elements."""
        return self.named_blocks == "auto" and shape[0] == 1 and self.features.name != "texture"


def block_size(shape: Sequence[int], spacing: Sequence[float], fineness: float) -> float:
    """The side of a block in a working picture of this shape, in pixels of its finest axis."""
    side = _side(shape, spacing)
    blocks_along = BLOCKS_ALONG_VOLUME if min(shape) > 1 else SIDE / BLOCK_SIDE
    return max(side / blocks_along, min(side / 8, LEAST_BLOCK_SIDE)) / fineness


def _side(shape: Sequence[int], spacing: Sequence[float]) -> float:
    """The side of a square or cube of the picture's size."""
    extents = [side * step for side, step in zip(shape, spacing, strict=True) if side > 1]
    return math.prod(extents) ** (1 / max(len(extents), 2))


class Working:
    """A working picture, or the tile of one that `window` holds."""

    def __init__(self, window: Window, setup: Setup) -> None:
        self.levels, self._extent, self._setup = window.raster, window.extent, setup
        self._volume, self._side = min(window.extent) > 1, _side(window.extent, self.levels.spacing)
        size = block_size(window.extent, self.levels.spacing, setup.fineness)
        self.cell = [size / step for step in self.levels.spacing]
        name = setup.named_blocks
        #: Whether pixels may leave their blocks.
        self.snaps = name not in (None, "pixels") and size >= 1.5
        self.features = setup.features if setup.measured else setup.features.fitted(self.levels)
        lines = Lines.find(self.levels) if self.snaps and setup.keeps_lines(self.levels.shape) else None
        self._inked = self.levels if lines is None else lines.inked(self.levels)
        self.evidence = Evidence(
            replace(window, raster=self._inked),
            self.features,
            setup.measured,
            narrow=size < NARROW_BLOCK_SIDE or name == "pixels",
            lines=lines,
        )
        self.blocks, self.count = self._choose_blocks(name)
        self.tree = self.tree_of(self.blocks)

    @cached_property
    def colours(self) -> BlockColours:
        return BlockColours.measure(self._inked.values, self.features.scaling.kind, self.blocks, self.count)

    def tree_of(self, blocks: np.ndarray) -> Tree:
        """The terms of the energy for the blocks, or for a map in which their borders have moved."""
        evidence, constants = self.evidence, self.evidence.constants
        if self._setup.named_blocks != "auto":
            # A block astride an edge would tie its two even sides together.
            constants = replace(constants, even=0.0)
        graph = BlockGraph.of(evidence.planes, blocks, self.count, self.levels.face_areas)
        # Areas grow faster than borders, so lambda follows the picture's side.
        unit = constants.border * max(self._side / SIDE, 0.03)
        pixels = self.levels.size if self._extent == self.levels.shape else math.prod(self._extent)
        chance = constants.significance * (row_width(len(evidence.planes)) - 1) * math.log(pixels + 1)
        cues = border_cues(evidence, graph)
        return Tree(
            graph.moments.scaled(self._scales),
            graph.borders.scaled(constants.weigh(cues)),
            make_code(
                [self._setup.family], np.ones(len(evidence.planes)), self.levels.size, tau=constants.tau
            ),
            max(constants.price * (self._side if self._volume else 1.0), chance / unit),
            unit,
            self._outlines(graph, cues),
            constants.ranking,
        )

    def _outlines(self, graph: BlockGraph, cues: Cues) -> Outlines | None:
        """None where no ranking was fitted: it is for the main areas of a whole flat picture."""
        if self._extent != self.levels.shape or self._extent[0] > 1 or self._setup.fineness > 1:
            return None
        blocks, side = graph.blocks[0], math.sqrt(self.levels.size)
        frame = np.concatenate([blocks[0], blocks[-1], blocks[:, 0], blocks[:, -1]])
        frame = np.bincount(frame, minlength=self.count + 1)[1:]
        closure, looks = cues["words_spread"], graph.moments.means[:, :1] / 100
        if self.evidence.deep is not None:
            closure, looks = (
                cues["deep_spread"],
                block_moments(self.evidence.deep, graph.blocks, self.count).means,
            )
        return Outlines(graph.borders.weights / side, closure, frame / side, looks, self.evidence.own_planes)

    @cached_property
    def _scales(self) -> np.ndarray:
        tuned = self.evidence.constants.scales
        return np.minimum([tuned[name] for name in self.evidence.names], self.evidence.largest_scales())

    def _choose_blocks(self, name: str | None) -> tuple[np.ndarray, int]:
        colour, valid, lines = self.evidence.colour, self.levels.valid, self.evidence.lines
        choice = "pixels" if name and not self.snaps else self._setup.blocks
        blocks, count = choose_blocks(
            choice,
            colour,
            valid,
            self.cell,
            lambda: geodesic_blocks(
                self.evidence.relief, colour, valid, self.cell, lines.band if lines else None
            ),
        )
        if name is None:
            return connected_pieces(blocks)
        if self.snaps and name != "auto":
            return fit_to_edges(self.levels.values, self.features.scaling.kind, blocks, count)
        return blocks, count
