"""The minimum, median, maximum and sum of each label's values."""

from __future__ import annotations

import warnings

import numpy as np

from ..errors import CecsegWarning
from ..image.boxes import Box
from ..image.channels import Selection
from ..image.mosaic import Mosaic, Record, digest
from ..image.raster import Raster
from ..image.source import Call, FrameSource, Pixels
from .runs import RowGroups, Runs
from .totals import stacked

# The median of a label in several tiles needs each tile's distinct values. No more than these are gathered.
_MOST_GATHERED = 1 << 24


def intensity_record(values: np.ndarray, runs: Runs, areas: np.ndarray) -> Record:
    """A row for each label of a tile, whose `areas` are known, and a column for each channel."""
    ordered, starts = _ordered(values, runs, areas)
    lower, upper = (ordered[:, starts + (areas - less) // 2].astype(np.float64) for less in (1, 0))
    return {
        "min": ordered[:, starts].T.astype(np.float64),
        "median": (lower / 2 + upper / 2).T,
        "max": ordered[:, starts + areas - 1].T.astype(np.float64),
        "sum": np.stack([np.add.reduceat(channel, starts, dtype=np.float64) for channel in ordered], axis=1),
        "distinct": sum(
            np.diff(np.searchsorted(_level_starts(channel, starts), np.append(starts, len(channel))))
            for channel in ordered
        ),
    }


def intensities(
    frame: FrameSource, labels: Mosaic, stains: Selection | None, rows: Record
) -> dict[str, np.ndarray]:
    """Each kind of intensity for whole labels, from the stacked `rows` of the tiles."""
    by_label = RowGroups(rows["numbers"])
    medians, split = by_label.join(np.maximum, rows["median"]), np.flatnonzero(by_label.counts > 1)
    medians[split] = np.nan
    distinct = by_label.join(np.add, rows["distinct"])
    split = split[np.argsort(distinct[split], kind="stable")]
    fitting = np.sort(split[np.cumsum(distinct[split]) <= _MOST_GATHERED])
    if len(fitting):
        medians[fitting] = _medians_across_tiles(frame, labels, stains, rows, by_label.numbers[fitting])
    if left := len(split) - len(fitting):
        message = f"the median of {left} of the labels is left empty: their values do not fit in memory"
        warnings.warn(message, CecsegWarning, stacklevel=2)
    return {
        "min": by_label.join(np.minimum, rows["min"]),
        "median": medians,
        "max": by_label.join(np.maximum, rows["max"]),
        "sum": by_label.join(np.add, rows["sum"]),
    }


def _ordered(values: np.ndarray, runs: Runs, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labelled values as (channel, pixel), sorted by label and then by value, and each label's start."""
    ordered, starts = np.empty((values.shape[-1], areas.sum()), values.dtype), np.cumsum(areas) - areas
    filled = np.zeros(len(runs.numbers), np.int64)
    filled[runs.labelled] = starts
    for strip in runs:
        order = np.argsort(strip.slots, kind="stable")
        order = order[runs.labelled[strip.slots[order]]]
        slots, lengths = strip.slots[order], strip.lengths[order]
        before, steps = np.cumsum(lengths) - lengths, np.arange(lengths.sum())
        sources = np.repeat(strip.starts[order] - before, lengths) + steps
        targets = np.repeat(filled[slots] - before[np.searchsorted(slots, slots)], lengths) + steps
        for channel, row in enumerate(ordered):
            row[targets] = values[strip.where][..., channel].ravel()[sources]
        np.add.at(filled, slots, lengths)
    short = values.itemsize <= 2  # NumPy's stable sort of these is a radix sort.
    for start, area in zip(starts.tolist(), areas.tolist(), strict=True):
        ordered[:, start : start + area].sort(stable=short)
    return ordered, starts


def _level_starts(channel: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Where a new label or a new value begins in a row of `_ordered`."""
    begins = np.ones(len(channel), bool)
    np.not_equal(channel[1:], channel[:-1], out=begins[1:])
    begins[starts] = True
    return np.flatnonzero(begins)


def _medians_across_tiles(
    frame: FrameSource, labels: Mosaic, stains: Selection | None, rows: Record, wanted: np.ndarray
) -> np.ndarray:
    """A second pass over the tiles that hold the `wanted` labels, whose histograms are then joined."""
    among, tiles = np.isin(rows["numbers"], wanted), list(frame.grid)
    numbers, holders = rows["numbers"][among], rows["tile"][among]
    boxes = [tiles[tile] for tile in np.unique(holders)]
    bounds = np.searchsorted(holders, np.unique(holders))
    own = dict(zip(map(str, boxes), np.split(numbers, bounds[1:]), strict=True))
    found = stacked(
        frame.map(
            f"medians-{digest(labels.name, stains, wanted)}",
            "measuring",
            boxes,
            lambda box: Call(_histograms, Pixels(box), labels.part(box), box, stains, own[str(box)]),
        )
    )
    order = np.lexsort((found["value"], found["channel"], found["number"]))
    channels = rows["median"].shape[1]
    sizes = np.bincount(
        np.searchsorted(wanted, found["number"]) * channels + found["channel"], found["count"]
    )
    reached, before = np.cumsum(found["count"][order]), np.cumsum(sizes) - sizes
    lower, upper = (
        found["value"][order[np.searchsorted(reached, before + (sizes - less) // 2, side="right")]]
        for less in (1, 0)
    )
    return (lower / 2 + upper / 2).reshape(-1, channels)


def _histograms(
    raster: Raster, labels: Mosaic, box: Box, stains: Selection | None, wanted: np.ndarray
) -> Record:
    """The count of each distinct value of each channel in each `wanted` label."""
    values, own = raster.values if stains is None else stains(raster.values), labels[box]
    runs = Runs(np.where(np.isin(own, wanted), own, 0), values.shape[-1])
    areas = np.zeros(len(runs.numbers), np.int64)
    for strip in runs:
        np.add.at(areas, strip.slots, strip.lengths)
    ordered, starts = _ordered(values, runs, areas[runs.labelled])
    parts = []
    for channel, row in enumerate(ordered):
        levels = _level_starts(row, starts)
        parts.append(
            {
                "number": wanted[np.searchsorted(starts, levels, side="right") - 1],
                "channel": np.full(len(levels), channel, np.int32),
                "value": row[levels].astype(np.float64),
                "count": np.diff(levels, append=len(row)),
            }
        )
    return stacked(parts)
