"""An image pyramid, a tile at a time: pixels down to the working size, and labels back up, coarse to fine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...blocks.snapping import RegionColours, snap
from ...blocks.stitching import describe_pieces
from ...image.boxes import Box, Grid, padded, placed, rescaled, sides, whole, within
from ...image.mosaic import Mosaic, Record
from ...image.pyramid import Shape, covering, enlarge, halve, reduce, reduced_spacing
from ...image.raster import Raster
from ...image.scaling import Scaling
from ...image.source import Call, Pixels
from .constants import ROUNDS
from .lines import REACH, keep_lines

_ONES = (1, 1, 1)


def sharpen(blocks: np.ndarray, palette: RegionColours, finer: Sequence[Raster]) -> np.ndarray:
    """Carry a block map up through `finer` (levels of rising size), snapping borders at each size."""
    for levels in finer:
        blocks = enlarge(blocks, levels.shape)
        if levels.valid is not None:
            blocks *= levels.valid
        snap(levels.values, blocks, palette, ROUNDS)
    return blocks


@dataclass(frozen=True, eq=False)
class Descent:
    """From a frame of `shape` through some halvings, and then, if it is given, to the shape `working`."""

    scaling: Scaling
    shape: tuple[int, ...]
    halvings: Sequence[Shape]
    working: tuple[int, ...] | None = None
    lines: bool = False  # whether thin lines keep their colour

    def factors(self, level: int | None = None) -> list[int]:
        """The size of a pixel after this many halvings, by default all."""
        return [math.prod(step[axis] for step in self.halvings[:level]) for axis in range(3)]

    def reduced(self, box: Box, level: int | None = None) -> Box:
        """The pixels of a level that cover a box of the frame."""
        return rescaled(box, _ONES, self.factors(level), self.shape)

    def shape_at(self, level: int | None = None) -> tuple[int, ...]:
        return sides(self.reduced(whole(self.shape), level))

    def full(self, box: Box) -> Box:
        """The pixels of the frame that make a box of the last halved level."""
        return rescaled(box, self.factors(), _ONES, self.shape)

    def parts(self, shape: Sequence[int], tile: Sequence[int]) -> Grid:
        """Boxes of the last halved level that cover `shape`, each made from about one `tile` of the frame."""
        return Grid(tuple(shape), tuple(max(1, n // by) for n, by in zip(tile, self.factors(), strict=True)))

    def spacing(self, spacing: tuple[float, float, float]) -> tuple[float, float, float]:
        """What the frame's spacing becomes at the end of the descent."""
        for level, step in enumerate(self.halvings, 1):
            spacing = reduced_spacing(spacing, step, self.shape_at(level))
        if self.working is None or self.working == self.shape_at():
            return spacing
        return reduced_spacing(spacing, np.divide(self.shape_at(), self.working).tolist(), self.working)

    def levels(self, raster: Raster) -> list[Raster]:
        """The scaled pixels of a `full` box, and each of their halvings."""
        return self.onwards(self.scaling.apply(raster), 0)

    def onwards(self, levels: Raster, made: int) -> list[Raster]:
        """The levels after `made` halvings, and each further halving of them."""
        stack = [levels]
        for step in self.halvings[made:]:
            stack.append(halve(stack[-1], step))
            if self.lines:
                _, height, width = stack[-2].shape
                keep_lines(stack[-2], stack[-1], np.arange(height) // step[1], np.arange(width) // step[2])
        return stack

    def halved(self, box: Box, window: Box) -> Call:
        """The call that gives a box of the last halved level, where the frame is `window` of the source."""
        outer = self._with_context(box) if self.halvings else box
        return Call(self._last_level, Pixels(placed(self.full(outer), window)), within(box, outer))

    def _last_level(self, raster: Raster, box: Box) -> Raster:
        return self.levels(raster)[-1].part(box)

    def _with_context(self, box: Box) -> Box:
        return padded(box, (REACH * self.lines,) * 3, self.shape_at())

    def cover(self, box: Box) -> Box:
        """The pixels of the last halved level that make a box of the working picture."""
        return box if self.working in (None, self.shape_at()) else self._with_context(self._under(box))

    def _under(self, box: Box) -> Box:
        shape = self.shape_at()
        return rescaled(box, shape, self.working or shape, shape)

    def to_working(self, halved: Raster, box: Box) -> Raster:
        """A box of the working picture from its `cover`."""
        assert self.working is not None
        shape, cover = self.shape_at(), self.cover(box)
        if self.working == shape:
            return halved
        working = reduce(halved.part(within(self._under(box), cover)), self.working, box, shape)
        if self.lines:
            rows, columns = (
                covering(self.working[axis], shape[axis])[cover[axis]] - box[axis].start for axis in (1, 2)
            )
            keep_lines(halved, working, rows, columns)
        return working


@dataclass(frozen=True, eq=False)
class Ascent:
    """How the box `own` gets its labels from a block map of the descent's last level.

    If that is the working size, its borders have yet to be snapped, for `rounds` rounds.
    """

    descent: Descent
    own: Box
    rounds: int = 0

    @property
    def top(self) -> Box:
        """The box of the block map that is needed."""
        descent, halved = self.descent, self.descent.shape_at()
        box = padded(descent.reduced(self.own), self._margin(ROUNDS // 2), halved)
        if descent.working is None:
            return box
        margin = self._margin(self.rounds)
        return padded(rescaled(box, descent.working, halved, descent.working), margin, descent.working)

    @property
    def pixels(self) -> Box:
        """The box of the frame that is needed."""
        return self.descent.full(self.descent.cover(self.top))

    def labels(self, raster: Raster, blocks: np.ndarray, palette: RegionColours) -> np.ndarray:
        """The regions in `own`, from the `pixels` and the `blocks` at `top`. The margin narrows each step."""
        descent, box = self.descent, self.descent.cover(self.top)
        stack = descent.levels(raster)
        if descent.working is not None:
            blocks = self._from_working(stack[-1], blocks, palette)
        for level in reversed(range(len(descent.halvings))):
            kept = padded(
                descent.reduced(self.own, level + 1), self._margin(ROUNDS // 2), descent.shape_at(level + 1)
            )
            blocks = blocks[within(kept, box)]
            box = rescaled(kept, descent.halvings[level], _ONES, descent.shape_at(level))
            part = within(box, descent.reduced(self.pixels, level))
            blocks = sharpen(np.ascontiguousarray(blocks), palette, [stack[level].part(part)])
        return palette.regions[blocks[within(self.own, box)]]

    def _margin(self, moves: int) -> tuple[int, ...]:
        """The margin, in pixels of a level, for borders that can move across `moves` of them.

        A change also travels along a border, hence twice as much. In a volume that would cost too much.
        """
        return (moves * (1 if min(self.descent.shape) > 1 else 2) + 1,) * 3

    def _from_working(self, halved: Raster, blocks: np.ndarray, palette: RegionColours) -> np.ndarray:
        descent, top = self.descent, self.top
        assert descent.working is not None
        if self.rounds:
            snap(descent.to_working(halved, top).values, blocks, palette, self.rounds)
        if descent.working == descent.shape_at():
            return blocks
        for axis, (old, new) in enumerate(zip(descent.working, descent.shape_at(), strict=True)):
            sources = covering(old, new)[descent.cover(top)[axis]]
            blocks = np.take(blocks, sources - top[axis].start, axis, mode="clip")
        return sharpen(blocks, palette, [halved])


def refine(
    ascent: Ascent,
    raster: Raster,
    blocks: Mosaic,
    at: Box,
    palette: RegionColours,
    inside: Box,
    shape: tuple[int, ...],
) -> Record:
    """The pieces of a tile of `shape`, whose part `inside` is the ascent's. `blocks[at]` is its `top`."""
    labels = ascent.labels(raster, blocks[at].copy(), palette)
    if labels.shape != shape:
        labels, part = np.zeros(shape, np.int32), labels
        labels[inside] = part
    return describe_pieces(labels)


def blank(shape: tuple[int, ...]) -> Record:
    """The pieces of a tile without valid pixels."""
    return describe_pieces(np.zeros(shape, np.int32))
