"""Choose rows of a table: by ranges of values, and by contact with the picture's edge."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .sizes import SIZE_COLUMNS, size_summary

Table = Mapping[str, np.ndarray]

_MOST_EDGE_BIAS = 0.1  # the share by which cut objects may move a percentile without a warning


def check_rows(rows: ArrayLike, count: int) -> np.ndarray:
    """`rows` as one truth value for each of a table's `count` rows."""
    array = np.asarray(rows)
    if array.shape != (count,) or (count and array.dtype != bool):
        raise InputError(
            f"keep needs one truth value for each of the table's {count} rows, as in"
            f" seg.table()['area'] > 50; got {array.dtype} of shape {array.shape}"
        )
    return array.astype(bool)


def kept_rows(
    table: Table, ranges: Iterable[tuple[str, float, float]] = (), drop_edge: bool = False
) -> np.ndarray:
    """Which rows lie within every (column, low, high), ends included. An empty value lies in no range.

    `drop_edge` needs the shape's columns. It also drops a nucleus whose cell is cut.
    """
    kept = ~_is_cut(table) if drop_edge else np.ones(len(table["label"]), bool)
    numeric = [name for name, column in table.items() if column.dtype.kind in "biuf"]
    for name, low, high in ranges:
        if name not in numeric:
            nearest = difflib.get_close_matches(name, numeric, n=4, cutoff=0)
            raise InputError(
                f"the table has no column of numbers named {name!r} to keep by;"
                f" the nearest are {', '.join(nearest)}"
            )
        kept &= (table[name] >= low) & (table[name] <= high)
    return kept


def edge_warning(table: Table) -> str | None:
    """A message if the objects that the edge cuts move a percentile of size by much. It needs shapes."""
    diameters, cut = table["equivalent_diameter"], table["touches_edge"]
    if cut.all() or not cut.any():
        return None
    with_cut, without = np.array(size_summary(diameters)), np.array(size_summary(diameters[~cut]))
    bias = np.abs(with_cut / without - 1)
    worst = int(bias.argmax())
    if bias[worst] <= _MOST_EDGE_BIAS:
        return None
    return (
        f"{cut.sum()} of {len(cut)} objects are cut by the edge, and move {SIZE_COLUMNS[worst]} from"
        f" {without[worst]:.3g} to {with_cut[worst]:.3g} {table['length_unit'][0]}:"
        " --drop-edge leaves them out"
    )


def _is_cut(table: Table) -> np.ndarray:
    return table["touches_edge"] | table.get("cell_touches_edge", False)
