"""The planes of one frame, tile by tile, so that no large picture has all of them at once."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..image.boxes import Box, even_tiles
from ..image.windows import Window
from .bank import Bank
from .conditions import Conditions
from .materials import Cells, MaterialFeatures

# The values that a tile holds for all classes and planes. Flat tiles stay in the processor's cache.
_FLAT_TILE, _VOLUME_TILE = 1 << 21, 1 << 24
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

    def tiles(self, window: Window, cells: int, size: int) -> Iterator[tuple[Box, Box, Cells]]:
        """Each tile with valid pixels: its box, that with the `margin`, and the latter's planes.

        `size` is the number of classes and planes.
        """
        raster, volume = window.raster, window.extent[0] > 1
        pixels = (_VOLUME_TILE if volume else _FLAT_TILE) / max(6, size)
        pixels *= min(4, math.prod(self.features.grain(raster.spacing)))
        pixels = _BANK_TILE * (1 + volume) if isinstance(self.features, Bank) else pixels
        margin = self.margin(raster.spacing, window.extent, cells, masked=raster.valid is not None)
        for own, padded in even_tiles(raster.shape, pixels, margin, self.features.alignment(raster.spacing)):
            if raster.valid is None or raster.valid[own].any():
                yield own, padded, self._cells(window.part(padded))

    def _cells(self, window: Window) -> Cells:
        if self.kept is None:
            return self.features.cells(window, self.conditions)
        key = self.conditions, window.origin, window.raster.shape
        cells = self.kept.get(key) or self.features.cells(window, self.conditions)
        if sum(one.nbytes for one in list(self.kept.values())) < _KEPT_BYTES:
            self.kept[key] = cells
        return cells
