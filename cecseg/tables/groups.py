"""Statistics over pictures. A picture gives one value of each measure: its objects are not independent."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..image.units import METRES
from .sizes import SIZE_COLUMNS, size_summary

Table = Mapping[str, np.ndarray]
#: Identifiers, coordinates and angles, whose mean says nothing.
_NOT_AVERAGED = re.compile(
    r"(cell_|cytoplasm_)?(label|frame|parent|parent_track|orientation|(centroid|min|max)_[zyx])"
)
_LENGTH = re.compile(r"(cell_|cytoplasm_)?(equivalent_diameter|feret_max|feret_min|perimeter)")
_SURFACE = re.compile(r"(cell_|cytoplasm_)?surface")
_PHYSICAL_SIZE = re.compile(r"(cell_|cytoplasm_)?physical_area")
_PIXEL_COUNT = re.compile(r"(cell_|cytoplasm_)?area")


class Measure(NamedTuple):
    """Values in units that cannot be converted, such as pixels and micrometres, are different measures."""

    name: str
    unit: str = ""


COUNT = Measure("count")


class Estimate(NamedTuple):
    """A mean over `pictures`, the ends of its 95% confidence interval, and their standard deviation."""

    pictures: int
    mean: float
    low: float
    high: float
    std: float


def estimate(values: np.ndarray) -> Estimate:
    """The mean of the finite values, with Student's t interval. One value has no interval."""
    from scipy.special import stdtrit

    values = values[np.isfinite(values)]
    count = len(values)
    mean = float(values.mean()) if count else math.nan
    if count < 2:
        return Estimate(count, mean, math.nan, math.nan, math.nan)
    std = float(values.std(ddof=1))
    margin = float(stdtrit(count - 1, 0.975)) * std / math.sqrt(count)
    return Estimate(count, mean, mean - margin, mean + margin, std)


def group_members(fields: Sequence[Mapping[str, str]], by: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    """The indices of the pictures that share their values of the fields `by`. Numbers sort as numbers."""
    members: dict[tuple[str, ...], list[int]] = {}
    for index, own in enumerate(fields):
        members.setdefault(tuple(str(own.get(name, "")) for name in by), []).append(index)
    return {key: members[key] for key in sorted(members, key=lambda key: [natural_key(text) for text in key])}


def natural_key(text: str) -> list[str | float]:
    """A key by which the numbers in texts sort by their value, as in -20, 1e-3, 2uM, 10uM."""
    parts = re.split(r"((?:^-)?[0-9]+(?:\.[0-9]+)?(?:e-?[0-9]+$)?)", text)
    return [float(part) if place % 2 else part.casefold() for place, part in enumerate(parts)]


class Measurements:
    """The measures of several pictures, in one unit of length wherever theirs can be converted.

    Attributes
    ----------
    of_pictures : dict
        For each `Measure` an array with each picture's value: its count, a class's share, a percentile of
        its diameters, or a column's mean over its objects. It is NaN where a picture has none.
    """

    def __init__(
        self,
        tables: Sequence[Table | None],
        shares: Sequence[Mapping[Any, float]],
        counts: Sequence[int | None],
    ) -> None:
        units = Counter(_text(table, "length_unit") for table in tables if table is not None)
        unit = next((name for name, _ in units.most_common() if name in METRES), None)
        #: For each picture, each measure's values on its objects.
        self.of_objects = [{} if table is None else _object_measures(table, unit) for table in tables]
        classes = _in_order(dict.fromkeys(key for own in shares for key in own))
        self.of_pictures: dict[Measure, np.ndarray] = {}
        for index, table in enumerate(tables):
            count = counts[index] if table is None else len(table["label"])
            values = {} if count is None else {COUNT: float(count)}
            if shares[index]:  # A class that a picture lacks has a share of 0 in it.
                values |= {class_measure(key): shares[index].get(key, 0.0) for key in classes}
            values |= _summarise_objects(self.of_objects[index])
            for measure, value in values.items():
                if measure not in self.of_pictures:
                    self.of_pictures[measure] = np.full(len(tables), np.nan)
                self.of_pictures[measure][index] = value


def class_measure(key: int | str) -> Measure:
    """The share of the class with this number or name."""
    return Measure(f"class_{key}")


def _in_order(classes: Iterable[int | str]) -> list[int | str]:
    """Names in the order given, and then rising numbers."""
    return sorted(classes, key=lambda key: -1 if isinstance(key, str) else key)


def _text(table: Table, column: str) -> str:
    return str(table[column][0]) if column in table and len(table[column]) else ""


def _object_measures(table: Table, common_unit: str | None) -> dict[Measure, np.ndarray]:
    """The columns that can be averaged, and each channel's ratio of nucleus to cytoplasm."""
    measures = {}
    for name, column in table.items():
        if column.dtype.kind in "biuf" and not _NOT_AVERAGED.fullmatch(name):
            unit, power = _unit_of(name, table)
            if common_unit is not None and unit in METRES and unit != common_unit:
                column, unit = column * (METRES[unit] / METRES[common_unit]) ** power, common_unit
            measures[Measure(name, f"{unit}^{power}" if unit and power > 1 else unit)] = column
    for name in table:
        if name.startswith("mean") and f"cytoplasm_{name}" in table:
            with np.errstate(divide="ignore", invalid="ignore"):
                measures[Measure(f"{name}/cytoplasm_{name}")] = table[name] / table[f"cytoplasm_{name}"]
    return measures


def _unit_of(name: str, table: Table) -> tuple[str, int]:
    """A column's unit of length, and its power."""
    if _LENGTH.fullmatch(name):
        return _text(table, "length_unit"), 1
    if _SURFACE.fullmatch(name):
        return _text(table, "length_unit"), 2
    if _PHYSICAL_SIZE.fullmatch(name):
        unit, _, power = _text(table, "unit").partition("^")
        return unit, int(power or 1)
    return ("px" if _PIXEL_COUNT.fullmatch(name) else ""), 1


def _summarise_objects(measures: Mapping[Measure, np.ndarray]) -> dict[Measure, float]:
    """The percentiles of the diameters, and the mean of each measure's finite values."""
    summary: dict[Measure, float] = {}
    for measure, column in measures.items():
        values = column[np.isfinite(column)]
        if not len(values):
            continue
        summary[measure] = float(values.mean())
        if measure.name == "equivalent_diameter":
            for name, size in zip(SIZE_COLUMNS, size_summary(values), strict=True):
                summary[Measure(name, measure.unit)] = size
    return summary


def group_table(
    measurements: Measurements, members: Mapping[tuple[str, ...], list[int]], by: Sequence[str]
) -> dict[str, list]:
    """The columns of ``groups.csv``, which has a row for each group and measure."""
    own_names = ["measure", "unit", *Estimate._fields]
    names = [f"field_{name}" if name in own_names else name for name in by] + own_names
    rows = [
        (*key, *measure, *estimate(values[indices]))
        for key, indices in members.items()
        for measure, values in measurements.of_pictures.items()
    ]
    return {name: [row[place] for row in rows] for place, name in enumerate(names)}
