"""The one read path: every file opens as a stream, and reading it whole is reading one window."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path

import numpy as np

from ..errors import CecsegWarning, InputError, TooLarge
from ..image.capacity import memory_limit
from ..image.picture import Picture
from .databar import first_bar_row
from .formats import registry
from .formats.decoded import Request
from .formats.metadata import Metadata
from .formats.quiet import silenced
from .formats.stream import Stream, Where, WholePicture, check_sizes, window

MAX_STREAMED_PIXELS = 10**12
_PIXEL_BYTES = 12  # what segmenting in memory needs for each pixel
_VALUE_BYTES = 6  # and for each of its channels
_MAX_BYTES = 2 << 30  # the most that it may take


def open_file(path: Path, request: Request) -> FileStream:
    """Open a file, or a folder that is one picture. Its pixels are not decoded yet, where that can wait."""
    if not (isinstance(request.max_pixels, Real) and request.max_pixels >= 1):
        raise InputError(f"max_pixels (--max-pixels) must be a positive number, not {request.max_pixels!r}")
    with reporting(path, "picture"):
        form = file_format(path)
    with reporting(path, form.name):
        if not form.scenes:
            request.choose_scene([1])
        stream = form.function("stream")(path, request.streamed) if form.stream else None
        if stream is None:
            stream = WholePicture(partial(form.function("read"), path, request), request.labels)
    return FileStream(stream, path, form.name, request)


@dataclass(frozen=True, eq=False)
class FileStream(Stream):
    """A format's stream with its file's name, which its pictures carry and its errors give."""

    stream: Stream
    path: Path
    kind: str  # what to call the file if it is damaged
    request: Request
    bar_top: int | None = None  # the first row of a data bar, from which on pixels are invalid

    @property
    def has_windows(self) -> bool:  # type: ignore[override]
        return self.stream.has_windows

    @property
    def sizes(self) -> dict[str, int]:
        with reporting(self.path, self.kind):  # A file without windows is decoded for this.
            return self.stream.sizes

    @property
    def chunks(self) -> dict[str, int]:
        return self.stream.chunks

    @property
    def metadata(self) -> Metadata:
        return self.stream.metadata

    def warn(self, name: Path) -> None:
        self.stream.warn(name)

    def read(self, where: Where) -> Picture:
        with reporting(self.path, self.kind):
            picture = replace(self.stream.read(where), path=self.path)
        return self._without_data_bar(picture, where)

    def whole(self) -> Picture:
        """All of the picture, within the limit, with its warnings and without any data bar."""
        with reporting(self.path, self.kind):
            if not isinstance(self.stream, WholePicture):  # Its decoder checks the header itself.
                check_sizes(self.stream.sizes, self.request)
            picture = replace(self.stream.read({}), path=self.path)
            self.stream.warn(self.path)
        return self._with_bar_top(partial(window, picture))._without_data_bar(picture, {})

    def for_tiles(self) -> FileStream:
        """The stream whose windows are those of `whole`, after the same warnings."""
        with reporting(self.path, self.kind):
            check_sizes(self.stream.sizes, self.request.streamed)
            self.stream.warn(self.path)
        return self._with_bar_top(self.read)

    def _without_data_bar(self, picture: Picture, where: Where) -> Picture:
        if self.bar_top is None:
            return picture
        rows = np.arange(self.sizes["Y"])[where.get("Y", slice(None))]
        return replace(picture, valid=picture.valid & (rows < self.bar_top)[:, None])

    def _with_bar_top(self, read: Callable[[Where], Picture]) -> FileStream:
        if self.request.labels or not self.request.data_bar:
            return self
        top = first_bar_row(read, self.stream.sizes, self.metadata)
        if top is not None:
            evidence = "to judge by their look" if self.metadata.bar_rows is None else "as its tags say"
            warnings.warn(
                f"{self.path}: rows {top} to {self.sizes['Y'] - 1} are a data bar, {evidence},"
                " and are left out; crop (--crop) sets the area by hand",
                CecsegWarning,
                stacklevel=5,
            )
        return replace(self, bar_top=top)


def would_fit(stream: Stream, jobs: int) -> bool:
    """Whether `jobs` such pictures can be segmented at once in half the memory, and each in 2 GiB."""
    sizes = stream.sizes
    channels = sizes.pop("C", 1)
    needed = math.prod(sizes.values()) * (_PIXEL_BYTES + _VALUE_BYTES * channels)
    return needed <= min(_MAX_BYTES, memory_limit() / 2 / jobs)


def file_format(path: Path) -> registry.Format:
    """The format of a file or a folder, which is refused if it is no picture."""
    if path.is_dir():
        return registry.ZARR if registry.is_zarr(path) else registry.DICOM
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a regular file")
    form = registry.identify(path)
    unread = registry.UNREAD.get(path.suffix.lower())
    if unread and (form is None or form.name in ("TIFF", "HDF5", "MRC")):
        raise InputError(f"{unread} files cannot be read: export the picture as TIFF or PNG")
    if form is None:
        raise InputError(
            f"it is not a picture in a known format ({registry.NAMES})" if size else "it is empty"
        )
    return form


@contextmanager
def reporting(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one line that names the file."""
    try:
        with silenced():
            yield
    except (CecsegWarning, ImportError):
        raise
    except Exception as error:  # decoders raise every type there is
        if isinstance(error, InputError):
            cause = str(error)
        elif isinstance(error, MemoryError):
            cause = "there is not enough memory to decode it"
        elif isinstance(error, OSError) and error.strerror and error.filename:
            cause = error.strerror.lower()
            if str(error.filename) != str(path):
                cause += f": {error.filename}"
        else:
            cause = (
                f"the {kind} file is truncated, corrupt or unsupported ({str(error)[:200] or repr(error)})"
            )
        refusal = TooLarge if isinstance(error, TooLarge) else InputError
        cause = cause.removeprefix(f"{path}: ")  # Streams may be nested under one name.
        raise refusal(f"{path}: {' '.join(cause.split())}") from error
