"""The finished tiles of a run, kept on disk so that memory stays flat and a second run can reuse them."""

from __future__ import annotations

import hashlib
import shutil
import weakref
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..image.mosaic import Record
from .atomic import remove_scratch_folder, scratch_folder

_VERSION = 2
# A run opens a picture once to fit classes and once more to label it, under one lock.
_locks: weakref.WeakValueDictionary[Path, Any] = weakref.WeakValueDictionary()


class Checkpoints:
    """A folder of records, each a few named arrays. Nothing in it is a pickle."""

    def __init__(self, folder: Path, lock: Any = None) -> None:
        self.folder, self._lock = folder, lock

    @classmethod
    def temporary(cls, parent: Path | None = None) -> Checkpoints:
        """A folder that lasts as long as this object."""
        checkpoints = cls(scratch_folder(parent))
        weakref.finalize(checkpoints, remove_scratch_folder, checkpoints.folder)
        return checkpoints

    @classmethod
    def resumed(cls, folder: Path, files: Iterable[Path], options: object) -> Checkpoints:
        """The records in `folder` if they were made from the same `files` and `options`; otherwise none.

        While another process works in that folder, this one gets a temporary one beside it.
        """
        state = repr((_VERSION, __version__, [_state(path) for path in files], options))
        digest = hashlib.sha256(state.encode(errors="backslashreplace")).hexdigest()
        stamp = folder / "run"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if (lock := _locked(folder)) is None:
                return cls.temporary(folder.parent)
            if not (stamp.is_file() and stamp.read_bytes() == digest.encode()):
                for record in folder.glob("*.npz"):
                    record.unlink()
                stamp.write_text(digest)
        except OSError as error:
            raise InputError(f"cannot write {folder}: {error.strerror or error}") from error
        return cls(folder, lock)

    def __reduce__(self) -> Any:
        raise TypeError("a result that was made in tiles cannot be pickled: save its labels or its model")

    def __contains__(self, name: str) -> bool:
        return zipfile.is_zipfile(self.folder / f"{name}.npz")

    def __getitem__(self, name: str) -> Record:
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file, np.load(file) as record:
                return dict(record)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            path.unlink(missing_ok=True)
            raise InputError(f"the finished tile {path} was damaged or removed: run again") from error

    def __setitem__(self, name: str, record: Record) -> None:
        partial = self.folder / f"{name}.part"
        try:
            with partial.open("wb") as file:
                np.savez(file, **record)
            partial.replace(self.folder / f"{name}.npz")
        except OSError as error:
            raise InputError(f"cannot write to {self.folder}: {error.strerror or error}") from error

    def discard(self) -> None:
        """Remove the folder."""
        if self._lock is not None and _locks.pop(self.folder.resolve(), None) is not None:
            # Windows cannot remove an open file, so the lock goes after the records and before the folder.
            for record in self.folder.glob("*.npz"):
                record.unlink(missing_ok=True)
            self._lock.release()
        shutil.rmtree(self.folder, ignore_errors=True)


def _locked(folder: Path) -> Any:
    """A lock on the folder, which lasts until it is dropped or the process ends; None if another has it."""
    import locket

    lock = _locks.get(folder.resolve())
    if lock is None:
        lock = locket.lock_file(str(folder / "lock"), timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            return None
        _locks[folder.resolve()] = lock
    return lock


def _state(path: Path) -> tuple[str, int, int]:
    """What changes when a file, or any file of a folder, does."""
    size = stamps = 0
    for part in path.rglob("*") if path.is_dir() else [path]:
        if part.is_file():
            status = part.stat()
            size, stamps = size + status.st_size, stamps + status.st_mtime_ns
    return str(path.resolve()), size, stamps
