"""The one runner of files: do some work on each, in order, and report a failure without stopping the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, about, describe
from ..modes.options import Options

Item = TypeVar("Item")
Result = TypeVar("Result")
_WAIT_SECONDS = 0.2  # Windows delivers Ctrl-C only once a wait has ended, so no wait is long.


class Reporter:
    """Hears how a run goes. This one, for Python's functions, shows nothing and raises the first failure."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        #: The warnings that were shown about each file, and at None those about the run.
        self.warnings: dict[Path | None, list[str]] = {}

    def remarks(self) -> list[str]:
        """The failures, and the warnings that belong to no single file."""
        return [*self.problems, *self.warnings.get(None, ())]

    def warn(self, line: str, source: Path | None = None) -> None:
        """Show a warning, but only once for each file."""
        lines = self.warnings.setdefault(source, [])
        if line not in lines:
            lines.append(line)
            self.say(f"warning: {line if source is None else about(source, line)}")

    def failed(self, source: Path, error: Exception) -> None:
        raise error

    def problem(self, line: str) -> None:
        """Something is wrong that belongs to no single file."""
        raise InputError(line)

    def say(self, line: str) -> None:
        """A remark that is neither a result nor a failure."""

    def finished(self, record: dict[str, Any], options: Options) -> None:
        """One input's outputs are written. `record` is what ``--json`` prints."""

    def progress(self, total: int, title: str) -> AbstractContextManager[None]:
        """Lasts for a pass over `total` files, after each of which `advance` is called."""
        return nullcontext()

    def advance(self) -> None:
        pass

    def working_on(self, source: Path) -> AbstractContextManager[None]:
        """Lasts while the calling thread works on this file."""
        return nullcontext()

    def watch(
        self, source: Path, title: str, total: int, done: int
    ) -> AbstractContextManager[Callable[[int], None]]:
        """Lasts for a pass over one picture's tiles, and yields a function that counts finished ones."""
        return nullcontext(lambda count: None)

    def announce_compiling(self) -> None:
        """Kernels are about to be called, and may have to be compiled."""


class TolerantReporter(Reporter):
    """Keeps a line for each failure in `problems`, and lets the run go on."""

    def failed(self, source: Path, error: Exception) -> None:
        self.problem(about(source, describe(error)))

    def problem(self, line: str) -> None:
        self.problems.append(line)


def run_each(
    work: Callable[[Item], Result], items: Mapping[Item, Path], reporter: Reporter, title: str, jobs: int = 1
) -> Iterator[tuple[Item, Result]]:
    """Each item that succeeds with its result, in order. `items` names the file that each stands for."""

    def attempt(item: Item) -> list[tuple[Item, Result]]:
        try:
            with reporter.working_on(items[item]):
                return [(item, work(item))]
        except Exception as error:
            reporter.failed(items[item], error)
            return []
        finally:
            reporter.advance()

    pool = ThreadPoolExecutor(jobs)
    try:
        with reporter.progress(len(items), title):
            if jobs == 1:
                attempts = map(attempt, items)
            else:
                attempts = map(_awaited, [pool.submit(attempt, item) for item in items])
            for successes in attempts:
                yield from successes
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_background(work: Callable[[], Result]) -> Result:
    """Work on another thread, so that this one hears Ctrl-C even during a kernel or a decoder."""
    pool = ThreadPoolExecutor(1)
    try:
        return _awaited(pool.submit(work))
    finally:
        pool.shutdown(wait=False)


def _awaited(future: Future[Result]) -> Result:
    while not wait([future], _WAIT_SECONDS).done:
        pass
    return future.result()
