"""Stored pixels or a mask, and the Dask tasks that fetch a window of them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from ..core.caching import cached_property
from ..image.boxes import Box, overlap, sides, whole, within
from ..image.picture import Picture
from ..io.formats.decoded import Decoded, finish
from ..io.formats.stream import ArrayStream, Stream, Where
from .running import call

if TYPE_CHECKING:
    from ..image.drawing import DrawnPlanes


@dataclass(frozen=True, eq=False)
class IndexedMask(Stream):
    """The mask ``small[np.ix_(*indices)]``, which is made only a window at a time."""

    small: np.ndarray
    axes: str
    indices: list[np.ndarray]

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, map(len, self.indices), strict=True))

    @property
    def chunks(self) -> dict[str, int]:
        return {}

    def read(self, where: Where) -> Picture:
        window = (at[where[axis]] for axis, at in zip(self.axes, self.indices, strict=True))
        return finish(Decoded(self.small[np.ix_(*window)], self.axes))


@dataclass(frozen=True, eq=False)
class DrawnMask(Stream):
    """The inside of the outlines in each frame, which is rasterised only a window at a time."""

    frames: list[DrawnPlanes]

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip("TZYX", (len(self.frames), *self.frames[0].shape), strict=True))

    @property
    def chunks(self) -> dict[str, int]:
        return {}

    def read(self, where: Where) -> Picture:
        box = tuple(where[axis] for axis in "ZYX")
        return finish(Decoded(np.stack([frame[box] > 0 for frame in self.frames[where["T"]]]), "TZYX"))


@dataclass(frozen=True, eq=False)
class Layer:
    """A stream whose array may be in a file, in memory, in Zarr or in Dask."""

    stream: Stream

    @property
    def array(self) -> Any:
        return self.stream.array if isinstance(self.stream, ArrayStream) else None

    def fetch(self, where: Where) -> Task:
        """The call that gives this window as a `Picture`."""
        stream, array = self.stream, self.array
        if not (isinstance(stream, ArrayStream) and isinstance(array, da.Array | np.ndarray)):
            return call(type(stream).read, stream, where)
        box = stream.index(where)
        if isinstance(array, np.ndarray):
            return call(_pasted, replace(stream, array=None), sides(box), [whole(sides(box))] * 2, array[box])
        spans = [
            range(np.searchsorted(at, part.start, "right") - 1, np.searchsorted(at, part.stop))
            for at, part in zip(self._edges, box, strict=True)
        ]
        boxes, chunks = list[Box](), []
        for place in itertools.product(*spans):
            chunk = tuple(slice(int(at[i]), int(at[i + 1])) for at, i in zip(self._edges, place, strict=True))
            boxes += within(overlap(box, chunk), box), within(overlap(box, chunk), chunk)
            chunks.append(TaskRef((array.name, *place)))
        return call(_pasted, replace(stream, array=None), sides(box), boxes, *chunks)

    def sample(self) -> Picture:
        """A few pixels with the picture's type and metadata. A Dask array is not computed for them."""
        stream = self.stream
        where = {axis: slice(0, min(side, 2)) for axis, side in stream.sizes.items() if axis != "C"}
        if isinstance(stream, ArrayStream) and isinstance(stream.array, da.Array):
            stream = replace(stream, array=np.zeros(sides(stream.index(where)), stream.array.dtype))
        picture = stream.read(where)
        if picture.path is not None or picture.spacing is not None:
            return picture
        # Unlike a file, an array keeps its axes of length one.
        axes = "".join(axis for axis in "TZYXC" if axis in where or axis in picture.axes)
        missing = [place for place, axis in enumerate(axes) if axis not in picture.axes]
        return replace(picture, pixels=np.expand_dims(picture.pixels, missing), axes=axes)

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        return [np.cumsum([0, *lengths]) for lengths in self.array.chunks]


def _pasted(stream: ArrayStream, shape: tuple[int, ...], boxes: list[Box], *chunks: np.ndarray) -> Picture:
    """`boxes` holds, for each chunk, where its part goes and where it comes from."""
    masked = any(map(np.ma.isMaskedArray, chunks))
    samples = (np.ma.empty if masked else np.empty)(shape, chunks[0].dtype)
    for target, part, chunk in zip(boxes[::2], boxes[1::2], chunks, strict=True):
        samples[target] = chunk[part]
    return replace(stream, array=samples).read({})
