"""Open a file without decoding it, and tell whether it would fit in memory."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from pathlib import Path

from ..image.capacity import memory_limit
from ..image.picture import Picture
from .databar import stream_without_data_bar
from .formats.decoded import Request, finish
from .formats.stream import Stream, Where, check_sizes
from .reading import file_format, reporting

MAX_STREAMED_PIXELS = 10**12
# What segmenting in memory needs for each pixel and for each of its values, and the most that it may take.
_PIXEL_BYTES, _VALUE_BYTES = 12, 6
_MOST_BYTES = 2 << 30


def open_stream(path: Path, request: Request) -> Stream | None:
    """The file as a stream, or None if its format has to be decoded whole."""
    with reporting(path, "picture"):
        form = file_format(path)
    with reporting(path, form.name):
        if not form.scenes:
            request.choose_scene([1])
        stream = form.function("stream")(path, request) if form.stream else None
        if stream is None or not stream.has_windows:
            return None
        check_sizes(stream.sizes, request)
        return stream_without_data_bar(stream) if request.data_bar and not request.labels else stream


def read_window(stream: Stream, where: Where, path: Path | None) -> Picture:
    """A part of the stream, as `cecseg.read` would give it. Errors name `path`."""
    with contextlib.nullcontext() if path is None else reporting(path, "picture"):
        return replace(finish(stream.decode(where)), path=path)


def would_fit(stream: Stream, jobs: int) -> bool:
    """Whether `jobs` such pictures can be segmented at once in half the memory, and each in 2 GiB."""
    sizes = stream.sizes
    channels = sizes.pop("C", 1)
    needed = math.prod(sizes.values()) * (_PIXEL_BYTES + _VALUE_BYTES * channels)
    return needed <= min(_MOST_BYTES, memory_limit() / 2 / jobs)
