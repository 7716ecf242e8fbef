"""The size, place and values of each label."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..image.boxes import Box, strips
from ..image.mosaic import Mosaic, Record
from ..image.picture import Picture
from ..image.source import FrameSource, Source
from ..image.windows import Window


class Totals:
    """Statistics of each label other than 0, gathered from runs of equal labels along the rows.

    Attributes
    ----------
    numbers, areas : ndarray
        The labels that occur, ascending, and their pixel counts.
    centroids, lows, highs : ndarray
        One column for each axis of the labels. `highs` lie one past the last pixel.
    means : ndarray
        One column for each channel.
    """

    def __init__(self, pixels: np.ndarray, labels: np.ndarray) -> None:
        self._pixels = pixels if pixels.ndim > labels.ndim else pixels[..., np.newaxis]
        self._labels = labels
        self._all = np.unique(np.concatenate([np.unique(numbers) for *_, numbers in self._runs()]))
        size = len(self._all)
        areas, sums = np.zeros(size, np.int64), np.zeros((size, self._pixels.shape[-1]))
        centres = np.zeros((labels.ndim, size))
        lows, highs = np.full(centres.shape, max(labels.shape)), np.zeros(centres.shape, np.int64)
        for where, starts, lengths, numbers in self._runs():
            slots = np.searchsorted(self._all, numbers)
            np.add.at(areas, slots, lengths)
            self._add(sums, slots, starts, self._values(where))
            y, x = np.divmod(starts, labels.shape[-1])
            for axis, first in enumerate((*where[:-1], y + where[-1].start, x)):
                past = first + (lengths if axis == labels.ndim - 1 else 1)
                np.add.at(centres[axis], slots, lengths * (first + past - 1) / 2)
                np.minimum.at(lows[axis], slots, first)
                np.maximum.at(highs[axis], slots, past)
        self._means = sums / areas[:, np.newaxis]
        self._kept = kept = self._all != 0
        self.numbers, self.areas, self.means = self._all[kept], areas[kept], self._means[kept]
        self.centroids, self.lows, self.highs = (centres / areas).T[kept], lows.T[kept], highs.T[kept]

    def deviations(self) -> np.ndarray:
        """The standard deviation of each channel. A second pass keeps it exact under a large offset."""
        squares = np.zeros_like(self._means)
        for where, starts, lengths, numbers in self._runs():
            slots = np.searchsorted(self._all, numbers)
            residuals = self._values(where) - np.repeat(self._means[slots], lengths, axis=0)
            self._add(squares, slots, starts, residuals * residuals)
        return np.sqrt(squares[self._kept] / self.areas[:, np.newaxis])

    def _runs(self) -> Iterator[tuple[tuple, np.ndarray, np.ndarray, np.ndarray]]:
        """For each strip: its index, and the flat starts, lengths and labels of its runs."""
        *planes, height, width = self._labels.shape
        for plane in np.ndindex(*planes):
            for rows in strips(height, width * self._pixels.shape[-1]):
                part = self._labels[(*plane, rows)]
                begins = np.ones(part.shape, bool)
                np.not_equal(part[:, 1:], part[:, :-1], out=begins[:, 1:])
                starts = np.flatnonzero(begins)
                yield (*plane, rows), starts, np.diff(starts, append=part.size), part.ravel()[starts]

    def _values(self, where: tuple) -> np.ndarray:
        values = self._pixels[where].astype(np.float64)
        values[self._labels[where] == 0] = 0  # Invalid pixels may be infinite.
        return values.reshape(-1, values.shape[-1])

    @staticmethod
    def _add(totals: np.ndarray, slots: np.ndarray, starts: np.ndarray, values: np.ndarray) -> None:
        for channel, sums in enumerate(np.add.reduceat(values, starts).T):
            np.add.at(totals[:, channel], slots, sums)


class Measures(NamedTuple):
    """What a table is made of, with a row for each label or each piece of one. See `Totals`."""

    numbers: np.ndarray
    areas: np.ndarray
    centroids: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, pixels: np.ndarray, labels: np.ndarray) -> "Measures":
        totals = Totals(pixels, labels)
        places = totals.centroids, totals.lows, totals.highs
        return cls(totals.numbers, totals.areas, *places, totals.means, totals.deviations())

    def pooled(self) -> "Measures":
        """The rows that have the same number joined into one."""
        order = np.argsort(self.numbers, kind="stable")
        rows = Measures(*(column[order] for column in self))
        numbers, starts, slots = np.unique(rows.numbers, return_index=True, return_inverse=True)
        areas = np.add.reduceat(rows.areas, starts)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values * rows.areas[:, None], starts) / areas[:, None]

        means = mean(rows.means)
        deviations = np.sqrt(mean(rows.deviations**2 + (rows.means - means[slots]) ** 2))
        box = np.minimum.reduceat(rows.lows, starts), np.maximum.reduceat(rows.highs, starts)
        return Measures(numbers, areas, mean(rows.centroids), *box, means, deviations)


def table(source: Source, labels: Sequence[Mosaic]) -> dict[str, np.ndarray]:
    """The columns that `Segmentation.table` describes, for the labels of each frame."""
    header = source.header
    frames = [
        _columns(header, _measure(frame, own), frame.size)
        for frame, own in zip(source.frames, labels, strict=True)
    ]
    if "T" not in header.axes:
        return frames[0]
    times = np.repeat(np.arange(len(frames)), [len(frame["label"]) for frame in frames])
    return {"frame": times} | {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}


def shares(labels: Sequence[Mosaic]) -> dict[int, float]:
    """Each label's share of the labelled pixels of these frames."""
    areas = sum((Counter(frame.areas) for frame in labels), Counter[int]())
    return {label: areas[label] / areas.total() for label in sorted(areas)}


