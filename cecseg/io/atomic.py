"""Writes that leave the old file or the new one, never a part."""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

_scratch_folders: set[Path] = set()
_lock = threading.Lock()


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
            with _lock:  # A folder cannot replace another in one step, so an interrupt waits for both.
                if os.path.lexists(target):
                    target.rename(scratch / "replaced")
                temporary.rename(target)
        else:
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())  # Some file systems report a full disk only here.
            temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with _lock:
            _scratch_folders.discard(scratch)


def abandon_writes() -> None:
    """Remove every unfinished file and block new ones, for a process that is about to exit."""
    _lock.acquire()
    for scratch in _scratch_folders:
        # Another thread may create its one file between the listing and the removal of the folder.
        for _ in range(2):
            shutil.rmtree(scratch, ignore_errors=True)


def remove(path: Path) -> None:
    """Remove a file or a Zarr folder."""
    try:
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot remove {path}: {error.strerror or error}") from error
