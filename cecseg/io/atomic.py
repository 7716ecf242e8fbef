"""Writes that leave the old file or the new one, never a part."""

import contextlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError

_scratch_folders: set[Path] = set()
_lock = threading.RLock()

#: Given the finished file and its target, a context in which the one is moved to the other.
Supervisor = Callable[[Path, Path], contextlib.AbstractContextManager[None]]
_supervisor: ContextVar[Supervisor] = ContextVar("supervisor", default=lambda *_: contextlib.nullcontext())


@contextlib.contextmanager
def supervised(supervisor: Supervisor) -> Iterator[None]:
    """Let `supervisor` refuse or record each file that this thread writes meanwhile."""
    token = _supervisor.set(supervisor)
    try:
        yield
    finally:
        _supervisor.reset(token)


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to, and move that file or folder to `path` if the block succeeds.

    The yielded path has the final name, so that libraries choose the right format, and lies in a
    hidden folder beside `path`. Missing folders are created. An `OSError` becomes an `InputError`.
    """
    target = Path(path)
    scratch = target.parent / f".cecseg-{os.urandom(6).hex()}"
    try:
        with _lock:
            _scratch_folders.add(scratch)
            scratch.mkdir(parents=True)
        temporary = scratch / target.name
        yield temporary
        if temporary.is_dir():
            # A folder cannot replace another in one step, so an interrupt waits for both.
            with _supervisor.get()(temporary, target), _lock:
                if os.path.lexists(target):
                    target.rename(scratch / "replaced")
                temporary.rename(target)
        else:
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())  # Some file systems report a full disk only here.
            with _supervisor.get()(temporary, target):
                temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        remove_scratch_folder(scratch)


def scratch_folder(parent: Path | None = None) -> Path:
    """A new hidden folder, which lasts until `remove_scratch_folder` or an interrupt."""
    with _lock:
        folder = Path(tempfile.mkdtemp(prefix=".cecseg-", dir=parent))
        _scratch_folders.add(folder)
    return folder


def remove_scratch_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with _lock:
        _scratch_folders.discard(folder)


def abandon_writes() -> None:
    """Remove every unfinished file and block new ones, for a process that is about to exit."""
    _lock.acquire()
    for scratch in list(_scratch_folders):
        # Another thread may create its one file between the listing and the removal of the folder.
        for _ in range(2):
            shutil.rmtree(scratch, ignore_errors=True)


def remove(path: Path) -> None:
    """Remove a file or a Zarr folder."""
    try:
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot remove {path}: {error.strerror or error}") from error
