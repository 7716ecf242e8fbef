"""One pass over the tiles, on Dask's threads or on the active cluster."""

from __future__ import annotations

import contextlib
import functools
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.threaded
from dask.base import get_scheduler
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task, TaskRef

from ..errors import InputError, require
from ..image.mosaic import Record, label_areas, pack
from ..io.checkpoints import Checkpoints

#: A progress bar: given a title, a total and the count so far, it yields a function that advances it.
Watch = Callable[[str, int, int], AbstractContextManager[Callable[[int], None]]]
# Each thread holds a tile, so this bounds the memory on a machine with many cores.
_MAX_THREADS = 8


def unwatched(title: str, total: int, done: int) -> AbstractContextManager[Callable[[int], None]]:
    return contextlib.nullcontext(lambda count: None)


def call(function: Callable[..., Any], *arguments: Any) -> Task:
    """A call that a worker makes. Arguments that are themselves calls or references are evaluated first."""
    return Task(None, function, *arguments)


class TaskGraph:
    """The tasks of one pass, on top of the Dask arrays that they read."""

    def __init__(self, arrays: Sequence[Any] = ()) -> None:
        self.name = f"cecseg-{uuid.uuid4().hex}"
        self._arrays = arrays
        self._layer: dict[Any, Any] = {}

    def share(self, value: object) -> TaskRef:
        """A reference to a value that many tasks need, so that it is sent to each worker only once."""
        key = (f"shared-{self.name}", id(value))
        self._layer[key] = DataNode(key, value)
        return TaskRef(key)

    def add(self, task: Task, key: Any = None) -> TaskRef:
        """Make a call a task of its own."""
        key = key or (f"part-{self.name}", len(self._layer))
        self._layer[key] = Task(key, _identity, task)
        return TaskRef(key)

    def finished(self) -> HighLevelGraph:
        return HighLevelGraph.from_collections(self.name, self._layer, dependencies=self._arrays)


@dataclass(frozen=True)
class Records(Sequence[Record]):
    """The results of a pass, which are loaded as they are asked for."""

    checkpoints: Checkpoints
    name: str
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, number: Any) -> Any:
        if not 0 <= number < self.size:
            raise IndexError(number)
        return self.checkpoints[f"{self.name}-{number}"]


@dataclass
class PassRunner:
    """Runs passes, and checkpoints each tile's result as soon as it arrives."""

    checkpoints: Checkpoints = field(default_factory=Checkpoints.temporary)
    watch: Watch = unwatched

    def run(self, name: str, title: str, graph: TaskGraph, size: int, task: Callable[[int], Task]) -> Records:
        """Compute the record of each of `size` tasks, unless it has been kept under `name` already."""
        missing = [number for number in range(size) if f"{name}-{number}" not in self.checkpoints]
        keys = [graph.add(call(_boxed, task(number)), (graph.name, number)).key for number in missing]
        if keys:
            with self.watch(title, size, size - len(keys)) as advance:

                def keep(key: Any, box: list[Record]) -> None:
                    self.checkpoints[f"{name}-{key[1]}"] = box.pop()
                    advance(1)

                _compute(graph.finished().cull(set(keys)), keys, keep)
        return Records(self.checkpoints, name, size)


@contextlib.contextmanager
def connected(address: str) -> Iterator[None]:
    """Make the scheduler at `address` run all passes."""
    try:
        client = require("distributed", "dask", "--scheduler").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield


def _compute(graph: HighLevelGraph, keys: list[Any], keep: Callable[[Any, list[Record]], None]) -> None:
    get = get_scheduler() or dask.threaded.get
    client = getattr(get, "__self__", None)
    if client is None:
        wanted = set(keys)

        def finished(key: Any, result: Any, *_: object) -> None:
            if key in wanted:
                keep(key, result)

        threads = dask.config.get("num_workers", None) or min(CPU_COUNT, _MAX_THREADS)
        # An executor that serves as the scheduler has its own number of workers.
        workers = {} if isinstance(get, functools.partial) else {"num_workers": threads}
        get(dict(graph), keys, callbacks=[(None, None, None, finished, None)], **workers)
        return
    from distributed import as_completed

    for future in as_completed(client.get(graph, keys, sync=False), loop=client.loop):
        keep(future.key, list(future.result()))
        future.release()


def _identity(value: Any) -> Any:
    return value


def _boxed(record: Record) -> list[Record]:
    """Dask's local schedulers hold every result until the end, so the record is in a box to be emptied."""
    if "labels" not in record:
        return [record]
    areas = {} if "numbers" in record else label_areas(record["labels"])
    return [{**record, **areas, "labels": pack(record["labels"])}]
