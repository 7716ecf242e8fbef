"""Fill an empty compile cache from several processes. Within one, Numba compiles a kernel at a time."""

from __future__ import annotations

import contextlib
import importlib
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

# Seconds that a further process needs to start, on the scale of `CompileJob.seconds`.
_START = 1.0


class CompileJob(NamedTuple):
    """A module-level function that calls some kernels on tiny inputs of the types that a real run has."""

    function: Callable[[], object]
    module: str  # the name of a module whose kernels it compiles
    seconds: float  # about how long that takes


def compile_side_by_side(jobs: Sequence[CompileJob]) -> None:
    """Share the jobs that are not in the cache among the processors, the longest first, and wait for them.

    Nothing depends on it: what another process fails to compile is compiled here when it is first called.
    """
    # Where Python is embedded, the executable may be the host program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return
    loads = [0.0] + [_START] * (processors() - 1)
    shares: list[list[CompileJob]] = [[] for _ in loads]
    for job in sorted(jobs, key=lambda job: -job.seconds):
        if _is_missing(job.module):
            idlest = loads.index(min(loads))
            loads[idlest] += job.seconds
            shares[idlest].append(job)
    if not any(shares[1:]):
        return
    with contextlib.ExitStack() as stack:
        processes = []
        for share in filter(None, shares[1:]):
            with contextlib.suppress(OSError):
                processes.append(stack.enter_context(_start(share)))
                stack.callback(processes[-1].kill)
        for job in shares[0]:
            job.function()
        for process in processes:
            process.wait()


def processors() -> int:
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(allowed, int(os.environ.get("NUMBA_NUM_THREADS") or allowed))


def _is_missing(name: str) -> bool:
    """Whether a module's kernels have a cache, and none of them is in it."""
    kernels = [one for one in vars(importlib.import_module(name)).values() if hasattr(one, "py_func")]
    folders = {one.stats.cache_path for one in kernels if one.py_func.__module__ == name} - {None}
    pattern = f"{name.rpartition('.')[2]}.*.nbi"
    return bool(folders) and not any(any(Path(folder).glob(pattern)) for folder in folders)


def _start(jobs: Sequence[CompileJob]) -> subprocess.Popen:
    # The compiler's garbage is not worth collecting, and the cache is complete before Python would tidy up.
    lines = ["import gc, os", "gc.disable()"]
    for function, _, _ in jobs:
        lines += [f"from {function.__module__} import {function.__name__}", f"{function.__name__}()"]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", "\n".join([*lines, "os._exit(0)"])],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
