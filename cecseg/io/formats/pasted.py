"""A picture that is stored as separately coded tiles, which may overlap or leave gaps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Pasted:
    """Tile `n` has its corner at `starts[n]` and the shape `sides[n]`. Later tiles cover earlier ones.

    `load` decodes the tiles with the given numbers. A pixel that has no tile in any channel is masked.
    """

    shape: tuple[int, ...]
    roles: str  # as in `scenes`
    dtype: np.dtype
    starts: np.ndarray
    sides: np.ndarray
    load: Callable[[list[int]], Iterable[np.ndarray]]

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(self.sides.max(axis=0).tolist())

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        corner, end = np.array([(part.start, part.stop) for part in index]).T
        lows, highs = np.maximum(self.starts, corner), np.minimum(self.starts + self.sides, end)
        numbers = np.flatnonzero((lows < highs).all(axis=1)).tolist()
        spatial = np.array([role != "C" for role in self.roles])
        values, gaps = np.zeros(end - corner, self.dtype), np.ones(np.where(spatial, end - corner, 1), bool)
        for number, tile in zip(numbers, self.load(numbers), strict=True):
            low, high, start = lows[number], highs[number], self.starts[number]
            part = tile.reshape(self.sides[number])[*map(slice, low - start, high - start)]
            values[*map(slice, low - corner, high - corner)] = part
            gaps[*map(slice, spatial * (low - corner), high - corner)] = False
        return np.ma.masked_array(values, np.broadcast_to(gaps, values.shape)) if gaps.any() else values
