"""The one decorator that compiles kernels, and the place where their machine code is cached.

Numba checks only the file that holds a cached function, so a caller would keep the old code of an
edited callee. The cache folder is therefore named after a hash of the sources that a kernel may
use: the kernel modules of its own package and of `core`.
"""

import contextlib
import functools
import hashlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core import event
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

#: A cast for kernels, where all integers mix freely. One integer type keeps a callee to one signature.
int64 = cast(Callable[[Any], int], np.int64)

_CORE = Path(__file__).parent
_log = logging.getLogger("cecseg")


@functools.cache
def _digest(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or path.name == "codes.py":
            digest.update(path.name.encode() + source)
    return digest.digest()


@functools.cache
def _cache_root() -> Path | None:
    """The first writable place. Cache files are pickles, so a shared temporary folder is never one."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for place in (os.environ.get("NUMBA_CACHE_DIR"), _CORE.parent / "__pycache__", f"{user_cache}/cecseg"):
        if not place:
            continue
        try:
            Path(place).mkdir(parents=True, exist_ok=True)
            # On Windows, tempfile takes a refusal for a name in use, and tries two billion others.
            probe = Path(place, f"probe-{os.urandom(6).hex()}")
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError:
            continue
        return Path(place)
    _log.info("no writable cache folder: kernels are compiled again in each run")
    return None


def _compile(function: Function, allocates: bool, inner: bool, reorder: bool) -> Function:
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"} if reorder else False,
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": inner,
        "_nrt": allocates,
    }
    root = _cache_root()
    if root is None or inner:
        return cast(Function, numba.njit(**options)(function))
    sources = _digest(_CORE) + _digest(Path(function.__code__.co_filename).parent)
    key = hashlib.sha256(sources + bytes([bool(numba.config.BOUNDSCHECK)])).hexdigest()[:16]
    # The folder is fixed at decoration, so other libraries keep their own caches.
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / f"cecseg-{key}")
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if (cache := getattr(dispatcher, "_cache", None)) is not None:
        if not allocates:
            _load_lightly(cache)
        _survive_damage(cache)
    return cast(Function, dispatcher)


def _load_lightly(cache: Any) -> None:
    """Load from the cache without first importing Numba's whole compiler and SciPy's linear algebra.

    That takes a third of a run on a small photo, and finished code that allocates nothing needs none
    of it. The methods are private to Numba, so where they are missing its own way stays.
    """
    if not (hasattr(cache, "_load_overload") and hasattr(cache, "_guard_against_spurious_io_errors")):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load


def _survive_damage(cache: Any) -> None:
    """Compile again where the cache cannot be read, and do without where it cannot be written."""
    load, save = cache.load_overload, cache.save_overload

    def load_or_forget(signature: Any, context: Any) -> Any:
        try:
            return load(signature, context)
        except Exception as error:  # A damaged pickle raises every type there is.
            _log.info("the compile cache in %s is damaged (%r), and is rebuilt", cache.cache_path, error)
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(signature: Any, result: Any) -> None:
        try:
            save(signature, result)
        except Exception as error:  # Saving reads the index first.
            _log.info("cannot write the compile cache in %s: %r", cache.cache_path, error)

    cache.load_overload, cache.save_overload = load_or_forget, save_if_possible


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, allocates: bool = False, inner: bool = False, reorder: bool = False
) -> Callable[[Function], Function]: ...
def kernel(
    function: Any = None, /, *, allocates: bool = False, inner: bool = False, reorder: bool = False
) -> Any:
    """Compile a serial function that releases the GIL. Use as ``@kernel`` or ``@kernel(...)``.

    Parameters
    ----------
    allocates : bool
        The kernel creates or returns arrays. Without this it runs with no reference counting, which
        makes calls between kernels cheap and compiling quick; the caller supplies all buffers.
    inner : bool
        Only other kernels call it, so it needs no Python entry. Calling it from Python is an error.
    reorder : bool
        Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
    """
    compile_one = functools.partial(_compile, allocates=allocates, inner=inner, reorder=reorder)
    return compile_one if function is None else compile_one(function)


def dense(array: Any, dtype: Any) -> np.ndarray:
    """`array` in the one form that kernels are compiled for: C-ordered, writable and of this type."""
    return np.require(array, dtype, ["C", "W"])


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, just before the first kernel that is not in the cache is compiled."""
    waiting = [callback]

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("cecseg") and waiting:
                waiting.pop()()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())
