"""How much memory this process may use, and keeping what it has used."""

import contextlib
import functools
import math
import os
from pathlib import Path

import numpy as np

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The least of the machine's memory, the container's and the process's address space, in bytes."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


@functools.cache
def reuse_freed_pages() -> None:
    """Free one large array, as any work on a large picture would.

    Until it has seen that, glibc hands smaller blocks back to the system, and faulting the same pages in
    again takes a seventh of each small photo's time.
    """
    np.empty(31 << 20, np.uint8)
