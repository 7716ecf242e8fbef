"""When a file is worked on in tiles unasked, and how such a run is resumed."""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..io.formats.stream import Stream
from ..io.streaming import would_fit
from .opening import Reading
from .planning import Task

if TYPE_CHECKING:
    from ..image.source import Source


def is_too_large(opened: Callable[[], Stream | None], jobs: int) -> bool:
    """Whether a file can be streamed and should be. What is wrong with a file is for reading it to say."""
    try:
        stream = opened()
    except InputError:
        return False
    return stream is not None and not would_fit(stream, jobs) and importlib.util.find_spec("dask") is not None


@contextlib.contextmanager
def explaining_limit(task: Task, reading: Reading, needs_memory: str | None) -> Iterator[None]:
    """Where a picture is refused for the default limit on its size, add why it was not streamed."""
    try:
        yield
    except InputError as error:
        if reading.max_pixels is not None or "--max-pixels" not in str(error):
            raise
        try:
            if reading.stream(task.image) is None:
                reason = "a tiled TIFF or OME-Zarr of this size would be streamed"
            else:
                reason = f"{needs_memory or 'the lack of the dask extra'} keeps it from being streamed"
        except InputError as damage:
            if "--max-pixels" in str(damage):
                raise error from None
            reason = f"it cannot be streamed either: {str(damage).removeprefix(f'{task.source}: ')}"
        raise InputError(f"{error}; {reason}") from error


def open_tiled(task: Task, reading: Reading) -> Any:
    """The task's picture in tiles, of which nothing has been read yet."""
    from ..tiled.opening import open_source

    return open_source(task.image, **vars(reading))


def open_resumed(task: Task, reading: Reading, aids: Sequence[Path], options: object, watch: Any) -> Source:
    """The task's picture in tiles, with those that an earlier run on the same files and options finished."""
    from ..io.checkpoints import Checkpoints
    from ..tiled.running import Runner

    source = open_tiled(task, reading)
    state = (vars(reading) | {"mask": None, "tile": source.tile}, task.stack and task.stack.stack, options)
    folder = task.folder / f".{task.name}.cecseg-tiles"
    source.runner = Runner(Checkpoints.resumed(folder, [*task.files, *aids], state), watch)
    return source


@contextlib.contextmanager
def resumable(source: Any, *, last_step: bool = True) -> Iterator[None]:
    """Remove any finished tiles after the last step, or a failure that running again would repeat."""
    discard = source.runner.checkpoints.discard if hasattr(source, "runner") else lambda: None
    try:
        yield
    except InputError as error:
        if not isinstance(error.__cause__, OSError):
            discard()
        raise
    if last_step:
        discard()
