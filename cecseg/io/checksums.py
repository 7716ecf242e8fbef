"""SHA-256 checksums of outputs, and quicker fingerprints of inputs."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path

_WHOLE_BYTES = 1 << 26  # A larger input is only sampled, since reading a slide again takes minutes.
_SAMPLES = 64  # pieces of a large file, or files of a folder
_SAMPLE_BYTES = 1 << 18
_FILE_MANAGERS = (".DS_Store", "Thumbs.db")


def checksum(path: Path) -> str:
    """That of a file, as ``sha256sum`` prints it, or one over the names and files of a folder."""
    if path.is_dir():
        return _of_folder(path, _files(path), checksum)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(path: Path) -> str:
    """What tells an input from another wherever it lies. It is empty for one that cannot be read."""
    try:
        if path.is_dir():
            files = _files(path)
            return _of_folder(path, files[:: len(files) // _SAMPLES + 1], fingerprint)
        if not path.is_file():  # Reading a pipe would take its content away.
            return ""
        if (size := path.stat().st_size) <= _WHOLE_BYTES:
            return checksum(path)
        result = hashlib.sha256(str(size).encode())
        with path.open("rb") as file:
            for number in range(_SAMPLES):
                file.seek(number * (size - _SAMPLE_BYTES) // (_SAMPLES - 1))
                result.update(file.read(_SAMPLE_BYTES))
        return result.hexdigest()
    except OSError:
        return ""


def digest(content: object) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, default=os.fspath).encode()).hexdigest()[:16]


def _files(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if path.is_file() and path.name not in _FILE_MANAGERS)
    return sorted(found, key=Path.as_posix)


def _of_folder(folder: Path, files: list[Path], of_file: Callable[[Path], str]) -> str:
    parts = [(path.relative_to(folder).as_posix(), of_file(path)) for path in files]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
