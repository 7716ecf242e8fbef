"""Write tables as CSV."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...tables.sizes import PERCENTS, percentiles, volume_percentiles
from ..atomic import atomic_path

Table = Mapping[str, np.ndarray]
#: For each input, the fields of its name, such as ``{"dose": "10", "well": "A1"}``.
Fields = Mapping[str, Mapping[str, str]]

_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_table(path: Path, columns: Mapping[str, Sequence | np.ndarray]) -> None:
    """Write columns as UTF-8. NaN is left empty, and text that a spreadsheet would run gets a ``'``."""
    _write_rows(path, columns, _rows(columns.values()))


def write_objects(path: Path, tables: Mapping[str, Table], fields: Fields | None = None) -> None:
    """Write the tables of several inputs as one. A column that an input lacks is empty in its rows."""
    names: list[str] = []
    for columns in dict.fromkeys(map(tuple, tables.values())):
        place = 0
        for name in columns:
            if name not in names:
                names.insert(place, name)
            place = names.index(name) + 1

    def rows() -> Iterator[tuple[str, Sequence]]:
        for source, table in tables.items():
            empty = [""] * len(table["label"])
            for row in _rows(table.get(name, empty) for name in names):
                yield source, row

    _write_by_input(path, names, rows(), fields or {})


def write_summary(
    path: Path,
    shares: Mapping[str, Mapping[int, float]],
    classes: Sequence[int],
    objects: Mapping[str, Table] | None = None,
    fields: Fields | None = None,
    class_names: Mapping[int, str] | None = None,
) -> None:
    """Write one row for each input: the share of each class, `classes` included, and its objects' sizes.

    The tables of `objects` need the shape's columns. A class's name takes the place of its number.
    """
    numbers = sorted(set(classes).union(*shares.values()))
    names = [f"class_{(class_names or {}).get(number, number)}" for number in numbers]
    if objects:
        names += ["count", *(f"d{percent}" for percent in PERCENTS), "length_unit"]
        names += [f"dv{percent}" for percent in PERCENTS]
    rows = []
    for source in dict.fromkeys([*shares, *(objects or ())]):
        row = [shares[source].get(number, 0.0) if source in shares else "" for number in numbers]
        if objects and source in objects:
            diameters, units = objects[source]["equivalent_diameter"], objects[source]["length_unit"]
            row += [len(diameters), *percentiles(diameters), str(units[0]) if len(units) else ""]
            row += volume_percentiles(diameters)
        rows.append((source, row + [""] * (len(names) - len(row))))
    _write_by_input(path, names, rows, fields or {})


def _write_by_input(
    path: Path, names: Sequence[str], rows: Iterable[tuple[str, Sequence]], fields: Fields
) -> None:
    """Lead each row with its input and that input's fields. A field named like a column gets a prefix."""
    keys = list(dict.fromkeys(key for own in fields.values() for key in own))
    header = ["input", *(f"field_{key}" if key in ("input", *names) else key for key in keys), *names]
    led = ([source, *(fields.get(source, {}).get(key, "") for key in keys), *row] for source, row in rows)
    _write_rows(path, header, led)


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
        return value if _NEGATIVE_NUMBER.fullmatch(value) else "'" + value
    return "" if isinstance(value, float) and math.isnan(value) else value
