"""Read and write ``cecseg-run.json``, the record of what made each output in a folder.

Rewriting it for each picture would take quadratic time. So a run appends its changes to a hidden journal,
and folds that into the record at its end. Readers apply the journal too, which makes a killed run harmless.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from .atomic import atomic_path

RECORD = "cecseg-run.json"
_JOURNAL = ".cecseg-run.journal"
_LOCK = ".cecseg-run.lock"
_FORMAT = "cecseg-run"
_VERSION = 1
# The keys that each entry of a section must have, with their types.
_SECTIONS: dict[str, dict[str, type]] = {
    "runs": {"options": dict},
    "inputs": {"run": str},
    "outputs": {"run": str, "sha256": str, "files": list},
}
_POLL_SECONDS = 0.005
_ABANDONED_SECONDS = 10  # A lock is held for milliseconds, so one this old was left by a killed process.

Entry = dict[str, Any]


class DamagedRecord(InputError):
    """A file is no record of a run, or one of a later version."""


class RunRecord:
    """The record at `path`: `runs` by their digest and oldest first, `inputs` by path, `outputs` by name."""

    def __init__(self, path: Path) -> None:
        self.path, self._journal = path, path.with_name(_JOURNAL)
        self._sections: dict[str, dict[str, Entry]] = {name: {} for name in _SECTIONS}
        self.runs, self.inputs, self.outputs = self._sections.values()
        self._loaded: object = None  # what told the files apart when they were last read
        self._offset = 0  # how many bytes of the journal are applied

    def refresh(self, *, ignoring_damage: bool = False) -> RunRecord:
        """Take in what has been written since the last call, by any process."""
        while (state := self._state()) != self._loaded:
            for section in self._sections.values():
                section.clear()
            try:
                self._load()
            except DamagedRecord:
                if not ignoring_damage:
                    raise
            self._loaded, self._offset = state, 0
            self._replay()
        self._replay()
        return self

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from changing the record. Creating a file is atomic on network drives too."""
        lock, holder, since = self.path.with_name(_LOCK), None, time.monotonic()
        while True:
            try:
                lock.touch(exist_ok=False)
                break
            except FileExistsError:
                if (now := _status(lock)) != holder:
                    holder, since = now, time.monotonic()
                elif time.monotonic() - since > _ABANDONED_SECONDS:
                    lock.unlink(missing_ok=True)
                time.sleep(_POLL_SECONDS)
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)

    def add(self, **sections: dict[str, Entry]) -> None:
        """Add or replace entries, while `locked`. They are seen after the next `refresh`."""
        with self._journal.open("ab") as file:
            if not file.tell():
                file.write(os.urandom(8).hex().encode())  # It tells this journal from the next.
            # The first line break ends any line that a full disk has cut short.
            file.write(b"\n" + json.dumps(sections).encode() + b"\n")

    def compact(self, key: str, run: Entry) -> None:
        """Fold the journal in, while `locked`, with `run` as the latest.

        Files that are gone are dropped, and so are other runs that have none left.
        """
        self._apply({"runs": {key: run}})
        folder = self.path.parent
        outputs = {name: one for name, one in sorted(self.outputs.items()) if os.path.lexists(folder / name)}
        runs = {key} | {one["run"] for one in outputs.values()}
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "runs": {name: one for name, one in self.runs.items() if name in runs},
            "inputs": {name: one for name, one in sorted(self.inputs.items()) if one["run"] in runs},
            "outputs": outputs,
        }
        with atomic_path(self.path) as temporary:
            temporary.write_text(json.dumps(content, indent=1) + "\n", encoding="ascii")
        self._journal.unlink(missing_ok=True)

    def _state(self) -> object:
        try:
            with self._journal.open("rb") as file:
                return _status(self.path), file.read(16)
        except OSError:
            return _status(self.path), None

    def _load(self) -> None:
        try:
            content = json.loads(self.path.read_bytes())
            if content["format"] != _FORMAT:
                raise KeyError("format")
            if content["version"] <= _VERSION:
                return self._apply(content)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise DamagedRecord(f"cannot read {self.path}: {error.strerror}") from error
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise DamagedRecord(f"{self.path} is damaged, or is no record of a run") from error
        raise DamagedRecord(f"{self.path} was written by a later version of cecseg")

    def _replay(self) -> None:
        try:
            with self._journal.open("rb") as file:
                file.seek(self._offset)
                lines = file.read()
        except OSError:
            return
        whole = lines[: lines.rfind(b"\n") + 1]
        self._offset += len(whole)
        for line in whole.split(b"\n"):
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                self._apply(json.loads(line))

    def _apply(self, content: dict[str, Any]) -> None:
        for name, section in self._sections.items():
            for key, entry in content.get(name, {}).items():
                if not all(isinstance(entry[field], kind) for field, kind in _SECTIONS[name].items()):
                    raise TypeError(key)
                section.pop(key, None)  # The latest comes last.
                section[key] = entry


def _status(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
