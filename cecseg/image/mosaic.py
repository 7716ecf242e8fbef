"""A label map held as tiles: one plain array in memory, or many compressed ones."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.caching import cached_property
from .boxes import Box, Grid, Lattice, overlap, points_in, sides, spans, strips, whole, within

#: What a pass finds in one tile: named arrays and numbers. "labels" is the tile's label map.
Record = Mapping[str, Any]


def pack(labels: np.ndarray) -> np.ndarray:
    """Labels from 0 as compressed bytes. They do not keep their shape."""
    from imagecodecs import zstd_encode

    small = np.ascontiguousarray(labels, np.min_scalar_type(int(labels.max())))
    return np.frombuffer(zstd_encode(small.tobytes(), level=1), np.uint8)


def unpack(labels: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The labels of a record, whether or not they were packed."""
    if labels.ndim > 1:
        return labels.reshape(shape)
    from imagecodecs import zstd_decode

    data = zstd_decode(labels.tobytes())
    return np.frombuffer(data, f"u{len(data) // np.prod(shape)}").reshape(shape)


def label_areas(labels: np.ndarray) -> dict[str, np.ndarray]:
    """The "numbers" other than 0 that occur, rising, and their "areas" in pixels."""
    flat, parts = labels.reshape(-1), []
    for strip in strips(len(flat), 1):
        part = flat[strip]
        starts = np.append(0, np.flatnonzero(part[1:] != part[:-1]) + 1)
        parts.append(_summed([(part[starts], np.diff(starts, append=len(part)))]))
    return dict(zip(("numbers", "areas"), _summed(parts), strict=True))


def _summed(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    numbers, areas = map(np.concatenate, zip(*parts, strict=True))
    numbers, slots = np.unique(numbers, return_inverse=True)
    return numbers[numbers > 0], np.bincount(slots, areas).astype(np.int64)[numbers > 0]


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Tile n has its own numbers in ``records[n]["labels"]``, and any ``lookups[n]`` makes them labels."""

    grid: Grid
    records: Any  # a record for each tile's number
    lookups: Any = None
    dtype: Any = np.int32

    @classmethod
    def of(cls, labels: np.ndarray) -> Mosaic:
        """A map in memory as a single tile."""
        return cls(Grid(labels.shape, labels.shape), [{"labels": labels}])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @cached_property
    def areas(self) -> dict[int, int]:
        """The pixel count of each label but 0 that occurs, in rising order."""
        parts = []
        for tile, record in enumerate(self.records):
            found = record if "numbers" in record else label_areas(record["labels"])
            parts.append((self._looked_up(tile, found["numbers"]), found["areas"]))
        return dict(zip(*(column.tolist() for column in _summed(parts)), strict=True))

    @property
    def name(self) -> str:
        """A key for these labels, which goes into the checkpoints' names of a pass that reads them."""
        return digest(getattr(self.records, "name", None) or uuid.uuid4(), *(self.lookups or ()))

    def max(self) -> int:
        """The highest label."""
        return max(self.areas, default=0)

    def __getitem__(self, box: Box) -> np.ndarray:
        """The labels in a box. They may share memory with the mosaic."""
        if len(self.grid) == 1:
            return self._labels(0, whole(self.shape), box).astype(self.dtype, copy=False)
        result = np.empty(sides(box), self.dtype)
        for number, tile in self.grid.touching(box):
            common = overlap(box, tile)
            result[within(common, box)] = self._labels(number, tile, within(common, tile))
        return result

    def array(self) -> np.ndarray:
        """All the labels."""
        return self[whole(self.shape)]

    def take(self, lattice: Lattice) -> np.ndarray:
        """The labels at the points of a lattice."""
        result = np.empty([len(at) for at in lattice], self.dtype)
        for number, tile in enumerate(self.grid):
            if all(sides(part := spans(lattice, tile))):
                result[part] = self._labels(number, tile, np.ix_(*points_in(lattice, tile)))
        return result

    def part(self, box: Box) -> Mosaic:
        """The mosaic with only the tiles that `box` needs, loaded so that it can be sent to a worker."""
        numbers = [number for number, _ in self.grid.touching(box)]
        records = {number: {"labels": self.records[number]["labels"]} for number in numbers}
        lookups = None if self.lookups is None else {number: self.lookups[number] for number in numbers}
        return replace(self, records=records, lookups=lookups)

    def _labels(self, number: int, tile: Box, index: Any) -> np.ndarray:
        return self._looked_up(number, unpack(self.records[number]["labels"], sides(tile))[index])

    def _looked_up(self, number: int, own: np.ndarray) -> np.ndarray:
        return own if self.lookups is None else self.lookups[number].astype(self.dtype, copy=False)[own]


def numbered_on(frames: Sequence[Mosaic]) -> list[Mosaic]:
    """The frames of a series, with each one's labels offset so that no label occurs in two frames."""
    result = [frames[0]]
    offset = frames[0].max() if len(frames) > 1 else 0
    for frame in frames[1:]:
        lookups = frame.lookups or [np.arange(frame.max() + 1)] * len(frame.grid)
        result.append(replace(frame, lookups=[np.where(one > 0, one + offset, 0) for one in lookups]))
        offset += frame.max()
    return result


def digest(*parts: Any) -> str:
    """A short hash of these arrays and plain values, which names a pass's checkpoints."""
    state = hashlib.sha256()
    for part in parts:
        state.update(np.ascontiguousarray(part).data if isinstance(part, np.ndarray) else repr(part).encode())
        state.update(b"|")
    return state.hexdigest()[:16]
