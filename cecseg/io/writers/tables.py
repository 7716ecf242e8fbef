"""Write tables as CSV."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...tables.sizes import PERCENTS, percentiles, volume_percentiles
from ..atomic import atomic_path

Table = Mapping[str, np.ndarray]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_table(path: Path, columns: Mapping[str, Sequence | np.ndarray]) -> None:
    """Write columns as UTF-8. NaN is left empty, and text that a spreadsheet would run gets a ``'``."""
    _write_rows(path, columns, _rows(columns.values()))


def write_objects(path: Path, tables: Mapping[str, Table]) -> None:
    """Write the tables of several inputs as one. A column that an input lacks is empty in its rows."""
    names = ["input"]
    for columns in dict.fromkeys(map(tuple, tables.values())):
        for before, name in zip(("input", *columns), columns, strict=False):
            if name not in names:
                names.insert(names.index(before) + 1, name)

    def rows() -> Iterator[tuple]:
        for source, table in tables.items():
            count = len(table["label"])
            yield from _rows([[source] * count, *(table.get(name, [""] * count) for name in names[1:])])

    _write_rows(path, names, rows())


def write_summary(
    path: Path,
    shares: Mapping[str, Mapping[int, float]],
    classes: Sequence[int],
    objects: Mapping[str, Table] | None = None,
) -> None:
    """Write one row for each input: the share of each class, `classes` included, and its objects' sizes.

    The tables of `objects` need the shape's columns.
    """
    numbers = sorted(set(classes).union(*shares.values()))
    names = ["input", *(f"class_{number}" for number in numbers)]
    if objects:
        names += ["count", *(f"d{percent}" for percent in PERCENTS), "length_unit"]
        names += [f"dv{percent}" for percent in PERCENTS]
    rows = []
    for source in dict.fromkeys([*shares, *(objects or ())]):
        row = [source, *(shares[source].get(number, 0.0) if source in shares else "" for number in numbers)]
        if objects and source in objects:
            diameters, units = objects[source]["equivalent_diameter"], objects[source]["length_unit"]
            row += [len(diameters), *percentiles(diameters), str(units[0]) if len(units) else ""]
            row += volume_percentiles(diameters)
        rows.append(row + [""] * (len(names) - len(row)))
    _write_rows(path, names, rows)


def _rows(columns: Iterable[Sequence | np.ndarray]) -> Iterator[tuple]:
    return zip(*(one.tolist() if isinstance(one, np.ndarray) else one for one in columns), strict=True)


def _write_rows(path: Path, names: Iterable[str], rows: Iterable[Iterable]) -> None:
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, names))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return "" if isinstance(value, float) and math.isnan(value) else value
