"""The finished tiles of a run, kept on disk so that memory stays flat and a second run can reuse them."""

from __future__ import annotations

import hashlib
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .. import __version__
from ..errors import InputError
from ..image.mosaic import Record

_VERSION = 2


class Checkpoints:
    """A folder of records, each a few named arrays. Nothing in it is a pickle."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def temporary(cls) -> Checkpoints:
        """A folder that lasts as long as this object."""
        checkpoints = cls(Path(tempfile.mkdtemp(prefix="cecseg-")))
        weakref.finalize(checkpoints, shutil.rmtree, checkpoints.folder, ignore_errors=True)
        return checkpoints

    @classmethod
    def resumed(cls, folder: Path, files: Iterable[Path], options: object) -> Checkpoints:
        """The records in `folder` if they were made from the same `files` and `options`; otherwise none."""
        state = repr((_VERSION, __version__, [_state(path) for path in files], options))
        digest = hashlib.sha256(state.encode(errors="backslashreplace")).hexdigest()
        checkpoints, stamp = cls(folder), folder / "run"
        try:
            if not (stamp.is_file() and stamp.read_bytes() == digest.encode()):
                checkpoints.discard()
                folder.mkdir(parents=True)
                stamp.write_text(digest)
        except OSError as error:
            raise InputError(f"cannot write {folder}: {error.strerror or error}") from error
        return checkpoints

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
        shutil.rmtree(self.folder, ignore_errors=True)


def _state(path: Path) -> tuple[str, int, int]:
    """What changes when a file, or any file of a folder, does."""
    size = stamps = 0
    for part in path.rglob("*") if path.is_dir() else [path]:
        if part.is_file():
            status = part.stat()
            size, stamps = size + status.st_size, stamps + status.st_mtime_ns
    return str(path.resolve()), size, stamps
