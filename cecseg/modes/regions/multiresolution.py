"""Downsample a frame, build its merge tree, and upsample the labels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...blocks.pieces import reconnect
from ...blocks.snapping import RegionColours, snap
from ...blocks.stitching import stitch
from ...image.boxes import Box, overlap, placed, sides, strips, whole, within
from ...image.mosaic import Mosaic, digest
from ...image.pyramid import Reduction, enlarge, plan_reduction
from ...image.raster import Raster
from ...image.source import Call, FrameSource, Pixels, Shared, as_raster, as_record, pasted
from ...image.threads import in_threads
from ...image.windows import Window
from .constants import SIDE, SMOOTHNESS, WORKING_ROUNDS, WORKING_VOXELS
from .piecewise import Piecewise
from .refining import Ascent, Descent, blank, refine, sharpen
from .working import Setup, Working, block_size

#: In tiles, a larger working picture is not solved in one piece.
MOST_WORKING_PIXELS = 1 << 22
_PIXEL_BYTES = 210  # the memory for each working pixel
_BLOCK_BYTES = 2000  # and for each block
_MERGED_BLOCK_BYTES = 400  # and for one that its tile has merged with others


@dataclass(frozen=True, eq=False)
class Level:
    """One cut. The region of a working pixel is ``palette.regions[blocks]``; piecewise there is no map."""

    blocks: np.ndarray | None
    palette: RegionColours


@dataclass(frozen=True, eq=False)
class ResolutionPlan:
    """How a frame is solved: which box of it, how that is reduced, and whether tile by tile."""

    setup: Setup
    window: Box
    reduction: Reduction
    piecewise: bool
    memory: float  # about how many bytes that takes

    @classmethod
    def of(cls, source: FrameSource, setup: Setup) -> ResolutionPlan:
        window, reduction = whole(source.shape), Reduction((), source.shape)
        if isinstance(setup.blocks, str):
            window = source.bounds  # Detail is relative to the valid pixels.
            volume = min(sides(window)) > 1
            pixels = WORKING_VOXELS * setup.fineness**3 if volume else (SIDE * setup.fineness) ** 2
            reduction = plan_reduction(sides(window), source.spacing, pixels)
        pixels = math.prod(reduction.working)
        size = (
            1.0
            if setup.named_blocks == "pixels"
            else block_size(reduction.working, (1, 1, 1), setup.fineness)
        )
        blocks = pixels / math.prod(min(max(size, 1.0), side) for side in reduction.working)
        if len(source.grid) > 1 and pixels > MOST_WORKING_PIXELS:
            return cls(setup, window, reduction, True, _MERGED_BLOCK_BYTES * blocks)
        return cls(setup, window, reduction, False, _PIXEL_BYTES * pixels + _BLOCK_BYTES * blocks)


class FrameRegions:
    """The hierarchy of one frame that has valid pixels. It should be able to give `n_segments` regions."""

    def __init__(self, source: FrameSource, plan: ResolutionPlan, n_segments: int | None) -> None:
        setup, reduction = plan.setup, plan.reduction
        self.source, self._window, self._name = source, plan.window, digest(setup.fineness)
        shape = sides(self._window)
        #: Whether a mask that the working size cannot see may cut regions into pieces.
        self.may_fray = source.size < math.prod(shape) and reduction.working != shape
        self._descent = descent = Descent(
            setup.features.scaling, shape, reduction.halvings, reduction.working, setup.keeps_lines(shape)
        )
        self.working: Working | Piecewise
        if plan.piecewise:
            self.working = Piecewise(source, self._window, descent, setup, n_segments)
        else:
            # Levels about as small as a tile are held here, which keeps the tiles' margins narrow.
            most = max(2 * math.prod(source.grid.tile), math.prod(descent.shape_at()))
            held = next(
                n for n in range(len(reduction.halvings) + 1) if math.prod(descent.shape_at(n)) <= most
            )
            self._descent = replace(descent, halvings=reduction.halvings[:held], working=None)
            stack = descent.onwards(self._halved(), held)
            if stack[-1].shape != reduction.working:
                stack.append(descent.to_working(stack[-1], whole(reduction.working)))
            levels, *self._finer = reversed(stack)
            self.working = Working(Window.of(levels), setup)
        self.tree = self.working.tree

    def level(self, regions: np.ndarray, smoothness: float = SMOOTHNESS) -> Level:
        """The level at which the blocks lie in these regions, from 0, with its borders snapped."""
        working = self.working
        palette = working.colours.palette(regions, self.tree.borders.pairs, self.tree.moments.weights)
        palette = palette._replace(smoothness=smoothness)
        if isinstance(working, Piecewise):
            return Level(None, palette)
        blocks = working.blocks.copy()
        if working.snaps:
            snap(working.levels.values, blocks, palette, WORKING_ROUNDS)
        return Level(blocks, palette)

    def cost_terms(self, level: Level, height: float) -> np.ndarray:
        """The terms of the level's energy for each working pixel."""
        tree = self.tree
        if isinstance(self.working, Working) and level.blocks is not None:
            tree = self.working.tree_of(level.blocks)
        return tree.cost_terms(level.palette.regions[1:] - 1, height)

    def labels(self, level: Level) -> Mosaic:
        """The level's regions at full size."""
        source, palette = self.source, level.palette
        held = None if level.blocks is None else sharpen(level.blocks, palette, self._finer)
        if held is not None and len(source.grid) == 1:
            labels = held if self._finer else held.copy()
            lines = labels.reshape(-1, labels.shape[2])
            in_threads(
                lambda band: np.take(palette.regions, lines[band], out=lines[band], mode="clip"),
                strips(*lines.shape),
            )
            return Mosaic.of(self._placed(reconnect(labels) if self.may_fray else labels))

        def call(box: Box) -> Call:
            own = overlap(box, self._window)
            if not source.touches(own):
                return Call(blank, sides(box))
            ascent = Ascent(self._descent, within(own, self._window))
            if isinstance(self.working, Piecewise):
                ascent = replace(ascent, rounds=WORKING_ROUNDS * self.working.snaps)
                blocks = self.working.mosaic.part(ascent.top), ascent.top
            else:
                assert held is not None
                blocks = Mosaic.of(held[ascent.top]), whole(sides(ascent.top))
            pixels = Pixels(placed(ascent.pixels, self._window))
            return Call(refine, ascent, pixels, *blocks, Shared(palette), within(own, box), sides(box))

        name = f"regions-{self._name}-{digest(level.blocks, palette.regions)}"
        return stitch(source.grid, source.map(name, "labelling", list(source.grid), call))

    def blocks(self) -> np.ndarray:
        """The block map of a frame in memory, enlarged without looking at the picture."""
        assert isinstance(self.working, Working)
        blocks = self.working.blocks
        for levels in self._finer:
            blocks = enlarge(blocks, levels.shape)
        valid = self._finer[-1].valid if self._finer else None
        return self._placed(blocks.copy() if valid is None else blocks * valid)

    def _halved(self) -> Raster:
        """The descent's last level, with exactly the values that the whole frame would give."""
        source, descent = self.source, self._descent
        if len(source.grid) == 1:
            return descent.levels(source.read([self._window])[0])[-1]
        boxes, spacing = (
            list(descent.parts(descent.shape_at(), source.grid.tile)),
            descent.spacing(source.spacing),
        )

        def call(box: Box) -> Call:
            return Call(as_record, descent.halved(box, self._window))

        records = source.map(f"halved-{self._name}", "reducing", boxes, call)
        return pasted(descent.shape_at(), boxes, (as_raster(one, spacing) for one in records), spacing)

    def _placed(self, part: np.ndarray) -> np.ndarray:
        if part.shape == self.source.shape:
            return part
        labels = np.zeros(self.source.shape, part.dtype)
        labels[self._window] = part
        return labels
