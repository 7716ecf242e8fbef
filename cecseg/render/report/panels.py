"""One measure in every group: its mean and interval, each picture's value, and the objects' histogram.

The marks are SVG paths in a box of `WIDTH` by `HEIGHT`, which sits in a row of a table. So the groups'
names stay text, and any number of groups fits.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...tables.groups import Estimate, Measure, Measurements, estimate

WIDTH = 240
HEIGHT = 30
_BINS = 40
_CLIPPED_PERCENT = 0.5  # at each end of a histogram, so that one huge object does not squeeze the rest
_MOST_DOTS = 300  # in a row: more would hide each other


class PanelRow(NamedTuple):
    group: str
    estimate: Estimate
    dots: str
    interval: str
    histogram: str


class MeasurePanel(NamedTuple):
    measure: Measure
    rows: list[PanelRow]
    picture_range: tuple[float, float]
    object_range: tuple[float, float] | None  # None for a measure of whole pictures


def panel(measurements: Measurements, measure: Measure, groups: Mapping[str, list[int]]) -> MeasurePanel:
    """All rows share their axes, so that groups can be compared."""
    values = measurements.of_pictures[measure]
    estimates = [estimate(values[members]) for members in groups.values()]
    ends = np.concatenate([values, *([one.low, one.high] for one in estimates)])
    picture_range = _widened(np.nanmin(ends), np.nanmax(ends))
    objects = [_object_values(measurements, measure, members) for members in groups.values()]
    object_range = None
    if len(everything := np.concatenate(objects)):
        object_range = _widened(*np.percentile(everything, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT]))
    rows = [
        PanelRow(
            name,
            own_estimate,
            _dots(values[members], picture_range),
            _interval(own_estimate, picture_range),
            "" if object_range is None else _histogram(own_objects, object_range),
        )
        for (name, members), own_estimate, own_objects in zip(groups.items(), estimates, objects, strict=True)
    ]
    return MeasurePanel(measure, rows, picture_range, object_range)


def _object_values(measurements: Measurements, measure: Measure, members: list[int]) -> np.ndarray:
    values = np.concatenate(
        [measurements.of_objects[index].get(measure, ()) for index in members], dtype=float
    )
    return values[np.isfinite(values)]


def _widened(low: float, high: float) -> tuple[float, float]:
    """A range of some width, even if all values are equal."""
    margin = 0 if high - low > 1e-9 * abs(high) else abs(high) / 2 or 1
    return float(low - margin), float(high + margin)


def _dots(values: np.ndarray, ends: tuple[float, float]) -> str:
    """Lines of no length, which their round caps make dots. Of very many, evenly spaced ranks are shown."""
    values = np.sort(values[np.isfinite(values)])
    if len(values) > _MOST_DOTS:
        values = values[np.linspace(0, len(values) - 1, _MOST_DOTS).round().astype(int)]
    places = np.interp(values, ends, (0, WIDTH)).tolist()
    return "".join(f"M{x:.0f} {4 + rank * 5 % 13}h0" for rank, x in enumerate(places))


def _interval(own: Estimate, ends: tuple[float, float]) -> str:
    if not own.pictures:
        return ""
    mean, low, high = np.interp([own.mean, own.low, own.high], ends, (0, WIDTH))
    y = HEIGHT - 6
    tick = f"M{mean:.1f} {y - 5}v10"
    return tick if own.pictures < 2 else f"{tick}M{low:.1f} {y}H{high:.1f}"


def _histogram(values: np.ndarray, ends: tuple[float, float]) -> str:
    """Values beyond the range count in the outermost bins."""
    if not len(values):
        return ""
    counts = np.histogram(values.clip(*ends), _BINS, ends)[0]
    tops = HEIGHT - np.ceil((HEIGHT - 2) * counts / counts.max())
    return f"M0 {HEIGHT}" + "".join(f"V{top:.0f}h{WIDTH / _BINS:g}" for top in tops) + f"V{HEIGHT}z"
