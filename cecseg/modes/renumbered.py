"""A solution whose labels were filtered or given other numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from skimage.util import map_array

from ..image.mosaic import Mosaic
from .solution import Solution, label_numbers, look_up


class Renumbered(Solution):
    """The labels of `frames` under `new_numbers`, of which 0 drops a label.

    `new_numbers` and each of `columns` have an entry for each row of the table: frame by frame, by rising
    label. The columns of `original` follow their labels. No code chose the result, so it has no cost.
    """

    def __init__(
        self,
        original: Solution,
        frames: Sequence[Mosaic],
        new_numbers: np.ndarray,
        columns: dict[str, np.ndarray] | None = None,
    ) -> None:
        super().__init__(original.source)
        self.has_background = original.has_background
        old = [label_numbers(frame) for frame in frames]
        ends = _ends(old)
        self._new = np.split(new_numbers, ends)
        self._frames = [_renumbered(*one) for one in zip(frames, old, self._new, strict=True)]
        self._columns = original.frame_columns(old)
        for name, column in (columns or {}).items():
            for frame_columns, part in zip(self._columns, np.split(column, ends), strict=True):
                frame_columns[name] = part

    def label_frames(self) -> list[Mosaic]:
        return self._frames

    def cost(self) -> float:
        return math.nan

    def frame_columns(self, numbers: Sequence[np.ndarray]) -> list[dict[str, np.ndarray]]:
        found = []
        for labels, new, columns in zip(numbers, self._new, self._columns, strict=True):
            row_of = dict(zip(new.tolist(), range(len(new)), strict=True))
            rows = np.array([row_of.get(label, len(new)) for label in labels.tolist()], np.int64)
            found.append({name: look_up(column, rows) for name, column in columns.items()})
        return found


def _renumbered(frame: Mosaic, old: np.ndarray, new: np.ndarray) -> Mosaic:
    def mapped(labels: np.ndarray) -> np.ndarray:
        return map_array(labels.astype(np.int32), old.astype(np.int32), new.astype(np.int32))

    if frame.lookups is None and len(frame.grid) == 1:
        return Mosaic.of(mapped(frame.array()))
    lookups = frame.lookups or [np.arange(frame.max() + 1)] * len(frame.grid)
    return replace(frame, lookups=np.split(mapped(np.concatenate(lookups)), _ends(lookups)))


def _ends(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Where to split their concatenation."""
    return np.cumsum([len(part) for part in parts])[:-1]
