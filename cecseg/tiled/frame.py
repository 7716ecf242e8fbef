"""One frame in tiles. Its first pass finds the values' range, and takes the subsamples that all modes use."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task

from ..core.caching import cached_property
from ..errors import InputError
from ..image.boxes import Box, Grid, Lattice, points_in, sides, spans
from ..image.channels import Selection
from ..image.mosaic import Record, digest
from ..image.picture import Picture
from ..image.raster import Raster, rasters
from ..image.scaling import Survey, sample_lattice
from ..image.source import Call, FrameSource, Pixels, Shared, as_raster, as_record, pasted
from ..image.windows import probe_indices
from .layers import Layer
from .running import PassRunner, Records, TaskGraph, call

# Pixels in an overlay: about those of a screen.
_PREVIEW_PIXELS = 1 << 22
# Bytes in its subsample, which bounds that of a picture with many bands.
_PREVIEW_BYTES = 1 << 25
# Frames of a series that an overlay shows.
_PREVIEW_FRAMES = 4
# Pixels in the largest window that is read into the caller's memory.
_MAX_WINDOW_PIXELS = 1 << 26


class DaskFrame(FrameSource):
    """Frame `time` of `frames` in the first of `layers`; the others are masks. `header` has no pixels."""

    def __init__(
        self,
        layers: list[Layer],
        selection: Selection | None,
        runner: PassRunner,
        header: Raster,
        tile: tuple[int, ...],
        time: int,
        frames: int,
    ) -> None:
        super().__init__(Grid(header.shape, tile), header.spacing)
        self._layers, self._runner, self._time, self._frames = layers, runner, time, frames
        self._selection, self._header = selection, header
        #: The lattice that an overlay draws, or None if it leaves this frame out.
        self.shown = _preview_lattice(header, time, frames)
        self._taken: dict[str, Raster] = {}

    @property
    def survey(self) -> Survey:
        if not self.size:
            return replace(self._surveyed[0], sample=self._header.values[0, 0, :0])
        sample = self.take(sample_lattice(self.used, self.size))
        return replace(self._surveyed[0], sample=sample.values[sample.inside])

    @property
    def size(self) -> int:
        return self._surveyed[1]

    @property
    def used(self) -> list[np.ndarray]:
        return self._surveyed[2]

    def read(self, boxes: Sequence[Box]) -> list[Raster]:
        if any(math.prod(sides(box)) > _MAX_WINDOW_PIXELS for box in boxes):
            raise InputError("its valid pixels are too few and too scattered to be sampled in tiles")
        records = self.map(digest(boxes), "sampling", boxes, lambda box: Call(as_record, Pixels(box)))
        return [as_raster(record, self.spacing) for record in records]

    def take(self, lattice: Lattice) -> Raster:
        name, _ = digest(*lattice), self._surveyed
        if name not in self._taken:
            boxes = [box for box in self.grid if all(sides(spans(lattice, box)))]
            self._sample(name, "sampling", boxes, _take, [lattice])
        return self._taken[name]

    def map(self, name: str, title: str, boxes: Sequence[Box], call: Callable[[Box], Call]) -> Records:
        title += f", frame {self._time + 1} of {self._frames}" if self._frames > 1 else ""
        graph, name = self.graph(), name if self._selection is None else f"{name}-{digest(self._selection)}"
        return self._runner.run(
            f"{self._time}-{name}", title, graph, len(boxes), lambda at: self.task(graph, call(boxes[at]))
        )

    def graph(self) -> TaskGraph:
        """An empty graph on top of the arrays that the frame reads."""
        return TaskGraph([one.array for one in self._layers if isinstance(one.array, da.Array)])

    def task(self, graph: TaskGraph, outer: Call) -> Task:
        """A call in Dask's terms. Each call among its arguments is a task of its own."""

        def translated(argument: Any) -> Any:
            if isinstance(argument, Call):
                return graph.add(self.task(graph, argument))
            if isinstance(argument, Pixels):
                where = dict(zip("TZYX", (slice(self._time, self._time + 1), *argument.box), strict=True))
                return call(
                    _raster,
                    sides(argument.box),
                    self.spacing,
                    self._selection,
                    *(one.fetch(where) for one in self._layers),
                )
            return graph.share(argument.value) if isinstance(argument, Shared) else argument

        return call(outer.function, *map(translated, outer.arguments))

    @cached_property
    def _surveyed(self) -> tuple[Survey, int, list[np.ndarray]]:
        lattices = [
            sample_lattice(self._header.used, self._header.size),
            probe_indices(self.shape)[0],
            *([] if self.shown is None else [self.shown]),
        ]
        records = self._sample("survey", "surveying", list(self.grid), _survey, lattices)
        ranges, size, used = [], 0, [np.zeros(side, bool) for side in self.shape]
        for box, record in zip(self.grid, records, strict=True):
            ranges.append(Survey(record["low"], record["high"], np.zeros(0), bool(record["grey"])))
            size += int(record["size"])
            for axis, along in enumerate(used):
                along[box[axis]] |= record[f"used{axis}"]
        return Survey.join(ranges), size, used

    def _sample(
        self, name: str, title: str, boxes: list[Box], function: Any, lattices: list[Lattice]
    ) -> Records:
        """Run a pass that subsamples each tile on these lattices, and assemble and cache the subsamples."""
        records = self.map(
            name,
            title,
            boxes,
            lambda box: Call(function, Pixels(box), [points_in(one, box) for one in lattices]),
        )
        for number, lattice in enumerate(lattices):
            parts = (Raster(one[f"values{number}"], one[f"valid{number}"]) for one in records)
            places = [spans(lattice, box) for box in boxes]
            self._taken[digest(*lattice)] = pasted([len(at) for at in lattice], places, parts, self.spacing)
        return records


def _raster(
    shape: tuple[int, ...],
    spacing: tuple[float, float, float],
    selection: Selection | None,
    picture: Picture,
    *masks: Picture,
) -> Raster:
    valid = rasters(picture)[0].valid
    for mask in map(rasters, masks):
        keep = (mask[0].values != 0).any(axis=-1) & mask[0].inside
        if not keep.all():
            valid = np.array(np.broadcast_to(keep, shape)) if valid is None else valid & keep
    values = picture.pixels.reshape(*shape, -1)
    values = values if selection is None else selection(values)
    return Raster(values, None if valid is None else valid.reshape(shape), spacing)


def _take(raster: Raster, lattices: list[Lattice]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for number, lattice in enumerate(lattices):
        part = raster.part(np.ix_(*lattice))
        record[f"values{number}"], record[f"valid{number}"] = (
            part.values,
            True if part.valid is None else part.valid,
        )
    return record


def _survey(raster: Raster, lattices: list[Lattice]) -> Record:
    survey = Survey.of(raster)
    record = {"low": survey.low, "high": survey.high, "grey": survey.grey, "size": raster.size}
    return record | {f"used{axis}": used for axis, used in enumerate(raster.used)} | _take(raster, lattices)


def _preview_lattice(header: Raster, time: int, frames: int) -> Lattice | None:
    if time not in np.linspace(0, frames - 1, min(frames, _PREVIEW_FRAMES)).round():
        return None
    pixels = min(_PREVIEW_PIXELS, _PREVIEW_BYTES / (header.values.shape[-1] * header.values.itemsize))
    step = 1
    while math.prod(-(-side // step) for side in header.shape) > pixels / min(frames, _PREVIEW_FRAMES):
        step += 1
    return [np.arange(min(step // 2, (side - 1) % step), side, step) for side in header.shape]
