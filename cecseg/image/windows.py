"""The parts of a frame that are worked on: windows, cells, and the probe, a lattice of small patches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .boxes import Box, box_sides, corner, placed
from .raster import Raster

_PROBE_POINTS = 1 << 13


@dataclass(frozen=True, eq=False)
class Window:
    """The pixels of `raster` lie at `origin` in a frame of shape `extent`."""

    raster: Raster
    origin: tuple[int, ...]
    extent: tuple[int, ...]

    @classmethod
    def of(cls, frame: Raster) -> Window:
        """The whole frame."""
        return cls(frame, (0, 0, 0), frame.shape)

    def part(self, box: Box) -> Window:
        """A view of a box of this window."""
        return Window(self.raster.part(box), corner(placed(box, self.box)), self.extent)

    @property
    def box(self) -> Box:
        return tuple(slice(at, at + side) for at, side in zip(self.origin, self.raster.shape, strict=True))

    @property
    def places(self) -> list[np.ndarray]:
        """The position of the pixels along each axis, where the frame spans -1 to 1."""
        return [
            (2 * np.arange(part.start, part.stop) + 1) / side - 1
            for part, side in zip(self.box, self.extent, strict=True)
        ]


def cell_sums(values: np.ndarray, cell: Sequence[int]) -> np.ndarray:
    """The sums over cells of the last three axes, in float32 or wider. The last cells may be smaller."""
    dtype = np.result_type(values, np.float32)
    for axis, size in zip((-3, -2, -1), cell, strict=True):
        if size > 1:
            values = np.add.reduceat(values, np.arange(0, values.shape[axis], size), axis, dtype)
    return values.astype(dtype, copy=False)


def spread(cells: np.ndarray, cell: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """Give each pixel of `shape` the value of its cell."""
    for axis, (size, side) in enumerate(zip(cell, shape, strict=True)):
        if size > 1:
            cells = np.take(cells, np.arange(side) // size, axis)
    return cells


@dataclass(frozen=True, eq=False)
class Probe:
    """Small patches on an even lattice over a frame, packed side by side.

    Their means have little noise, yet seldom mix classes as those of a reduced picture would.
    """

    raster: Raster
    patch: tuple[int, ...]
    centres: list[np.ndarray]  # of the patches along each axis, in pixels
    extent: tuple[int, ...]

    @classmethod
    def packed(cls, raster: Raster, extent: tuple[int, ...]) -> Probe:
        """The probe whose pixels were taken at the `probe_indices` of a frame of shape `extent`."""
        indices, patch = probe_indices(extent)
        centres = [at.reshape(-1, size).mean(axis=1) for at, size in zip(indices, patch, strict=True)]
        return cls(raster, patch, centres, extent)

    @property
    def places(self) -> list[np.ndarray]:
        return [(2 * at + 1) / side - 1 for at, side in zip(self.centres, self.extent, strict=True)]

    def means(self, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of `planes` (plane, z, y, x) in each patch, and which patches have a valid pixel."""
        valid = self.raster.inside
        counts = cell_sums(valid, self.patch)
        return cell_sums(np.where(valid, planes, 0), self.patch) / np.maximum(counts, 1), counts > 0


def probe_indices(shape: Sequence[int]) -> tuple[list[np.ndarray], tuple[int, ...]]:
    """The pixels of the probe along each axis, and the sides of a patch."""
    counts = box_sides(shape, _PROBE_POINTS)
    most = 4 if min(shape) == 1 else 3
    patch = tuple(min(most, max(1, side // 24)) for side in shape)
    indices = []
    for side, count, size in zip(shape, counts, patch, strict=True):
        starts = np.linspace(0, side - size, min(count, side // size)).round().astype(int)
        indices.append((starts[:, None] + np.arange(size)).ravel())
    return indices, patch
