"""Rows of scores as columns, means and aligned text."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

Row = dict[str, Any]


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Rows as columns, with None where a row lacks a key."""
    return {key: [row.get(key) for row in rows] for key in max(rows, key=len)}


def means_of(rows: Sequence[Mapping[str, Any]]) -> Row:
    """The mean of each column of numbers, over the rows that have one."""
    means = {}
    for key, column in columns_of(rows).items():
        if key not in ("input", "method"):
            values = [value for value in column if value is not None]
            means[key] = fmean(values) if values else None
    return means


def table_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Rows as aligned text under a header."""

    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)

    columns = [[key, *map(cell, values)] for key, values in columns_of(rows).items()]
    first, *others = (max(map(len, column)) for column in columns)
    lines = zip(*columns, strict=True)
    return ["  ".join([line[0].ljust(first), *map(str.rjust, line[1:], others)]) for line in lines]
