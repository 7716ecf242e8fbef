"""Samples that lie in a file as they do in memory, after a header or in a file beside it."""

import bz2
import gzip
import io
import math
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError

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
        try:
            array = np.ndarray(self.shape, self.dtype, data, self.offset, self.strides)
        except (TypeError, ValueError):
            raise EOFError(_TRUNCATED) from None
        return np.array(array[index])


@dataclass(frozen=True)
class Packed:
    """Samples that are decoded whole, from files that each hold an equal share of them.

    `encoding` is raw, text, hex, gzip, bzip2 or zlib. `skip` is as in `samples`.
    """

    starts: tuple[tuple[Path, int], ...]  # each file, and the offset at which its encoded data begin
    dtype: np.dtype
    shape: tuple[int, ...]
    encoding: str
    skip: int

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        values = np.empty(self.shape, self.dtype)
        for (path, offset), share in zip(self.starts, values.reshape(len(self.starts), -1), strict=True):
            with path.open("rb") as file:
                file.seek(offset)
                decoded = self._decode(file, share.size)
            if decoded.size < share.size:
                raise EOFError(_TRUNCATED)
            share[:] = decoded[: share.size]
        return values[index]

    def _decode(self, file: BinaryIO, count: int) -> np.ndarray:
        length = count * self.dtype.itemsize
        if self.skip < 0:
            file = io.BytesIO(file.read())  # An unpacker seeks backwards from the start of its file.
        stream = _UNPACKERS[self.encoding](file) if self.encoding in _UNPACKERS else file
        if self.skip < 0:
            stream.seek(_before_end(stream.seek(0, io.SEEK_END), length, self.skip))
        else:
            stream.seek(self.skip, io.SEEK_CUR)
        if self.encoding == "text":
            return np.array(stream.read().replace(b",", b" ").split()[:count], np.float64)
        if self.encoding == "hex":
            data = bytes.fromhex(b"".join(stream.read().split()).decode())
        # No more is unpacked than the header claims, but for one byte, which has the checksum tested.
        elif self.encoding == "zlib":
            data = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(stream.read(), length + 1)
        else:
            data = stream.read(length + 1)
        return np.frombuffer(data, self.dtype, len(data) // self.dtype.itemsize)


def samples(
    starts: list[tuple[Path, int]], dtype: np.dtype, shape: tuple[int, ...], encoding: str, skip: int = 0
) -> Mapped | Packed:
    """The samples in a form that gives windows cheaply, where that is possible.

    In each file they follow its offset and `skip` more bytes, which are counted after any decompression.
    With a `skip` of -1 they are its last bytes, and with one of -1 - n they are followed by n bytes.
    """
    if skip < 0 and encoding not in ("raw", *_UNPACKERS):
        raise InputError(f"its {encoding} data are said to lie at the end of a file, which is not supported")
    if encoding != "raw" or len(starts) > 1:
        return Packed(tuple(starts), dtype, shape, encoding, skip)
    path, offset = starts[0]
    if skip < 0:
        skip = _before_end(path.stat().st_size - offset, math.prod(shape) * dtype.itemsize, skip)
    return Mapped(path.absolute(), dtype, shape, offset + skip)


def _before_end(available: int, length: int, skip: int) -> int:
    """The forward skip that a negative one stands for."""
    if (forward := available - length + skip + 1) < 0:
        raise EOFError(_TRUNCATED)
    return forward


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
