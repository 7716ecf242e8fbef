"""A checksum inside an output, by which a later run knows that nobody has changed it.

A mark alone would not do: nibabel, GDAL and some editors keep it when they save a corrected file.
"""

import re
from pathlib import Path
from typing import IO

from isal.isal_zlib import crc32

#: What a writer puts near the start of a file, for `seal` to fill in.
BLANK = "cecseg-crc32:00000000"
_TOKEN = re.compile(rb"cecseg-crc32:([0-9a-f]{8})")
_HEAD = 1 << 16
# The bytes that follow the digits are left out too, since PNG has a checksum of its own there.
_SKIPPED = 4


def seal(file: IO[bytes]) -> None:
    """Fill in the `BLANK` of a file that is open for reading and writing."""
    found = _checksum(file)
    if found is not None:
        file.seek(found[0])
        file.write(found[2])


def seal_file(path: Path) -> None:
    with path.open("r+b") as file:
        seal(file)


def is_intact(file: IO[bytes]) -> bool | None:
    """Whether the file is as it was sealed; None if it has no seal."""
    found = _checksum(file)
    return found and found[1] == found[2]


def folder_checksum(folder: Path, without: str) -> str:
    """That of the files below a folder, but for those named `without` and a file manager's own."""
    crc = 0
    for path in sorted(folder.rglob("*"), key=Path.as_posix):
        if path.is_file() and path.name not in (without, ".DS_Store", "Thumbs.db"):
            crc = crc32(path.relative_to(folder).as_posix().encode() + path.read_bytes(), crc)
    return f"{crc:08x}"


def _checksum(file: IO[bytes]) -> tuple[int, bytes, bytes] | None:
    """Where the digits lie, what they are, and what they should be."""
    file.seek(0)
    head = file.read(_HEAD)
    if not (token := _TOKEN.search(head)):
        return None
    crc = crc32(head[: token.start(1)] + head[token.end() + _SKIPPED :])
    while part := file.read(1 << 22):
        crc = crc32(part, crc)
    return token.start(1), token[1], b"%08x" % crc
