"""Strokes as a list of pixels, which is small enough to keep for every step of the undo."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np


@dataclass(frozen=True, eq=False)
class Strokes:
    """The painted pixels of a picture of `shape`, as flat `indices` with their `numbers` from 1."""

    shape: tuple[int, ...]
    indices: np.ndarray
    numbers: np.ndarray

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Strokes:
        return cls(shape, np.zeros(0, np.intp), np.zeros(0, np.int32))

    @classmethod
    def of(cls, labels: np.ndarray) -> Strokes:
        indices = np.flatnonzero(labels != 0)
        return cls(labels.shape, indices, labels.ravel()[indices].astype(np.int32))

    def __len__(self) -> int:
        return len(self.indices)

    def dense(self) -> np.ndarray:
        """A label map that is 0 except for the strokes."""
        labels = np.zeros(self.shape, np.int32)
        labels.reshape(-1)[self.indices] = self.numbers
        return labels

    def painted(
        self, plane: tuple[int, ...], path: Sequence[Sequence[float]], width: float, number: int
    ) -> Strokes:
        """These strokes after a round brush went through the points (y, x) of `path`. Number 0 erases."""
        points, thickness = np.floor(path).astype(np.int32), max(1, round(width))
        low = np.clip(points.min(axis=0) - thickness, 0, np.subtract(self.shape[-2:], 1))
        high = np.clip(points.max(axis=0) + thickness + 1, low + 1, self.shape[-2:])
        covered = np.zeros(high - low, np.uint8)
        line = (np.vstack([points, points[-1:]]) - low)[:, ::-1].astype(np.int32)  # One point is a dot.
        cv2.polylines(covered, [line], False, 1, thickness)
        y, x = np.nonzero(covered)
        indices = np.ravel_multi_index((*plane, y + low[0], x + low[1]), self.shape)
        kept, added = ~np.isin(self.indices, indices), indices if number else indices[:0]
        return Strokes(
            self.shape,
            np.concatenate([self.indices[kept], added]),
            np.concatenate([self.numbers[kept], np.full(len(added), number, np.int32)]),
        )

    def on(self, valid: np.ndarray) -> Strokes:
        """Those that lie on valid pixels."""
        kept = valid[np.unravel_index(self.indices, self.shape)]
        return Strokes(self.shape, self.indices[kept], self.numbers[kept])

    def within(self, plane: tuple[int, ...], box: Sequence[slice]) -> tuple[np.ndarray, ...]:
        """The rows and columns in a box of one plane, counted from its corner, and the numbers there."""
        *before, y, x = np.unravel_index(self.indices, self.shape)
        seen = (box[0].start <= y) & (y < box[0].stop) & (box[1].start <= x) & (x < box[1].stop)
        for coordinates, index in zip(before, plane, strict=True):
            seen &= coordinates == index
        return y[seen] - box[0].start, x[seen] - box[1].start, self.numbers[seen]
