"""What the command prints: results on stdout; errors, warnings and progress on stderr."""

import contextlib
import functools
import json
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from ..batch.runner import TolerantReporter
from ..errors import CecsegWarning
from ..modes.options import Options

_SECONDS_BETWEEN_LINES = 5
_NOUNS = {
    "regions": ("region", "regions"),
    "classes": ("class", "classes"),
    "objects": ("object", "objects"),
    "plain": ("cluster", "clusters"),
    "cells": ("cell", "cells"),
    "spots": ("spot", "spots"),
}


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@functools.cache
def _tqdm() -> Any:
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # Its default lock is a semaphore, which an interrupt would leak.
    return tqdm


class Console(TolerantReporter):
    """Prints whole lines from any thread, around the progress bar."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._bar: Any = None
        self._thread = threading.local()
        self._listening = False
        self._next_line = 0.0

    @property
    def status(self) -> int:
        """The exit status of a run that has come to its end."""
        return 1 if self.problems else 0

    def problem(self, line: str) -> None:
        super().problem(line)
        self.say(f"error: {line}")

    def finished(self, record: dict[str, Any], options: Options) -> None:
        self.result(json.dumps(record, allow_nan=False) if options.as_json else _summary(record, options))

    def result(self, line: str) -> None:
        """Print a line on stdout."""
        self._print(line, sys.stdout)

    def say(self, line: str) -> None:
        """Print a line on stderr."""
        self._print(f"cecseg: {line}", sys.stderr)

    def _print(self, line: str, stream: TextIO | None) -> None:
        if stream is None:  # It was closed before the start.
            return
        # A file's name may hold line breaks, terminal escapes, or letters that the terminal lacks.
        line = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], line)
        encoding = stream.encoding or "utf-8"
        line = line.encode(encoding, "backslashreplace").decode(encoding)
        with self._lock, contextlib.nullcontext() if self._bar is None else self._bar.external_write_mode():
            try:
                print(line, file=stream, flush=True)
            except OSError:
                # Nobody reads on, as after `| head`, but the files are still wanted.
                with Path(os.devnull).open("w") as nowhere:
                    os.dup2(nowhere.fileno(), stream.fileno())

    def announce_compiling(self) -> None:
        """Say so if kernels come to be compiled. This imports Numba, so call it just before the work."""
        from ..core.jit import on_compile

        with self._lock:
            if not self._listening:
                self._listening = True
                on_compile(lambda: self.say("compiling for this machine; later runs start at once"))

    @contextlib.contextmanager
    def progress(self, total: int, title: str) -> Iterator[None]:
        """Show a bar that `advance` moves, if there are several files and a terminal."""
        if total < 2 or not _on_terminal():
            yield
            return
        with _tqdm()(total=total, desc=title, unit="file", leave=False) as self._bar:
            try:
                yield
            finally:
                self._bar = None

    @contextlib.contextmanager
    def watch(self, source: Path, title: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
        """Show a pass over one picture's tiles: as a bar on a terminal, and as occasional lines in a log."""
        if done:
            self.say(f"{source}: {title}: reusing {done} of {total} finished tiles")
        if _on_terminal():
            shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            with _tqdm()(total=total, initial=done, desc=title, bar_format=shape, leave=False) as bar:
                yield bar.update
            return

        def advance(count: int) -> None:
            nonlocal done
            done += count
            if time.monotonic() >= self._next_line:
                self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
                self.say(f"{source}: {title}: {100 * done // total}%")

        yield advance

    def advance(self) -> None:
        """Count one file as done."""
        with self._lock:
            if self._bar is not None:
                self._bar.update()

    @contextlib.contextmanager
    def working_on(self, source: Path) -> Iterator[None]:
        """Name `source` in the warnings of this thread."""
        self._thread.source = source
        try:
            yield
        finally:
            self._thread.source = None

    @contextlib.contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Show each warning once for each file, as one line."""
        self.warnings.clear()
        self.problems.clear()
        self._next_line = 0.0
        with warnings.catch_warnings():
            warnings.simplefilter("always", CecsegWarning)
            warnings.showwarning = self._warn  # type: ignore[assignment]
            yield

    def _warn(self, message: Warning | str, *_: object) -> None:
        self.warn(str(message), getattr(self._thread, "source", None))


def _counted(count: int, mode: str) -> str:
    one, many = _NOUNS[mode]
    return f"{count} {one if count == 1 else many}"


def _summary(record: dict[str, Any], options: Options) -> str:
    from ..io.naming import ENDINGS

    cut_out = options.has_clicks and options.mode == "regions"
    found = _counted(record["count"], "objects" if cut_out else options.mode)
    for derived in ("objects", "cells", "spots"):
        if derived in record:
            found += f", {_counted(record[derived], derived)}"
    files = [path for key, path in record.items() if path and key.rpartition("_")[2] in ENDINGS]
    line = f"{record['input']}: {found} in {record['seconds']:.2f} s"
    return f"{line} -> {', '.join(files)}" if files else line


console = Console()
