"""What a mode hands to a `Segmentation`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.caching import cached_property
from ..core.moments import Moments
from ..errors import InputError
from ..image.boxes import Box, sides
from ..image.mosaic import Mosaic, Record
from ..image.source import Call, FrameSource, Source

COST_TERMS = ("cross_entropy", "labels", "borders")


class Solution(ABC):
    """The result of one mode. `Segmentation` asks for each part once, when it is first needed."""

    has_background = False  # whether label 0 also stands for valid pixels outside a selection
    actions: tuple[str, ...] = ()  # which of "cut", "guide" and "select" it offers

    def __init__(self, source: Source) -> None:
        self.source = source

    @abstractmethod
    def label_frames(self) -> list[Mosaic]:
        """Make the labels of each frame of the source."""

    @cached_property
    def frames(self) -> list[Mosaic]:
        return self.label_frames()

    def labels(self) -> Any:
        """The int32 labels, in the shape of the picture's `valid`. In tiles they are a Dask array."""
        return self.source.labels(lambda: self.frames)

    @abstractmethod
    def cost(self) -> float:
        """The energy for each valid pixel, in nats."""

    def cost_terms(self) -> dict[str, float]:
        """The parts of `cost` under the names in `COST_TERMS`. They sum to it."""
        if math.isnan(self.cost()):
            return dict.fromkeys(COST_TERMS, math.nan)
        raise InputError("the cost of this segmentation is not split into terms")

    def columns(self) -> dict[str, np.ndarray]:
        """Further columns for the table. Each array is indexed by label, so its entry 0 is unused."""
        return {}

    def frame_columns(self, numbers: Sequence[np.ndarray]) -> list[dict[str, np.ndarray]]:
        """The rows of `columns` for these labels of each frame."""
        columns = self.columns()
        return [{name: look_up(column, labels) for name, column in columns.items()} for labels in numbers]

    def numbers(self) -> list[int]:
        """The labels that it could give, in rising order."""
        return sorted({label for frame in self.frames for label in frame.areas})

    def count(self) -> int:
        """The number of distinct labels other than 0."""
        return len({label for frame in self.frames for label in frame.areas})

    def blocks(self) -> np.ndarray:
        """The blocks that were grouped, numbered from 1 in the shape of the labels."""
        return self.labels()

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        """The solution at another level. Exactly one argument is given."""
        raise InputError("this segmentation has no other levels to cut")

    def guide(self, seeds: np.ndarray) -> Solution:
        """The solution under strokes: int32 (frame, z, y, x), 0 where unknown, with some on valid pixels."""
        raise InputError("only regions and classes can be guided by strokes")

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        """The solution after clicks on valid pixels, as rows (frame, z, y, x). `box` is over (z, y, x)."""
        raise InputError("only regions and objects can be selected by clicks")

    def confidence(self) -> Any:
        """Float32 from 0 to 1 in the shape of the labels: how sure each pixel's class is."""
        raise InputError("only classes have a confidence")

    def history(self) -> dict[str, np.ndarray]:
        """The columns of `CEC.history_`."""
        raise InputError("only mode='plain' has a history")

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts that the search passed through, and the cost for each pixel at each of them."""
        raise InputError("this segmentation has no cost curve")

    def curve_terms(self) -> dict[str, np.ndarray]:
        """The `COST_TERMS` at each count of the `curve`, where they are known."""
        return {}

    def groups(self) -> Moments:
        """The moments of each group in feature space, in the order of the labels."""
        raise InputError("this segmentation has no feature space")

    def parents(self) -> np.ndarray:
        """The merge tree over the blocks, as `Segmentation.parents` describes it."""
        raise InputError("only mode='regions' has a hierarchy")

    def contours(self) -> np.ndarray:
        """The contour strengths, as `Segmentation.contours` describes them."""
        raise InputError("only mode='regions' has a hierarchy")


class Labelling(Solution):
    """A finished label map in memory, with no other levels."""

    def __init__(
        self, source: Source, labels: np.ndarray, nats: float, blocks: np.ndarray | None = None
    ) -> None:
        super().__init__(source)
        self._labels, self._nats, self._blocks = labels, nats, blocks

    def label_frames(self) -> list[Mosaic]:
        return as_frames(self._labels, self.source)

    def labels(self) -> np.ndarray:
        return self._labels

    def cost(self) -> float:
        return self._nats

    def blocks(self) -> np.ndarray:
        return self._labels if self._blocks is None else self._blocks


def label_numbers(frame: Mosaic) -> np.ndarray:
    """The labels that occur, but 0, in the order of the table's rows."""
    return np.array(list(frame.areas), np.int64)


def look_up(column: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """``column[labels]``. A label past its end, which the user has painted in, gets NaN or 0."""
    known = labels < len(column)
    values = np.full(len(labels), np.nan if column.dtype.kind == "f" else 0, column.dtype)
    values[known] = column[labels[known]]
    return values


def as_frames(labels: np.ndarray, source: Source) -> list[Mosaic]:
    """Labels in the picture's shape as those of each frame."""
    return [Mosaic.of(one) for one in labels.reshape(-1, *source.frames[0].shape)]


class Unlabelled(Solution):
    """The result for a picture without valid pixels."""

    def label_frames(self) -> list[Mosaic]:
        return [unlabelled(frame) for frame in self.source.frames]

    def cost(self) -> float:
        return 0.0

    def cost_terms(self) -> dict[str, float]:
        return dict.fromkeys(COST_TERMS, 0.0)


def unlabelled(frame: FrameSource) -> Mosaic:
    """A frame of zeros."""
    return Mosaic(
        frame.grid,
        frame.map("blank", "labelling", list(frame.grid), lambda box: Call(_zeros, box)),
        [np.zeros(1, np.int32)] * len(frame.grid),
    )


def _zeros(box: Box) -> Record:
    return {"labels": np.zeros(sides(box), np.int32)}
