"""Give each picture its own mask, seeds or labels from a folder, matched by name as truths are."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.ownership import file_id
from ..io.walking import is_picture_folder
from ..modes.options import TABLE, Options
from .planning import Plan, Task

# The options that take such a folder, with what may follow NAME in their files besides `.labels`.
ROLES = {
    "mask": (".mask",),
    "seeds": (".seeds", ".strokes", ".strokes.labels"),
    "labels": (".edited.labels",),
    "teach": (".edited.labels",),
}


def is_folder(source: Any) -> bool:
    """Whether this is the path of a folder of files, and not one picture as a Zarr is."""
    return (
        isinstance(source, str | os.PathLike)
        and Path(source).is_dir()
        and not is_picture_folder(Path(source))
    )


def files_for(tasks: Sequence[Task], folder: Path, roles: Sequence[str] = ()) -> dict[Task, Path]:
    """The tasks that have a file in `folder`. A joined picture goes by its name or any of its files."""
    from ..io.truths import LabelFolder

    mirrors = {root: LabelFolder(folder, root, roles) for root in {task.root for task in tasks}}
    found = {}
    for task in tasks:
        names = [task.source.with_name(f"{task.name}.tif")] if task.stacked else []
        names += [path for path in task.files if path.is_relative_to(task.root)]
        if path := next(filter(None, map(mirrors[task.root].of, names)), None):
            found[task] = path
    return found


def with_maps(plan: Plan, options: Options) -> Plan:
    """The plan with each task's own maps. A picture that lacks one is a problem, unless others teach it."""
    for name, roles in ROLES.items():
        if not (plan.tasks and is_folder(folder := getattr(options, name))):
            continue
        flag, found = TABLE[name].flags, files_for(plan.tasks, folder, roles)
        usual = ".labels" if name in ("labels", "teach") else roles[0]
        wanted = f"NAME{usual}.* or, in a folder of its own, NAME.*"
        if not found:
            raise InputError(f"{flag} {folder} has no file for any input: NAME.png needs {wanted}")
        maps = set(map(file_id, found.values()))
        optional = name == "teach" or (name, options.mode) == ("seeds", "classes")
        tasks, problems = [], list(plan.problems)
        for task in plan.tasks:
            if file_id(task.source) in maps:
                continue
            if task in found or optional:
                tasks.append(replace(task, maps=task.maps | {name: found.get(task)}))
            else:
                problems.append(f"{task.source}: {flag} {folder} has no file for it")
        plan = replace(plan, tasks=tasks, problems=problems)
    return plan
