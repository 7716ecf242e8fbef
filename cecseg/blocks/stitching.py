"""Make regions that were refined tile by tile connected and numbered as one picture."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core.graph import Borders
from ..core.labels import renumber
from ..image.boxes import Grid
from ..image.mosaic import Mosaic, Record, unpack
from .adjacency import block_faces
from .pieces import components, connected_pieces, relabel_pieces


def describe_pieces(labels: np.ndarray) -> dict[str, Any]:
    """A tile's connected pieces: their map, their old labels, sizes and borders, and the map's sides."""
    pieces, count = connected_pieces(labels)
    flat = pieces.reshape(-1)
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    old = np.zeros(count + 1, np.int32)
    old[flat[starts]] = labels.flat[starts]
    areas = np.bincount(flat[starts], np.diff(starts, append=len(flat)), count + 1)
    pairs, lengths = block_faces(pieces, count).borders
    record = {"labels": pieces, "old": old[1:], "pairs": pairs, "lengths": lengths}
    return record | {"numbers": np.arange(1, count + 1), "areas": areas[1:]} | outer_sides(pieces)


def outer_sides(values: np.ndarray) -> dict[str, np.ndarray]:
    """The first and the last plane along each axis that a seam can cross."""
    record = {f"side{axis}": np.moveaxis(values, axis, 0)[[0, -1]] for axis in (1, 2)}
    # A single slice is its own side across z, and is not stored twice more.
    return record | ({"side0": values[[0, -1]]} if len(values) > 1 else {})


def facing(grid: Grid, records: Sequence[Record], starts: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """For each seam: its axis, its two records, the pairs of pieces across it, and which faces those are.

    The pieces of tile n are numbered from ``starts[n]``.
    """
    for first, second, axis in grid.seams():
        one, other = records[first], records[second]
        here, there = _side(one, axis, 1), _side(other, axis, 0)
        faces = (here > 0) & (there > 0)
        pairs = np.column_stack([here[faces] + starts[first], there[faces] + starts[second]]) - 1
        yield axis, one, other, pairs, faces


def _side(record: Record, axis: int, end: int) -> np.ndarray:
    if f"side{axis}" in record:
        return record[f"side{axis}"][end]
    return unpack(record["labels"], (record["side2"].shape[2], record["side1"].shape[2]))


def stitch(grid: Grid, records: Sequence[Record]) -> Mosaic:
    """Labels from 1 without gaps, by the rule of `blocks.pieces.reconnect`, for `describe_pieces` records."""
    olds, areas, pairs, lengths, total = [], [], [], [], 0
    for record in records:
        olds.append(record["old"])
        areas.append(record["areas"])
        pairs.append(record["pairs"].astype(np.int64) + total)
        lengths.append(record["lengths"])
        total += len(olds[-1])
    starts, old = np.cumsum([0, *map(len, olds)]), np.concatenate(olds)
    for *_, across, _ in facing(grid, records, starts):
        keys, counts = np.unique(across[:, 0] << 32 | across[:, 1], return_counts=True)
        pairs.append(np.column_stack([keys >> 32, keys & 0xFFFFFFFF]))
        lengths.append(counts)
    new = old
    if total:
        borders = Borders(np.concatenate(pairs), np.concatenate(lengths))
        joined = components(total, borders.pairs[np.equal(*old[borders.pairs.T])])
        labels = renumber(old[np.unique(joined, return_index=True)[1]]) + 1
        new = relabel_pieces(labels, np.bincount(joined, np.concatenate(areas)), borders.pooled(joined))[
            joined
        ]
    return Mosaic(grid, records, [np.append(np.int32(0), part) for part in np.split(new, starts[1:-1])])
