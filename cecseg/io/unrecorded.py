"""Recognise outputs that no record lists: those of the first two releases, and of Python's `save`."""

import csv
import gzip
import io
import json
import re
import zlib
from collections import Counter
from pathlib import Path
from typing import IO, cast

import numpy as np

from .naming import ENDINGS
from .seal import folder_checksum, is_intact

_PICTURE_ENDINGS = tuple(
    ending
    for kind in ("labels", "overlay", "mean", "cutout", "confidence", "sizes")
    for ending in ENDINGS[kind]
)
_HEAD_BYTES = 1 << 16
# The name of the software: in PNG's text chunk, or as a string of TIFF or NIfTI.
_MARK = re.compile(rb"tEXtSoftware\0cecseg|cecseg\0")
# The first release sealed nothing. Its PNGs have the mark first, and the quickest level in zlib's header.
_FIRST_PNG = re.compile(rb"\x89PNG.{33}tEXtSoftware\0cecseg.{0,40}IDAT.[\x00-\x3f]", re.DOTALL)
_FIRST_POLYGONS = re.compile(
    rb'\{"type": "FeatureCollection"[^\n]*\n(\{"type":"Feature","properties":\{"label":|\]\})'
)
_HEADERS = {
    "summary.csv": r"input(?=,)(,class_\d+)*(,count,d10,d50,d90,length_unit(,dv\d+)*)?",
    "objects.csv": r"input,(frame,)?label,area,physical_area,.*",
    ".regions.csv": r"(frame,)?label,area,physical_area,.*",
    "compare.csv": r"(input,)?method,.*",
    "sweep.csv": r"method,.*",
    "curves.csv": r"method,.*",
}
_TEXT_COLUMNS = re.compile(r"input|method|setting|parameter|class_name|.*unit")
_LARGEST_MODEL = 1 << 26  # bytes
_UNREADABLE = (OSError, ValueError, EOFError, TypeError, KeyError, AttributeError, csv.Error, zlib.error)


def is_marked(path: Path) -> bool:
    """Whether a file is named like a picture that we write and carries our mark, changed since or not."""
    try:
        if not f".{path.name}".endswith(_PICTURE_ENDINGS):
            return False
        if path.is_dir():
            return "cecseg" in json.loads((path / ".zattrs").read_bytes())
        with _opened(path) as file:
            return bool(_MARK.search(file.read(_HEAD_BYTES)))
    except _UNREADABLE:
        return False


def is_untouched(path: Path) -> bool:
    """Whether a file or a Zarr folder holds just what cecseg wrote, as far as its seal or layout tells."""
    try:
        if path.is_dir():
            mark = json.loads((path / ".zattrs").read_bytes())["cecseg"]
            return "crc32" not in mark or mark["crc32"] == folder_checksum(path, ".zattrs")
        if path.suffix == ".csv":
            return _is_our_table(path)
        with _opened(path) as file:
            if (intact := is_intact(file)) is not None:
                return intact
            file.seek(0)
            head = file.read(_HEAD_BYTES)
            if head.startswith(b'{\n  "format": "cecseg-model",\n'):
                return _is_our_model((head + file.read(_LARGEST_MODEL)).decode())
        if path.suffix == ".png":
            return is_marked(path) and bool(_FIRST_PNG.match(head))
        return is_marked(path) or bool(_FIRST_POLYGONS.match(head))
    except _UNREADABLE:
        return False


def _opened(path: Path) -> IO[bytes]:
    return cast("IO[bytes]", gzip.open(path)) if path.suffix == ".gz" else path.open("rb")


def _is_our_model(text: str) -> bool:
    """We write one key to a line, and what users edit is the classes' numbers."""
    model = json.loads(text)
    lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in model.items())
    numbers = set(model["labels"])
    return text == f"{{\n{lines}\n}}\n" and numbers == set(range(1, len(numbers) + 1))


def _is_our_table(path: Path) -> bool:
    """CSV has no place for a seal. But other programs spell it otherwise, and notes are no numbers."""
    text = path.read_bytes().decode()
    rows = list(csv.reader(io.StringIO(text, newline="")))
    again = io.StringIO(newline="")
    csv.writer(again).writerows(rows)
    header = next((header for ending, header in _HEADERS.items() if path.name.endswith(ending)), None)
    if not (header and rows and re.fullmatch(header, ",".join(rows[0])) and again.getvalue() == text):
        return False
    columns = {name: cells for name, *cells in zip(*rows, strict=True)}
    spelt_by_us = all(_TEXT_COLUMNS.fullmatch(name) or _are_ours(cells) for name, cells in columns.items())
    return spelt_by_us and not _lacks_rows(path, columns)


def _are_ours(cells: list[str]) -> bool:
    """Whether a column's cells are all of one kind, as Python spells it."""
    filled = set(cells) - {"", "True", "False"}
    return all(cell.lstrip("-").isdigit() for cell in filled) or all(
        repr(float(cell)) == cell for cell in filled
    )


def _lacks_rows(path: Path, columns: dict[str, list[str]]) -> bool:
    """Whether the summary or the label picture that was written with a table has more objects than it."""
    summary = path.with_name("summary.csv")
    labels = path.with_name(path.name.removesuffix(".regions.csv") + ".labels.png")
    if path.name == "objects.csv" and summary.is_file():
        found = Counter(columns["input"])
        with summary.open(encoding="utf-8", newline="") as file:
            return any(
                int(row.get("count") or 0) > found[row.get("input", "")] for row in csv.DictReader(file)
            )
    if path.name.endswith(".regions.csv") and is_untouched(labels):
        from imagecodecs import png_decode

        return int(np.count_nonzero(np.unique(png_decode(labels.read_bytes())))) > len(columns["label"])
    return False
