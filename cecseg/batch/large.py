"""When a file is worked on in tiles unasked, and how such a run is resumed."""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Callable, Iterator

from ..api.saving import NEED_MEMORY
from ..errors import InputError, TooLarge
from ..image.source import Source
from ..io.streaming import FileStream, would_fit
from ..modes.options import TABLE, Options
from .planning import Task


def needing_memory(options: Options) -> str | None:
    """A flag that needs the whole picture at once, if there is any."""
    outputs = (f"--write {kind}" for kind in NEED_MEMORY if kind in options.write)
    return options.needing_memory(as_flag=True) or next(outputs, None)


def is_too_large(stream: FileStream, options: Options) -> bool:
    """Whether a file can be streamed and should be."""
    return (
        stream.has_windows
        and not needing_memory(options)
        and not would_fit(stream, options.jobs)
        and importlib.util.find_spec("dask") is not None
    )


@contextlib.contextmanager
def explaining_limit(stream: FileStream, options: Options) -> Iterator[None]:
    """Where a picture is refused for the default limit on its size, add why it was not streamed."""
    try:
        yield
    except TooLarge as error:
        if options.max_pixels is not None:
            raise
        if stream.has_windows:
            reason = f"{needing_memory(options) or 'the lack of the dask extra'} keeps it from being streamed"
        else:
            reason = "a tiled TIFF or OME-Zarr of this size would be streamed"
        raise TooLarge(f"{error}; {reason}") from error


def resume(source: Source, task: Task, options: Options, watch: Callable) -> None:
    """Let a picture in tiles reuse those that an earlier run finished, on the same files and options."""
    from ..io.checkpoints import Checkpoints

    key = {name: getattr(options, name) for name, row in TABLE.items() if row.changes_labels}
    key["tile"] = source.frames[0].grid.tile
    folder = task.folder / f".{task.name}.cecseg-tiles"
    source.keep_tiles(Checkpoints.resumed(folder, [*task.files, *options.auxiliary_files], key), watch)


@contextlib.contextmanager
def resumable(source: Source, *, last_step: bool = True) -> Iterator[None]:
    """Remove any finished tiles after the last step, or a failure that running again would repeat."""
    try:
        yield
    except InputError as error:
        if not isinstance(error.__cause__, OSError):
            source.discard_tiles()
        raise
    if last_step:
        source.discard_tiles()