def _measure(frame: FrameSource, labels: Mosaic) -> Measures:
    records = frame.map_tiles(f"table-{labels.name}", "measuring", _measure_tile, labels=labels)
    parts = [Measures(*(record[name] for name in Measures._fields)) for record in records]
    return parts[0] if len(parts) == 1 else Measures(*map(np.concatenate, zip(*parts, strict=True))).pooled()


def _measure_tile(window: Window, own: Box, labels: np.ndarray) -> Record:
    found = Measures.of(window.raster.values, labels)
    moved = {name: getattr(found, name) + window.origin for name in ("centroids", "lows", "highs")}
    return found._asdict() | moved


def _columns(picture: Picture, totals: Measures, valid: int) -> dict[str, np.ndarray]:
    axes = "zyx" if "Z" in picture.axes else "yx"
    unit = f"{picture.unit}^{len(axes)}" if picture.unit else ""
    columns = {
        "label": totals.numbers,
        "area": totals.areas,
        "physical_area": totals.areas * _pixel_size(picture),
        "unit": np.full(len(totals.numbers), unit),
        "share": totals.areas / max(1, valid),
    }
    for kind, values in (("centroid", totals.centroids), ("min", totals.lows), ("max", totals.highs)):
        columns |= {
            f"{kind}_{axis}": column for axis, column in zip(axes, values.T[-len(axes) :], strict=True)
        }
    count = totals.means.shape[1]
    names = ["_r", "_g", "_b"] if picture.rgb else [f"_{band + 1}" for band in range(count)]
    for kind, values in (("mean", totals.means), ("std", totals.deviations)):
        columns |= {kind + (names[band] if count > 1 else ""): values[:, band] for band in range(count)}
    return columns


def _pixel_size(picture: Picture) -> float:
    """The area or volume of one pixel, or NaN where the picture does not say."""
    if picture.spacing is not None:
        return float(np.prod(picture.spacing))
    if picture.georeference is not None and picture.georeference.transform is not None:
        a, b, _, d, e, _ = picture.georeference.transform
        return abs(a * e - b * d)
    return np.nan
