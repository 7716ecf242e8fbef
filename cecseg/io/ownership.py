"""Whose file is whose: what a run may replace, what it leaves stale, and what is no input.

Each folder's record decides. Only a file that it does not list is judged by its look, in `unrecorded`.
"""

from __future__ import annotations

import contextlib
import functools
import json
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.caching import cached_property
from ..errors import Clash, InputError
from .atomic import remove, supervised
from .checksums import checksum, digest, fingerprint
from .naming import ENDINGS
from .run_record import RECORD, DamagedRecord, Entry, RunRecord
from .unrecorded import is_marked, is_untouched

ELSEWHERE = "write elsewhere with -o"
ELSEWHERE_OR_OVER = f"{ELSEWHERE}, or give --overwrite to replace it"
_reading = threading.Lock()


@dataclass(frozen=True)
class Provenance:
    """What an output is made from. `name` is None for an output about a whole run."""

    name: Path | None
    files: tuple[Path, ...]
    scene: int = 0
    parts: tuple[Provenance, ...] = ()

    @classmethod
    def of_run(cls, parts: Sequence[Provenance]) -> Provenance:
        files = tuple(path for part in parts for path in part.files)
        return cls(None, files, parts[0].scene if parts else 0, tuple(parts))

    @cached_property
    def fingerprint(self) -> str:
        if self.parts:
            return digest(sorted(part.fingerprint for part in self.parts))
        return digest([fingerprint(path) for path in self.files])


def is_output(path: Path) -> bool:
    """Whether cecseg wrote this file, changed since or not, so that it is no input."""
    with _reading:
        record = _record_in(path.absolute().parent).refresh(ignoring_damage=True)
        return path.name == RECORD or path.name in record.outputs or is_marked(path)


@functools.lru_cache(16)
def _record_in(folder: Path) -> RunRecord:
    return RunRecord(folder / RECORD)


