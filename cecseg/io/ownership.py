"""Which existing files a run of the command may replace: those that cecseg wrote and nobody changed."""

import csv
import io
import json
import re
from pathlib import Path

from .seal import is_intact
from .writers.labels import authorship

_TABLE_STARTS = ("label,area,physical_area,", "frame,label,area,", "input,", "method,")
_TEXT_COLUMNS = re.compile(r"input|method|setting|parameter|.*unit")
_FIRST_POLYGONS = re.compile(
    rb'\{"type": "FeatureCollection"[^\n]*\n(\{"type":"Feature","properties":\{"label":|\]\})'
)
_LARGEST_MODEL = 1 << 26


def is_our_output(path: Path) -> bool:
    """Whether an existing file or Zarr folder holds just what some release of cecseg wrote there."""
    if path.suffix not in (".csv", ".geojson", ".svg", ".json"):
        return bool(authorship(path))
    try:
        with path.open("rb") as file:
            if path.suffix == ".csv":
                return _is_our_table(file.read().decode())
            if (intact := is_intact(file)) is not None:
                return intact
            file.seek(0)
            return bool(_FIRST_POLYGONS.match(file.read(1 << 16)))
    except (OSError, ValueError, csv.Error):
        return False


def is_model(path: Path) -> bool:
    """Whether a file is a saved model."""
    try:
        with path.open("rb") as file:
            return json.loads(file.read(_LARGEST_MODEL))["format"] == "cecseg-model"
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return False


def _is_our_table(text: str) -> bool:
    """CSV has no place for a seal. But other programs spell it otherwise, and notes are no numbers."""
    rows = list(csv.reader(io.StringIO(text, newline="")))
    again = io.StringIO(newline="")
    csv.writer(again).writerows(rows)
    if not text.startswith(_TABLE_STARTS) or again.getvalue() != text:
        return False
    return all(_TEXT_COLUMNS.fullmatch(name) or _are_ours(cells) for name, *cells in zip(*rows, strict=True))


def _are_ours(cells: list[str]) -> bool:
    """Whether a column's cells are all of one kind, as Python spells it."""
    filled = set(cells) - {"", "True", "False"}
    return all(cell.lstrip("-").isdigit() for cell in filled) or all(
        repr(float(cell)) == cell for cell in filled
    )
