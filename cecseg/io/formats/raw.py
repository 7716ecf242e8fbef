"""Samples that lie in a file as they do in memory, after a header or in a file beside it."""

import bz2
import gzip
import math
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError

AT_END = -1  # as an offset: the samples are the last bytes of the file
_UNPACKERS: dict[str, Callable] = {"gzip": gzip.open, "bzip2": bz2.open}
_TRUNCATED = "it ends before its picture does"


@dataclass(frozen=True)
class Mapped:
    """The file is mapped anew for each window, so that the pages read do not stay in the process."""

    path: Path
    dtype: np.dtype
    shape: tuple[int, ...]
    offset: int
    strides: tuple[int, ...] | None = None

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        data = np.memmap(self.path, np.uint8, "r")
        offset = self.offset
        if offset == AT_END:
            offset = len(data) - math.prod(self.shape) * self.dtype.itemsize
        try:
            array = np.ndarray(self.shape, self.dtype, data, offset, self.strides)
        except (TypeError, ValueError):
            raise EOFError(_TRUNCATED) from None
        return np.array(array[index])


@dataclass(frozen=True)
class Packed:
    """Samples that are decoded whole, from files that each hold an equal share of them.

    `encoding` is raw, text, gzip, bzip2 or zlib. It begins at `offset`, and `skip` decoded bytes come first.
    """

    paths: tuple[Path, ...]
    dtype: np.dtype
    shape: tuple[int, ...]
    encoding: str
    offset: int = 0
    skip: int = 0

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        values = np.empty(self.shape, self.dtype)
        for path, share in zip(self.paths, values.reshape(len(self.paths), -1), strict=True):
            with path.open("rb") as file:
                file.seek(*((-share.nbytes, 2) if self.offset == AT_END else (self.offset,)))
                decoded = self._decode(file, share.size)
            if decoded.size < share.size:
                raise EOFError(_TRUNCATED)
            share[:] = decoded[: share.size]
        return values[index]

    def _decode(self, file: BinaryIO, count: int) -> np.ndarray:
        if self.encoding == "text":
            return np.array(file.read().replace(b",", b" ").split()[:count], np.float64)
        # No more is unpacked than the header claims, but for one byte, which has the checksum tested.
        length = count * self.dtype.itemsize + 1
        if self.encoding == "zlib":
            data = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(file.read(), length)
        else:
            stream = file if self.encoding == "raw" else _UNPACKERS[self.encoding](file)
            stream.seek(self.skip, 1)
            data = stream.read(length)
        return np.frombuffer(data, self.dtype, len(data) // self.dtype.itemsize)


def samples(
    paths: list[Path], dtype: np.dtype, shape: tuple[int, ...], encoding: str, offset: int, skip: int = 0
) -> Mapped | Packed:
    """The samples in a form that gives windows cheaply, where that is possible."""
    if encoding == "raw" and len(paths) == 1:
        return Mapped(paths[0].absolute(), dtype, shape, offset + skip)
    return Packed(tuple(paths), dtype, shape, encoding, offset, skip)


def beside(header: Path, name: str) -> Path:
    """A file that a header names. A header from a stranger must not get at files outside its folder."""
    path = (header.parent / name).resolve()
    if not path.is_relative_to(header.parent.resolve()):
        raise InputError(f"it keeps its pixels in {name}, outside its own folder; such files are not read")
    if not path.is_file():
        raise InputError(f"it keeps its pixels in {name}, which is missing")
    return path


def data_files(header: Path, field: str, lines: BinaryIO) -> list[Path]:
    """The files of a detached NRRD or MetaImage header: a name, a numbered pattern, or the `lines` left."""
    if re.fullmatch(r"LIST(\s+\dD?)?", field):
        return [beside(header, line.decode().strip()) for line in lines if line.strip()]
    if numbered := re.fullmatch(r"(.*%\d?\d?d.*?)\s+(-?\d+)\s+(-?\d+)(?:\s+(-?\d+))?(?:\s+\d)?", field):
        first, last, step = int(numbered[2]), int(numbered[3]), int(numbered[4] or 1)
        numbers = range(first, last + (1 if step > 0 else -1), step)
        return [beside(header, numbered[1] % number) for number in numbers]
    return [beside(header, field)]