class Ownership:
    """The records of the folders that one run writes to. They are complete when its ``with`` block ends."""

    def __init__(self, overwrite: bool = False, remarks: Callable[[], list[str]] = list) -> None:
        """At the end, `remarks` gives the warnings and failures that belong to no finished input."""
        self.overwrite, self._remarks = overwrite, remarks
        self._run: Entry = {}
        self._records: dict[Path, RunRecord] = {}
        self._folders: dict[Path, None] = {}  # those whose records have this run
        self._changed: dict[Path, bool] = {}  # for each file written, whether it differs from the one before
        # The inputs that got other labels under the same options, as when pictures share a model or a size.
        self._relabelled: set[Path] = set()
        self._lock = threading.RLock()
        self._closed = False
        self._resolved = functools.cache(Path.resolve)
        self._key = functools.cache(lambda folder: digest(self._run_entry(folder)))

    def begin(self, command: str, inputs: Iterable[Path], options: dict[str, Any], recipe: object) -> None:
        """Say what the run is. Its `recipe` holds whatever decides the labels, but for the inputs."""
        self._run = {"cecseg": __version__, "command": command, "inputs": list(inputs), "options": options}
        self._run |= {"seed": int(options.get("seed", 0)), "recipe": digest([__version__, recipe])}

    def __enter__(self) -> Ownership:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._lock:
            self._closed = True  # After an interrupt, other threads are still at work.
            try:
                for folder in self._folders:
                    key, run = self._key(folder), self._run_entry(folder) | {"warnings": self._remarks()}
                    with self._changing(folder) as record:
                        record.compact(key, run)
            except InputError:
                if failure is None:  # Otherwise that comes first, and the journal has lost nothing.
                    raise

    def check(self, path: Path, origin: Provenance | None) -> None:
        """Refuse to replace a user's file, an edited output or, given an `origin`, another input's output."""
        entry = self._entry(path)
        if self.overwrite or not os.path.lexists(path):
            return
        if not _is_unchanged(path, entry):
            cause = "is not an output of cecseg, or was changed since" if entry is None else "was edited"
            raise Clash(f"{path} {cause}", ELSEWHERE_OR_OVER)
        self._check_origin(path, entry, origin)

    @contextlib.contextmanager
    def writing(self, origin: Provenance, *, named_by_user: bool = False) -> Iterator[None]:
        """Check and record each file that this thread writes meanwhile.

        A file that is `named_by_user` may replace one that was made from other inputs.
        """

        @contextlib.contextmanager
        def replacing(new: Path, path: Path) -> Iterator[None]:
            folder, owner = path.parent, None if named_by_user else origin
            self.check(path, owner)
            entry = {"sha256": checksum(new), "run": self._key(folder)} | self._origin_entry(origin, folder)
            old = {"replaces": checksum(path)} if path.exists() else {}
            with self._adding(folder) as record:
                if not self.overwrite and os.path.lexists(path):  # Another run may have been quicker.
                    self._check_origin(path, self._entry(path), owner)
                repeated = old and path.name.endswith(ENDINGS["labels"]) and self._has_recipe(path)
                # Recorded before the move, so that after a kill either file is known.
                record.add(outputs={path.name: entry | old})
                yield
                if old:
                    record.add(outputs={path.name: entry})
                self._changed[path] = entry["sha256"] != old.get("replaces")
                if repeated and self._changed[path]:
                    self._relabelled.update(origin.files)

        with supervised(replacing):
            yield

    def has_changed(self, path: Path) -> bool:
        """Whether this run wrote the file, and it is not the same as before."""
        return self._changed.get(path, False)

    def note_input(self, folder: Path, origin: Provenance, warnings: Iterable[str]) -> None:
        """Record an input whose outputs are written to this folder."""
        entry = self._origin_entry(origin, folder)
        with self._adding(folder) as record:
            record.add(
                inputs={entry.pop("input"): entry | {"run": self._key(folder), "warnings": list(warnings)}}
            )

    def note_folder(self, folder: Path) -> None:
        """Give a folder a record of this run, even if all outputs lie in its subfolders."""
        with self._adding(folder):
            pass

    def supersede(self, path: Path, origin: Provenance) -> None:
        """Remove our own unchanged output, which has just been written again in another format."""
        entry = self._entry(path)
        if _is_unchanged(path, entry) and (entry is None or self._is_from(origin, entry, path.parent)):
            remove(path)

    def retire(self, path: Path, origin: Provenance, *, removing: bool) -> str | None:
        """If an output that this run did not write no longer fits its results, return a line that says so.

        With `removing` it is removed, unless it was edited or holds the results of other inputs too.
        """
        if not os.path.lexists(path) or path in self._changed:
            return None
        if (entry := self._entry(path)) is None:
            if removing and is_untouched(path):
                return f"warning: {path} is from an earlier run, and may not fit the new labels"
            return None
        alike = self._has_recipe(path) and self._relabelled.isdisjoint(origin.files)
        ours = self._is_from(origin, entry, path.parent)
        if ours and alike and entry.get("fingerprint") == origin.fingerprint:
            return None
        if ours and removing and _is_unchanged(path, entry):
            remove(path)
            return f"removed {path}, which does not fit the new labels"
        if origin.name is None and not ours:
            shared = {self._relative(file, path.parent) for file in origin.files} & set(entry["files"])
            if alike or not shared:
                return None
        return f"warning: {path} is from an earlier run, with other options or inputs"

    def _has_recipe(self, path: Path) -> bool:
        """Whether the file was written under this run's recipe."""
        with self._lock:
            run = self._record(path.parent).runs.get((self._entry(path) or {}).get("run", ""), {})
            return run.get("recipe") == self._run["recipe"]

    def _check_origin(self, path: Path, entry: Entry | None, origin: Provenance | None) -> None:
        if entry is None or origin is None or self._is_from(origin, entry, path.parent):
            return
        given = {self._relative(file, path.parent) for file in origin.files}
        other = next((file for file in entry["files"] if file not in given), None)
        what = f"scene {entry.get('scene', 0)}" if other is None else os.path.normpath(path.parent / other)
        raise Clash(f"{path} holds the results of {what}", ELSEWHERE_OR_OVER)

    def _is_from(self, origin: Provenance, entry: Entry, folder: Path) -> bool:
        """Whether `origin` has all the recorded files that remain. If none does, they may have been moved."""
        if entry.get("scene", 0) != origin.scene:
            return False
        folder = self._resolved(folder)
        remaining = {file_id(folder / str(file)) for file in entry["files"]} - {None}
        if remaining:
            return remaining <= {file_id(file) for file in origin.files}
        return entry.get("fingerprint") == origin.fingerprint

    def _record(self, folder: Path) -> RunRecord:
        record = self._records.setdefault(folder, RunRecord(folder / RECORD))
        try:
            return record.refresh(ignoring_damage=self.overwrite)
        except DamagedRecord as error:
            raise Clash(str(error), ELSEWHERE_OR_OVER) from error

    def _entry(self, path: Path) -> Entry | None:
        with self._lock:
            outputs = self._record(path.parent).outputs
            if path.name not in outputs and os.path.lexists(path.with_name(path.name.swapcase())):
                # The file system ignores case.
                return next((one for name, one in outputs.items() if name.lower() == path.name.lower()), None)
            return outputs.get(path.name)

    @contextlib.contextmanager
    def _changing(self, folder: Path) -> Iterator[RunRecord]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with self._record(folder).locked():
                yield self._record(folder)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror or error}") from error

    @contextlib.contextmanager
    def _adding(self, folder: Path) -> Iterator[RunRecord]:
        """The folder's record, locked, and with this run in it."""
        with self._lock:
            if self._closed:
                raise KeyboardInterrupt
            with self._changing(folder) as record:
                if folder not in self._folders or self._key(folder) not in record.runs:
                    record.add(runs={self._key(folder): self._run_entry(folder)})
                    self._folders[folder] = None
                yield record

    def _run_entry(self, folder: Path) -> Entry:
        return json.loads(json.dumps(self._run, default=lambda path: self._relative(path, folder)))

    def _origin_entry(self, origin: Provenance, folder: Path) -> Entry:
        return {
            "input": None if origin.name is None else self._relative(origin.name, folder),
            "files": [self._relative(file, folder) for file in origin.files],
            "scene": origin.scene,
            "fingerprint": origin.fingerprint,
        }

    def _relative(self, path: Path, folder: Path) -> str:
        """A path as seen from a record's folder, so that a project can be moved as a whole."""
        full = self._resolved(path.parent) / path.name
        try:
            return Path(os.path.relpath(full, self._resolved(folder))).as_posix()
        except ValueError:  # It lies on another drive of Windows.
            return full.as_posix()


def file_id(path: Path) -> tuple[int, int] | str | None:
    """What is the same for every name and link of one file; None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network and cloud drives have no inode numbers.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _is_unchanged(path: Path, entry: Entry | None) -> bool:
    if entry is None:
        return is_untouched(path)
    try:
        return checksum(path) in (entry["sha256"], entry.get("replaces"))
    except OSError:
        return False
