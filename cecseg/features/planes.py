"""The planes of one frame, tile by tile, so that no large picture has all of them at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..image.boxes import Box, even_tiles, rescaled, within
from ..image.windows import Window
from .bank import Bank
from .conditions import Conditions
from .materials import Cells, MaterialFeatures

_FLAT_TILE = 1 << 21  # the values that a tile holds for all classes and planes, which stay in the cache
_VOLUME_TILE = 1 << 24  # more, since a small cube is mostly margin
# A bank's margins are wide, so its tiles have this many pixels, however many classes there are.
_BANK_TILE = 1 << 20
_KEPT_BYTES = 3 << 29


@dataclass(frozen=True, eq=False)
class Planes:
    """The frames of a picture may share a dictionary `kept`, which then holds their first 1.5 GB of cells."""

    features: MaterialFeatures
    conditions: Conditions
    kept: dict[tuple, Cells] | None = None

    def margin(
        self, spacing: Sequence[float], extent: Sequence[int], cells: int, *, masked: bool
    ) -> list[int]:
        """How many pixels away a value can change the planes that are up to `cells` away."""
        features = self.features
        reach = features.margin(spacing, volume=extent[0] > 1, masked=masked or features.surround is not None)
        axes = zip(reach, features.grain(spacing), features.alignment(spacing), strict=True)
        return [math.ceil((far + (cells + 1) * side) / step) * step for far, side, step in axes]

    def tiles(self, window: Window, cells: int, size: int) -> list[Tile]:
        """The tiles that have valid pixels. `size` is the number of classes and planes."""
        raster, volume = window.raster, window.extent[0] > 1
        pixels = (_VOLUME_TILE if volume else _FLAT_TILE) / max(6, size)
        pixels *= min(4, math.prod(self.features.grain(raster.spacing)))
        if isinstance(self.features, Bank):
            pixels = 2 * _BANK_TILE if volume else _BANK_TILE
        margin = self.margin(raster.spacing, window.extent, cells, masked=raster.valid is not None)
        boxes = even_tiles(raster.shape, pixels, margin, self.features.alignment(raster.spacing))
        return [
            Tile(own, within(own, padded), window.part(padded), self)
            for own, padded in boxes
            if raster.valid is None or raster.valid[own].any()
        ]

    def cells(self, window: Window) -> Cells:
        if self.kept is None:
            return self.features.cells(window, self.conditions)
        key = self.conditions, window.origin, window.raster.shape
        cells = self.kept.get(key) or self.features.cells(window, self.conditions)
        if sum(one.nbytes for one in list(self.kept.values())) < _KEPT_BYTES:
            self.kept[key] = cells
        return cells


@dataclass(frozen=True, eq=False)
class Tile:
    """The box `own` of a larger window is the box `inner` of `window`, which adds a margin to it."""

    own: Box
    inner: Box
    window: Window
    planes: Planes

    def cells(self) -> Cells:
        return self.planes.cells(self.window)

    def inner_cells(self, planes: int) -> Cells:
        """The first planes, without the margin."""
        cells, grain = self.cells(), self.planes.features.grain(self.window.raster.spacing)
        return cells.part(rescaled(self.inner, (1, 1, 1), grain, cells.raster.shape), planes)
