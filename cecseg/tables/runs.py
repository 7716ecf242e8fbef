"""Run-length encoding of a label map along its rows. Work on runs ignores how large the numbers are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..image.boxes import strips


def row_runs(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flat start, the length and the label of each run of a 2-D map."""
    begins = np.empty(plane.shape, bool)
    begins[:, 0] = True
    np.not_equal(plane[:, 1:], plane[:, :-1], out=begins[:, 1:])
    starts = np.flatnonzero(begins)
    return starts, np.diff(starts, append=plane.size), plane.ravel()[starts]


class Strip(NamedTuple):
    """The runs in some rows of one plane."""

    where: tuple  # the index of those rows
    starts: np.ndarray  # flat, within the strip
    lengths: np.ndarray
    slots: np.ndarray  # where each run's label is in `Runs.numbers`
    firsts: tuple  # the coordinate of each run's first pixel along each axis


class Runs:
    """Goes through a map strip by strip. `numbers` are its labels, rising, with 0 if that occurs."""

    def __init__(self, labels: np.ndarray, channels: int = 1) -> None:
        *planes, height, width = labels.shape
        self.labels = labels
        self._strips = [
            (*plane, rows) for plane in np.ndindex(*planes) for rows in strips(height, width * channels)
        ]
        found = [np.unique(row_runs(labels[where])[2]) for where in self._strips]
        self.numbers = np.unique(np.concatenate(found))
        self.labelled = self.numbers != 0

    def __iter__(self) -> Iterator[Strip]:
        for where in self._strips:
            starts, lengths, numbers = row_runs(self.labels[where])
            y, x = np.divmod(starts, self.labels.shape[-1])
            firsts = (*where[:-1], y + where[-1].start, x)
            yield Strip(where, starts, lengths, np.searchsorted(self.numbers, numbers), firsts)


class RowGroups:
    """A group-by: joins the rows for the parts of labels in several tiles into one row for each label."""

    def __init__(self, numbers: np.ndarray) -> None:
        self.numbers, self.slots, self.counts = np.unique(numbers, return_inverse=True, return_counts=True)
        self._order = np.argsort(numbers, kind="stable")

    def join(self, how: np.ufunc, rows: np.ndarray) -> np.ndarray:
        return how.reduceat(rows[self._order], np.cumsum(self.counts) - self.counts)
