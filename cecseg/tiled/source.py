"""A picture whose pixels are fetched by the Dask tasks that need them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array as da
import numpy as np

from ..core.caching import cached_property
from ..errors import InputError
from ..image.boxes import Box, Grid, sides
from ..image.channels import Selection
from ..image.mosaic import Mosaic
from ..image.picture import Picture
from ..image.pixel_size import proportions
from ..image.raster import rasters
from ..image.source import Call, Pixels, Source
from .frame import DaskFrame
from .layers import Layer
from .running import PassRunner, call


@dataclass(eq=False)
class DaskSource(Source):
    """A picture to be worked on in tiles.

    Attributes
    ----------
    masks : list of Layer
        A pixel is valid only where each of them is not 0.
    tile : tuple of int
        The sides (z, y, x) of a tile.
    chunks : tuple or None
        The chunks that lazy labels should have, if not those of the tiles.
    """

    in_memory = False

    layer: Layer
    header: Picture
    masks: list[Layer]
    tile: tuple[int, ...]
    chunks: tuple[tuple[int, ...], ...] | None = None
    runner: PassRunner = field(default_factory=PassRunner)
    selection: Selection | None = None

    @cached_property
    def frames(self) -> list[DaskFrame]:
        frames, layers = rasters(self.header), [self.layer, *self.masks]
        return [
            DaskFrame(layers, self.selection, self.runner, one, self.tile, time, len(frames))
            for time, one in enumerate(frames)
        ]

    @property
    def grid(self) -> Grid:
        """The tiles of all frames, along the axes that the picture has."""
        tile = dict(zip("TZYX", (1, *self.tile), strict=True))
        return Grid(self.header.valid.shape, tuple(tile[axis] for axis in self.header.axes if axis != "C"))

    def selected(self, selection: Selection) -> Source:
        return replace(self, header=selection.applied(self.header, header=True), selection=selection)

    def picture(self) -> Picture:
        stored = self.header.pixels
        channels = stored.shape[self.header.valid.ndim :]
        pixels = self._lazy(lambda _, box: Call(getattr, Pixels(box), "values"), stored.dtype, channels)
        valid = self._lazy(lambda _, box: Call(getattr, Pixels(box), "inside"), bool)
        return replace(self.header, pixels=pixels, valid=valid)

    def labels(
        self, mosaics: Callable[[], Sequence[Mosaic]], local: Callable[[int, Box], Call] | None = None
    ) -> da.Array:
        def stored(time: int, box: Box) -> Call:
            return Call(Mosaic.__getitem__, mosaics()[time].part(box), box)

        labels = self._lazy(local or stored, np.int32)
        return labels if self.chunks is None else labels.rechunk(self.chunks)

    def preview(self, mosaics: Sequence[Mosaic]) -> tuple[Picture, np.ndarray]:
        header, parts = self.header, []
        for frame, labels in zip(self.frames, mosaics, strict=True):
            if frame.shown is not None:
                pixels = frame.take(frame.shown)
                parts.append((pixels.values, pixels.inside, labels.take(frame.shown)))
        missing = tuple(place for place, axis in enumerate("TZYXC") if axis not in header.axes)
        values, valid, shown = (
            np.squeeze(stack, tuple(place for place in missing if place < stack.ndim))
            for stack in map(np.stack, zip(*parts, strict=True))
        )
        steps = np.divide(header.valid.shape, valid.shape)
        if "T" in header.axes:
            steps = steps[1:]
        spacing = tuple((steps * (proportions(header) or 1.0)).tolist())
        return replace(header, pixels=values, valid=valid, spacing=spacing, spacing_source=None), shown

    def require_memory(self, what: str) -> None:
        raise InputError(f"{what} cannot be used in tiles: segment a part of the picture that fits in memory")

    def keep_tiles(self, checkpoints: Any, watch: Callable) -> None:
        self.runner.checkpoints, self.runner.watch = checkpoints, watch

    def discard_tiles(self) -> None:
        self.runner.checkpoints.discard()

    def _lazy(self, chunk: Callable[[int, Box], Call], dtype: Any, more: tuple[int, ...] = ()) -> da.Array:
        """The Dask array whose chunks, those of `grid` with `more` axes, are the results of these calls."""
        grid, graph = self.grid, self.frames[0].graph()
        tasks = (
            one.task(graph, chunk(time, box)) for time, one in enumerate(self.frames) for box in one.grid
        )
        for place, box, task in zip(np.ndindex(grid.counts), grid, tasks, strict=True):
            graph.add(call(np.reshape, task, sides(box) + more), (graph.name, *place, *[0] * len(more)))
        chunks = grid.chunks + tuple((side,) for side in more)
        return da.Array(graph.finished(), graph.name, chunks, meta=np.empty((0,) * len(chunks), dtype))
