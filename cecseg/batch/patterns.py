"""``--names``: read fields from the names of files, and join the files of one picture."""

import itertools
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, UsageError
from ..tables.groups import natural_key
from .planning import Plan, Task

#: The fields that join files, with the axis of each, from the slowest axis to the fastest.
AXES = {"t": "T", "z": "Z", "channel": "C"}
_TAKEN_COLUMNS = ("input", "label", "frame", "area", "count", "unit", "share", "parent", "measure", "mean")


class NamePattern:
    """A file's name, or the end of its path, with ``{field}`` for each value and ``*`` for anything."""

    def __init__(self, text: str) -> None:
        self.text, self.fields, expression = text, list[str](), ""
        for part in re.split(r"(\{[^\W\d]\w*\}|\*)", text.replace("\\", "/")):
            if part == "*":
                expression += "[^/]*?"
            elif not re.fullmatch(r"\{[^\W\d]\w*\}", part):
                if {"{", "}"} & set(part):
                    raise UsageError(f"--names {text}: a field is one word in braces, as in {{well}}.")
                expression += re.escape(part)
            elif (name := part[1:-1]) in _TAKEN_COLUMNS:
                raise UsageError(
                    f"--names {text}: tables have a column {name} already, so rename that field."
                )
            elif name in self.fields:
                expression += f"(?P={name})"
            else:
                self.fields.append(name)
                expression += f"(?P<{name}>[^/]+?)"
        if not self.fields:
            raise UsageError(f"--names {text} has no field, such as {{well}} or {{channel}}.")
        self._expression = re.compile(expression, re.IGNORECASE)
        self._depth = text.replace("\\", "/").count("/")  # how many folders it names
        self.joining = [name for name in AXES if name in self.fields]
        self.columns = [name for name in self.fields if name not in AXES]

    def values(self, path: Path) -> dict[str, str] | None:
        """The value of each field, or None if the path does not fit."""
        parts = (path.parent.resolve() / path.name).parts if self._depth else path.parts
        match = self._expression.fullmatch("/".join(parts[-1 - self._depth :]))
        return match.groupdict() if match else None

    def home(self, path: Path) -> Path:
        """The folder of all the picture's files, even if ``{channel}/{well}.tif`` spreads them."""
        first = min(self.text.index(f"{{{name}}}") for name in self.joining)
        levels = len(re.findall(r"[/\\]", self.text[first:]))
        return Path(os.path.normpath(path.parent.joinpath(*[".."] * levels))) if levels else path.parent


def with_fields(plan: Plan, pattern: NamePattern, output: Path | None, needed: Collection[str]) -> Plan:
    """The plan with a task for each picture. The channels that options name are `needed` in every one."""
    values = {task: found for task in plan.tasks if (found := pattern.values(task.source))}
    misfits = [task.source for task in plan.tasks if task not in values]
    if misfits and not values:
        raise InputError(f"no file fits --names {pattern.text}; the first is {misfits[0]}")
    warnings = [f"{path} does not fit --names {pattern.text}, so it is passed over" for path in misfits]
    if not pattern.joining:
        tasks = [replace(task, fields=fields) for task, fields in values.items()]
        return replace(plan, tasks=tasks, batch=True, warnings=plan.warnings + warnings)

    pictures: dict[tuple, list[Task]] = defaultdict(list)
    for task, found in values.items():
        pictures[pattern.home(task.source), *(found[name] for name in pattern.columns)].append(task)
    channels = _expected_channels(
        [{values[task].get("channel", "") for task in parts} for parts in pictures.values()], needed
    )
    tasks, problems = [], []
    for (folder, *key), parts in pictures.items():
        files = {}
        for task in parts:
            if values[task].get("channel", "") in channels:
                files[task.source] = values[task]
            else:
                warnings.append(f"{task.source} has a channel that most pictures lack, so it is passed over")
        name, root = "_".join(key) or folder.resolve().name, parts[0].root
        if not folder.is_relative_to(root):
            root = folder
        target = folder if output is None else output / folder.relative_to(root)
        fields = dict(zip(pattern.columns, key, strict=True))
        task = Task(folder / name, target, name, root, parts[0].scene, fields=fields)
        try:
            if files:
                tasks.append(_joined(task, files, pattern, channels))
                warnings += _gaps(tasks[-1])
        except InputError as error:
            problems.append(f"{task.source}: {error}")
    return Plan(tasks, plan.problems + problems, True, plan.folder, plan.warnings + warnings)


def _expected_channels(of_pictures: list[set[str]], needed: Collection[str]) -> list[str]:
    """Those of at least half the pictures, so that one stray file does not make all the others incomplete."""
    counts, wanted = Counter(itertools.chain(*of_pictures)), {name.casefold() for name in needed}
    common = [name for name in counts if 2 * counts[name] >= len(of_pictures) or name.casefold() in wanted]
    return sorted(common or counts, key=natural_key)


def _joined(task: Task, files: dict[Path, dict[str, str]], pattern: NamePattern, channels: list[str]) -> Task:
    """The task with its files in order, refused unless there is one for each time, slice and channel."""
    at: dict[tuple[str, ...], Path] = {}
    for path, values in files.items():
        if (other := at.setdefault(tuple(values[name] for name in pattern.joining), path)) != path:
            raise InputError(f"{other} and {path} have the same fields: name what tells them apart")
    steps = {
        name: channels
        if name == "channel"
        else sorted({one[name] for one in files.values()}, key=natural_key)
        for name in pattern.joining
    }
    places = list(itertools.product(*steps.values()))
    if missing := [place for place in places if place not in at]:
        first = ", ".join(f"{name} {value}" for name, value in zip(steps, missing[0], strict=True))
        more = f", nor for {len(missing) - 1} more" if missing[1:] else ""
        raise InputError(f"there is no file for {first}{more}")
    joined = {AXES[name]: tuple(values) for name, values in steps.items()}
    return replace(task, stacked=tuple(at[place] for place in places), joined=joined)


def _gaps(task: Task) -> list[str]:
    """A warning for each axis whose files are numbered in uneven steps, as when one was lost."""
    lines = []
    for axis, values in task.joined.items():
        if axis != "C" and all(value.isdecimal() for value in values):
            steps = {int(high) - int(low): (low, high) for low, high in itertools.pairwise(values)}
            if len(steps) > 1:
                low, high = steps[max(steps)]
                lines.append(f"{task.source}: {axis.lower()} goes from {low} to {high}: is a file missing?")
    return lines
