"""Refuse, before any work, a run whose outputs cannot go where they are planned."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..errors import Clash
from ..io.naming import Namer
from ..io.ownership import ELSEWHERE, ELSEWHERE_OR_OVER, Ownership, Provenance, file_id
from .planning import Plan, Task


def refuse_clashes(
    plan: Plan,
    endings: Sequence[str],
    auxiliary_files: Sequence[Path],
    extras: Mapping[Path, Provenance | None],
    ownership: Ownership,
    is_written: Callable[[Task, Path], bool] = lambda task, path: True,
) -> None:
    """Refuse a run in which two outputs share a path, or one would replace a file that must be kept.

    `extras` are the further outputs, each with its origin, or None if the user named that very file.
    Where a file lies in the way of one of several endings that an output may have, `is_written` is asked
    whether that one is used.
    """
    namer = Namer()
    read = {file_id(path): path for path in [*auxiliary_files, *plan.origin.files]}
    read.pop(None, None)
    writers: dict[str, str] = {}
    outputs = [(path, task) for task in plan.tasks for path in task.outputs(endings)]
    for path, task in [*outputs, *((path, None) for path in extras)]:
        writer = "the run as a whole" if task is None else str(task.source)
        if (key := namer.identity(path)) in writers:
            raise Clash(
                f"{writers[key]} and {writer} would both write {path}", "run them with different -o folders"
            )
        writers[key] = writer
        try:
            if (victim := read.get(file_id(path))) is not None:
                droppable = task is not None and victim not in auxiliary_files and not ownership.overwrite
                raise Clash(
                    f"the input {victim} could be overwritten by an output of {writer}",
                    ELSEWHERE_OR_OVER if droppable else ELSEWHERE,
                )
            ownership.check(path, extras[path] if task is None else task.origin)
        except Clash:
            if task is None or is_written(task, path):
                raise
    for folder in {path.parent for path, _ in outputs} | {path.parent for path in extras}:
        _check_writable(folder)


def _check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise Clash(f"cannot write to {folder}: {existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise Clash(f"cannot write to {folder}: it is read-only", ELSEWHERE)
