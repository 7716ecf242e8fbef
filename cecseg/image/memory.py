"""A picture in memory as a `Source`: each frame is one tile, and calls are made at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.caching import cached_property
from .boxes import Box, Grid, Lattice
from .channels import Selection
from .mosaic import Mosaic, Record
from .picture import Picture
from .raster import Raster, rasters
from .scaling import Survey
from .source import Call, FrameSource, Pixels, Shared, Source


class MemoryFrame(FrameSource):
    def __init__(self, raster: Raster) -> None:
        super().__init__(Grid(raster.shape, raster.shape), raster.spacing)
        self.raster = raster

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.raster)

    @cached_property
    def size(self) -> int:
        return self.raster.size

    @cached_property
    def used(self) -> list[np.ndarray]:
        return self.raster.used

    def read(self, boxes: Sequence[Box]) -> list[Raster]:
        return [self.raster.part(box) for box in boxes]

    def take(self, lattice: Lattice) -> Raster:
        return self.raster.part(np.ix_(*lattice))

    def map(self, name: str, title: str, boxes: Sequence[Box], call: Callable[[Box], Call]) -> list[Record]:
        return [self._value(call(box)) for box in boxes]

    def _value(self, argument: Any) -> Any:
        if isinstance(argument, Call):
            return argument.function(*map(self._value, argument.arguments))
        if isinstance(argument, Pixels):
            return self.raster.part(argument.box)
        return argument.value if isinstance(argument, Shared) else argument


class MemorySource(Source):
    in_memory = True

    def __init__(self, picture: Picture, selection: Selection | None = None) -> None:
        self.selection = selection
        self.header, self.frames = picture, [MemoryFrame(raster) for raster in rasters(picture)]

    def selected(self, selection: Selection) -> Source:
        return MemorySource(selection.applied(self.header), selection)

    def picture(self) -> Picture:
        return self.header

    def labels(self, mosaics: Callable[[], Sequence[Mosaic]], local: object = None) -> np.ndarray:
        arrays = [mosaic.array() for mosaic in mosaics()]
        return (arrays[0] if len(arrays) == 1 else np.stack(arrays)).reshape(self.header.valid.shape)

    def preview(self, mosaics: Sequence[Mosaic]) -> tuple[Picture, np.ndarray]:
        return self.header, self.labels(lambda: mosaics)

    def require_memory(self, what: str) -> None:
        pass
