"""Boxes, and the grids of tiles that cover a picture."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.caching import cached_property

Box = tuple[slice, ...]
#: Rising indices along each axis. It stands for the pixels at all their combinations.
Lattice = Sequence[np.ndarray]
TILE = 2048
# Passes over a large picture work in strips, so that no temporary array is as large as it.
STRIP_VALUES = 1 << 19
# A tile that is stretched along the strips of a file keeps at least this depth and height.
_THINNEST_FLAT = 256
_THINNEST_VOLUME = 48


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, side) for side in shape)


def sides(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def corner(box: Box) -> tuple[int, ...]:
    return tuple(part.start for part in box)


def overlap(one: Box, other: Box) -> Box:
    """The common part of two boxes. It has a side of 0 if there is none."""
    starts = map(max, corner(one), corner(other))
    return tuple(
        slice(start, max(start, min(a.stop, b.stop))) for start, a, b in zip(starts, one, other, strict=True)
    )


def within(box: Box, outer: Box) -> Box:
    """`box` as seen from the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def placed(box: Box, outer: Box) -> Box:
    """The opposite of `within`."""
    return tuple(slice(a.start + b.start, a.stop + b.start) for a, b in zip(box, outer, strict=True))


def padded(box: Box, margin: Sequence[int], shape: Sequence[int]) -> Box:
    wider = tuple(slice(part.start - by, part.stop + by) for part, by in zip(box, margin, strict=True))
    return overlap(wider, whole(shape))


def rescaled(box: Box, up: Sequence[int], down: Sequence[int], shape: Sequence[int]) -> Box:
    """The least box of `shape` that covers `box` when lengths are multiplied by `up` / `down`."""
    return tuple(
        slice(int(part.start * a // b), int(min(-(-part.stop * a // b), side)))
        for part, a, b, side in zip(box, up, down, shape, strict=True)
    )


@dataclass(frozen=True)
class Grid:
    """Tiles of one shape from the corner on, numbered in C order. The last along an axis may be smaller."""

    shape: tuple[int, ...]
    tile: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-side // step) for side, step in zip(self.shape, self.tile, strict=True))

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """The grid in the form that Dask gives it."""
        return tuple(
            tuple(min(step, side - start) for start in range(0, side, step))
            for side, step in zip(self.shape, self.tile, strict=True)
        )

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Box]:
        return (self._box(place) for place in np.ndindex(self.counts))

    def touching(self, box: Box) -> Iterator[tuple[int, Box]]:
        """The number and the box of each tile that `box` reaches into."""
        spans = (range(a.start // step, -(-a.stop // step)) for a, step in zip(box, self.tile, strict=True))
        for place in itertools.product(*spans):
            yield int(np.ravel_multi_index(place, self.counts)), self._box(place)

    def seams(self) -> Iterator[tuple[int, int, int]]:
        """Each pair of tiles that share a side, as the first, the second and the axis across it."""
        for number, place in enumerate(np.ndindex(self.counts)):
            for axis, count in enumerate(self.counts):
                if place[axis] + 1 < count:
                    yield number, number + math.prod(self.counts[axis + 1 :]), axis

    def _box(self, place: Sequence[int]) -> Box:
        return tuple(
            slice(at * step, min(at * step + step, side))
            for at, step, side in zip(place, self.tile, self.shape, strict=True)
        )


def box_sides(shape: Sequence[int], pixels: float, chunks: Sequence[int] = (), least: float = 1) -> list[int]:
    """The sides of the most cubic box of about this many pixels that fits in `shape`: every tile's plan.

    A side is at least about `least`, and a multiple of the stored `chunks` unless those are far longer.
    """
    sides = [1] * len(shape)
    for done, axis in enumerate(np.argsort(shape, kind="stable").tolist()):
        side = max((pixels / math.prod(sides)) ** (1 / (len(shape) - done)), least)
        step = chunks[axis] if chunks and chunks[axis] <= 1.5 * side else 1
        sides[axis] = min(shape[axis], max(1, round(side / step)) * step)
    return sides


def choose_tile(shape: Sequence[int], chunks: Sequence[int], channels: int) -> tuple[int, ...]:
    """A tile (z, y, x) of about `TILE` squared pixels that cuts few of the stored `chunks`."""
    pixels, volume = TILE**2 * 4 / max(channels, 4), shape[0] > 1
    if chunks[2] <= 2 * pixels ** (1 / (3 if volume else 2)):
        return tuple(box_sides(shape, pixels, tuple(chunks)))
    # Every tile along a strip would decode all of it, so one tile takes as much of it as it can.
    least, section = (_THINNEST_VOLUME, _THINNEST_VOLUME**2) if volume else (_THINNEST_FLAT, _THINNEST_FLAT)
    width = min(chunks[2], shape[2], max(1, int(2 * pixels / section)))
    return (*box_sides(shape[:2], pixels / width, tuple(chunks), least), width)


def even_tiles(
    shape: Sequence[int], pixels: float, margin: Sequence[int], grain: Sequence[int]
) -> Iterator[tuple[Box, Box]]:
    """Tiles of about `pixels` pixels that start on multiples of `grain`: each box, and it with the margin."""
    tile = [
        -(-length // (max(1, round(length / max(side, 2 * extra))) * step)) * step
        for length, side, extra, step in zip(shape, box_sides(shape, pixels), margin, grain, strict=True)
    ]
    return ((box, padded(box, margin, shape)) for box in Grid(tuple(shape), tuple(tile)))


def strips(lines: int, width: int) -> list[slice]:
    """Ranges that cover `lines` lines of this width, in pieces of about `STRIP_VALUES`."""
    return [box[0] for box in Grid((lines,), (max(1, STRIP_VALUES // width),))]


def spans(lattice: Lattice, box: Box) -> Box:
    """The part of the lattice that lies in a box."""
    return tuple(slice(*np.searchsorted(at, [a.start, a.stop])) for at, a in zip(lattice, box, strict=True))


def points_in(lattice: Lattice, box: Box) -> Lattice:
    """The lattice's points in a box, counted from the box's corner."""
    return [
        at[span] - start for at, span, start in zip(lattice, spans(lattice, box), corner(box), strict=True)
    ]
