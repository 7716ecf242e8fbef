"""The size, position and mean values of each label."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..image.mosaic import Mosaic, Record
from .runs import RowGroups, Runs, Strip


class Totals(NamedTuple):
    """A row for each label other than 0, or for each piece of one."""

    numbers: np.ndarray
    areas: np.ndarray
    centroids: np.ndarray  # (labels, axes)
    lows: np.ndarray  # the bounding box's first pixel, likewise
    highs: np.ndarray  # one past its last
    means: np.ndarray  # (labels, channels)
    deviations: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, runs: Runs, origin: Sequence[int]) -> Totals:
        """Those of a tile that lies at `origin`. The last axis of `values` holds the channels."""
        shape = runs.labels.shape
        areas, means = mean_values(values, runs)
        centres, squares = np.zeros((len(shape), len(areas))), np.zeros_like(means)
        lows, highs = np.full(centres.shape, max(shape)), np.zeros(centres.shape, np.int64)
        for strip in runs:
            for axis, first in enumerate(strip.firsts):
                past = first + (strip.lengths if axis == len(shape) - 1 else 1)
                np.add.at(centres[axis], strip.slots, strip.lengths * (first + past - 1) / 2)
                np.minimum.at(lows[axis], strip.slots, first)
                np.maximum.at(highs[axis], strip.slots, past)
            # A second pass keeps the deviation exact under a large offset.
            residuals = _values(values, runs, strip) - np.repeat(means[strip.slots], strip.lengths, axis=0)
            _add(squares, strip, residuals * residuals)
        coordinates = (column.T + origin for column in (centres / areas, lows, highs))
        columns = (runs.numbers, areas, *coordinates, means, np.sqrt(squares / areas[:, None]))
        return cls(*(column[runs.labelled] for column in columns))

    def pooled(self) -> Totals:
        """The rows that have the same number joined into one, by the law of total variance."""
        by_label = RowGroups(self.numbers)
        if len(by_label.numbers) == len(self.numbers):
            return Totals(*(by_label.join(np.maximum, column) for column in self))
        areas = by_label.join(np.add, self.areas)

        def mean(values: np.ndarray) -> np.ndarray:
            return by_label.join(np.add, values * self.areas[:, None]) / areas[:, None]

        means = mean(self.means)
        deviations = np.sqrt(mean(self.deviations**2 + (self.means - means[by_label.slots]) ** 2))
        box = by_label.join(np.minimum, self.lows), by_label.join(np.maximum, self.highs)
        return Totals(by_label.numbers, areas, mean(self.centroids), *box, means, deviations)


def mean_values(values: np.ndarray, runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    """The area of each of `runs.numbers`, and its mean in each channel. That of label 0 is 0."""
    areas, sums = np.zeros(len(runs.numbers), np.int64), np.zeros((len(runs.numbers), values.shape[-1]))
    for strip in runs:
        np.add.at(areas, strip.slots, strip.lengths)
        _add(sums, strip, _values(values, runs, strip))
    return areas, sums / areas[:, None]


def stacked(records: Iterable[Record]) -> dict[str, np.ndarray]:
    """Each array of the tiles' records, end to end."""
    loaded = list(records)
    return {name: np.concatenate([record[name] for record in loaded]) for name in loaded[0]}


def shares(labels: Sequence[Mosaic]) -> dict[int, float]:
    """Each label's share of the labelled pixels of these frames."""
    areas = sum((Counter(frame.areas) for frame in labels), Counter[int]())
    total = areas.total()
    return {label: areas[label] / total for label in sorted(areas)}


def _values(values: np.ndarray, runs: Runs, strip: Strip) -> np.ndarray:
    part = values[strip.where].astype(np.float64)
    part[runs.labels[strip.where] == 0] = 0  # Invalid pixels may be infinite.
    return part.reshape(-1, part.shape[-1])


def _add(totals: np.ndarray, strip: Strip, values: np.ndarray) -> None:
    for channel, sums in enumerate(np.add.reduceat(values, strip.starts).T):
        np.add.at(totals[:, channel], strip.slots, sums)
