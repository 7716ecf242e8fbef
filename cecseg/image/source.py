"""Where the modes get pixels from. `memory` and `cecseg.tiled` are the two implementations."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..core.caching import cached_property
from .boxes import Box, Grid, Lattice, corner, padded, rescaled, sides, whole, within
from .channels import Selection
from .mosaic import Mosaic, Record
from .picture import Picture
from .raster import Raster
from .scaling import Survey
from .windows import Probe, Window, probe_indices

_ONES = (1, 1, 1)


class Call:
    """A call that a source makes, perhaps in another process, so its function and arguments must pickle.

    Arguments that are a `Call`, `Pixels` or `Shared` are replaced by what they stand for.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments


@dataclass(frozen=True)
class Pixels:
    """A placeholder for the `Raster` of a box of the frame."""

    box: Box


@dataclass(frozen=True, eq=False)
class Shared:
    """A large value that many calls need, which is sent to each worker only once."""

    value: Any


class FrameSource(ABC):
    """One frame (z, y, x). Its `grid` has a single tile if it is in memory."""

    def __init__(self, grid: Grid, spacing: tuple[float, float, float]) -> None:
        self.grid, self.shape, self.spacing = grid, grid.shape, spacing

    @property
    @abstractmethod
    def survey(self) -> Survey:
        """The range and a sample of the valid values. It does not depend on the tiles."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of valid pixels."""

    @property
    @abstractmethod
    def used(self) -> list[np.ndarray]:
        """For each axis, which of its positions have a valid pixel."""

    @abstractmethod
    def read(self, boxes: Sequence[Box]) -> list[Raster]:
        """Boxes that fit in memory. They may be views, and must not be changed."""

    @abstractmethod
    def take(self, lattice: Lattice) -> Raster:
        """The pixels of a lattice, packed side by side."""

    @abstractmethod
    def map(
        self, name: str, title: str, boxes: Sequence[Box], call: Callable[[Box], Call]
    ) -> Sequence[Record]:
        """The record that ``call(box)`` gives for each box. `title` is shown with the progress.

        Passes of the same `name` must give the same records, since those of an earlier one may be reused.
        """

    @property
    def complete(self) -> bool:
        """Whether every pixel is valid."""
        return self.size == math.prod(self.shape)

    @property
    def bounds(self) -> Box:
        """The bounding box of the valid pixels, of which there must be some."""
        return tuple(slice(int(at[0]), int(at[-1]) + 1) for at in map(np.flatnonzero, self.used))

    def touches(self, box: Box) -> bool:
        """False if the box is sure to have no valid pixel."""
        return all(used[part].any() for used, part in zip(self.used, box, strict=True))

    def probe(self, box: Box = ()) -> Probe:
        """Small patches from all over the frame, or over a box of it."""
        box = box or whole(self.shape)
        lattice = [at + start for at, start in zip(probe_indices(sides(box))[0], corner(box), strict=True)]
        return Probe.packed(self.take(lattice), sides(box))

    def on_tile(
        self,
        function: Callable[..., Any],
        box: Box,
        margin: Sequence[int],
        grain: Sequence[int] = _ONES,
        labels: Mosaic | None = None,
    ) -> Call:
        """``function(window, own)``, where the `Window` is `box` with a halo, and `own` is `box` within it.

        The window starts on multiples of `grain`, if the margin is one. With `labels`, the function gets
        those of the window as a third argument.
        """
        cells = rescaled(rescaled(box, _ONES, grain, self.shape), grain, _ONES, self.shape)
        outer = padded(cells, margin, self.shape)
        more = () if labels is None else (labels.part(outer),)
        return Call(_on_window, function, Pixels(outer), outer, self.shape, box, *more)

    def map_tiles(
        self,
        name: str,
        title: str,
        function: Callable[..., Record],
        margin: Sequence[int] = (0, 0, 0),
        grain: Sequence[int] = _ONES,
        labels: Mosaic | None = None,
    ) -> Sequence[Record]:
        """`map` of `on_tile` over the grid."""
        return self.map(
            name, title, list(self.grid), lambda box: self.on_tile(function, box, margin, grain, labels)
        )


def _on_window(
    function: Any, raster: Raster, outer: Box, extent: tuple[int, ...], box: Box, *labels: Mosaic
) -> Any:
    return function(
        Window(raster, corner(outer), extent), within(box, outer), *(one[outer] for one in labels)
    )


class Source(ABC):
    """A picture as its `frames`. `header` has its shape, type and metadata, but perhaps not its pixels."""

    in_memory: ClassVar[bool]  # otherwise it is worked on in tiles
    header: Picture
    frames: Sequence[FrameSource]
    selection: Selection | None = None  # which channels of a fuller picture these are

    @property
    def channels(self) -> int:
        return self.header.pixels.shape[-1] if "C" in self.header.axes else 1

    @cached_property
    def survey(self) -> Survey:
        """That of all frames together."""
        return Survey.join([frame.survey for frame in self.frames])

    def with_channels(self, wanted: Any) -> Source:
        """The source with only the channels that `Selection.of` finds; with None, this one."""
        return self if wanted is None else self.selected(self.selection_of(wanted))

    def selection_of(self, wanted: Any) -> Selection:
        """The channels that `Selection.of` finds. Stains take their white from this picture's range."""
        selection = Selection.of(wanted, self.header)
        if not selection.stains:
            return selection
        return selection.with_white(float(self.survey.high.max()), self.header.pixels.dtype)

    @abstractmethod
    def selected(self, selection: Selection) -> Source:
        """The source with only these channels."""

    @abstractmethod
    def picture(self) -> Picture:
        """The picture with its pixels, which are Dask arrays in tiles."""

    @abstractmethod
    def labels(
        self, mosaics: Callable[[], Sequence[Mosaic]], local: Callable[[int, Box], Call] | None = None
    ) -> Any:
        """Each frame's labels as one array in the picture's shape.

        If a box of a frame can be labelled without the others, `local` gives that call, and nothing
        need be computed before it is asked for.
        """

    @abstractmethod
    def preview(self, mosaics: Sequence[Mosaic]) -> tuple[Picture, np.ndarray]:
        """The picture and its labels, at a size that can be drawn."""

    @abstractmethod
    def require_memory(self, what: str) -> None:
        """Refuse `what`, which needs the whole picture at once, unless that is in memory."""

    def keep_tiles(self, checkpoints: Any, watch: Callable) -> None:  # noqa: B027 (memory has none)
        """Keep finished tiles in `checkpoints`, and show the progress of each pass with `watch`."""

    def discard_tiles(self) -> None:  # noqa: B027
        """Remove the finished tiles."""


def as_record(raster: Raster) -> Record:
    return {"values": raster.values} | ({} if raster.valid is None else {"valid": raster.valid})


def as_raster(record: Record, spacing: tuple[float, float, float]) -> Raster:
    return Raster(record["values"], record.get("valid"), spacing)


def pasted(
    shape: Sequence[int], boxes: Sequence[Box], parts: Any, spacing: tuple[float, float, float]
) -> Raster:
    """The raster of `shape` whose `boxes`, which cover it, hold these rasters."""
    values, valid = None, np.empty(shape, bool)
    for box, part in zip(boxes, parts, strict=True):
        if values is None:
            values = np.empty((*shape, part.values.shape[-1]), part.values.dtype)
        values[box], valid[box] = part.values, True if part.valid is None else part.valid
    assert values is not None
    return Raster(values, None if valid.all() else valid, spacing)
