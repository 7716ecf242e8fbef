"""Relate the labels of one picture to others: spots to their cells, and nuclei to their cytoplasm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..image.mosaic import Mosaic
from ..image.source import Source
from ..modes.solution import label_numbers, look_up
from .columns import Columns, table

# A row has these once, not again for its cell and its cytoplasm.
_SHARED_COLUMNS = ("frame", "unit", "length_unit")


class Labelled(NamedTuple):
    """The labels of each frame, and the picture that they are measured on."""

    source: Source
    frames: Sequence[Mosaic]


def related_columns(
    own: Sequence[Mosaic],
    measures: tuple[str, ...],
    stains: Sequence[str],
    cells: Labelled | None,
    spots: Labelled | None,
    parent: Labelled | None,
) -> Columns:
    """What the other labels add to each row of the table of `own`."""
    columns: Columns = {}
    rows = _row_keys(own)
    if parent is not None:
        columns["parent"] = _label_of(_holders(own, parent.frames))
    if cells is not None:
        holders = _holders(own, cells.frames)
        cytoplasm = [
            Mosaic.of(np.where(nuclei.array() == 0, whole.array(), 0))
            for nuclei, whole in zip(own, cells.frames, strict=True)
        ]
        for prefix, frames in (("cell_", cells.frames), ("cytoplasm_", cytoplasm)):
            measured, keys = table(cells.source, frames, measures, stains), _row_keys(frames)
            columns |= {
                prefix + name: column
                for name, column in _rows_at(measured, keys, holders).items()
                if name not in _SHARED_COLUMNS
            }
        del columns["cytoplasm_label"]
    if spots is not None and cells is None:
        columns["spots_count"] = _occurrences(rows, _holders(spots.frames, own))
    if spots is not None and cells is not None:
        in_cell = _holders(spots.frames, cells.frames)
        in_nucleus = _label_of(_holders(spots.frames, own)) > 0
        columns["spots_count"] = _occurrences(holders, in_cell)
        columns["cytoplasm_spots_count"] = _occurrences(holders, in_cell[~in_nucleus])
    return columns


def _key(high: np.ndarray | int, label: np.ndarray) -> np.ndarray:
    """A pair, such as a frame and a label, as one integer that sorts as the pair does."""
    return np.asarray(high, np.int64) << 32 | label


def _label_of(keys: np.ndarray) -> np.ndarray:
    return (keys & 0xFFFFFFFF).astype(np.int32)


def _row_keys(frames: Sequence[Mosaic]) -> np.ndarray:
    """The frame and label of each row of their table."""
    return np.concatenate([_key(time, label_numbers(frame)) for time, frame in enumerate(frames)])


def _holders(inner: Sequence[Mosaic], outer: Sequence[Mosaic]) -> np.ndarray:
    """For each row of `inner`, the key of the label of `outer`, 0 included, that holds most of it.

    Of labels that hold equally much, the highest wins, so the background never wins a tie.
    """
    found = []
    for time, (small, large) in enumerate(zip(inner, outer, strict=True)):
        parts = []
        for box in small.grid:
            labels = small[box]
            inside = labels > 0
            parts.append(np.unique(_key(labels[inside], large[box][inside]), return_counts=True))
        pairs, slots = np.unique(np.concatenate([pairs for pairs, _ in parts]), return_inverse=True)
        overlaps = np.bincount(slots, np.concatenate([counts for _, counts in parts]))
        pairs = pairs[np.lexsort((overlaps, pairs >> 32))]
        is_last = np.diff(pairs >> 32, append=-1) != 0
        found.append(_key(time, _label_of(pairs[is_last])))
    return np.concatenate(found)


def _rows_at(columns: Columns, keys: np.ndarray, wanted: np.ndarray) -> Columns:
    """The rows that have the `wanted` keys. A missing one holds NaN, or 0 in columns of whole numbers."""
    rows = np.where(np.isin(wanted, keys), np.searchsorted(keys, wanted), len(keys))
    return {name: look_up(column, rows) for name, column in columns.items()}


def _occurrences(wanted: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """How often each wanted key is among `keys`. The background counts nothing."""
    keys = np.sort(keys[_label_of(keys) > 0])
    return np.searchsorted(keys, wanted, side="right") - np.searchsorted(keys, wanted)
