"""Find the pictures that a command line names, and settle where their outputs go before any work."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.formats.registry import is_zarr
from ..io.naming import Namer
from ..io.ownership import is_model, is_our_output
from ..io.stacks import stack_files, stack_path
from ..io.walking import is_picture_folder, plate_fields, walk
from ..io.writers.labels import made_by_cecseg

_ELSEWHERE = "write elsewhere with -o"
_ELSEWHERE_OR_OVER = f"{_ELSEWHERE}, or give --overwrite to replace it"


class Clash(InputError):
    """Outputs cannot go where they are planned. The message adds advice for the command to the `cause`."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}: {advice}" if advice else cause)
        self.cause = cause


@dataclass(frozen=True)
class Task:
    """One picture to segment. Its outputs are ``folder / (name + ending)``."""

    source: Path
    folder: Path
    name: str
    stack: str | None = None  # the axis along which `stacked` are joined; `source` then only stands for them
    stacked: tuple[Path, ...] = ()

    @property
    def files(self) -> tuple[Path, ...]:
        return self.stacked or (self.source,)

    def outputs(self, endings: Iterable[str]) -> list[Path]:
        return [self.folder / (self.name + ending) for ending in endings]


@dataclass(frozen=True)
class Plan:
    """The tasks of one run.

    Attributes
    ----------
    problems : list of str
        A line for each folder that is empty or cannot be listed.
    batch : bool
        Whether a folder of pictures or several inputs were named.
    folder : Path
        Where an output about all the pictures goes.
    """

    tasks: list[Task]
    problems: list[str]
    batch: bool
    folder: Path


def make_plan(
    inputs: Sequence[Path],
    output: Path | None,
    endings: Sequence[str],
    auxiliary_files: Sequence[Path],
    overwrite: bool = False,
    whole_plates: bool = True,
) -> Plan:
    """List a task for each picture among `inputs`, leaving out earlier outputs.

    `endings` are those of the outputs to come. `auxiliary_files` are the files that options name, such as a
    mask: they are not segmented when they lie in a folder of inputs. With `overwrite`, whatever has
    the name of an output counts as an earlier one. With `whole_plates`, each field of a plate is a task.
    """
    namer, problems = Namer(), list[str]()
    not_pictures = {_file_id(path) for path in auxiliary_files} - {None}
    tasks: dict[str, Task] = {}
    roots, batch = [], False

    def add(source: Path, subfolder: Path) -> None:
        folder = source.parent if output is None else output / subfolder
        name = namer.name(source)
        # The fields of a plate share their names, and their outputs must not lie inside it.
        for field in (plate_fields(source) if whole_plates and is_zarr(source) else []) or [source]:
            own = "_".join([name, *field.relative_to(source).parts])
            tasks.setdefault(namer.identity(field), Task(field, folder, own))

    for path in inputs:
        if os.path.isdir(path) and not is_picture_folder(path):  # noqa: PTH112
            known = len(problems)
            found = [
                source
                for source in walk(path, lambda folder, error: problems.append(f"{folder}: {error.strerror}"))
                if not made_by_cecseg(source) and _file_id(source) not in not_pictures
            ]
            if not found and len(problems) == known:
                problems.append(f"{path}: there is no picture in this folder")
            for source in found:
                add(source, source.parent.relative_to(path))
            roots.append(path)
            batch = True
        else:
            source = path.resolve() if path.name in ("", "..") else path
            add(source, Path())
            roots.append(source.parent)

    # A shell's *.png names the outputs of the first run too.
    planned = {namer.identity(path) for task in tasks.values() for path in task.outputs(endings)}
    kept = [
        task
        for key, task in tasks.items()
        if not (key in planned and (overwrite or made_by_cecseg(task.source)))
    ]
    return Plan(kept, problems, batch or len(kept) > 1, output or _common_folder(roots))


def plan_stack(
    inputs: Sequence[Path], output: Path | None, auxiliary_files: Sequence[Path], stack: str
) -> Plan:
    """One task for the files that are named, or one for each of several folders."""
    not_pictures, tasks = {_file_id(path) for path in auxiliary_files} - {None}, []
    folders = all(os.path.isdir(path) and not is_zarr(path) for path in inputs)  # noqa: PTH112
    for named in [[path] for path in inputs] if folders else [list(inputs)]:
        files, source = (
            [path for path in stack_files(named) if _file_id(path) not in not_pictures],
            stack_path(named),
        )
        tasks.append(Task(source, output or source.parent, source.name, stack, tuple(files)))
    return Plan(tasks, [], len(tasks) > 1, output or _common_folder([task.folder for task in tasks]))


def refuse_clashes(
    plan: Plan,
    endings: Sequence[str],
    auxiliary_files: Sequence[Path],
    extras: Sequence[Path],
    overwrite: bool = False,
    is_written: Callable[[Task, Path], bool] = lambda task, path: True,
) -> None:
    """Refuse a run in which two outputs share a path, or one would replace an input or a user's file.

    `extras` are the outputs that belong to no single picture. Where a file lies in the way of one of
    several endings that an output may have, `is_written` is asked whether that one is used.
    """
    namer = Namer()
    read = {
        _file_id(path): path
        for path in [*auxiliary_files, *(path for task in plan.tasks for path in task.files)]
    }
    read.pop(None, None)
    writers: dict[str, str] = {}
    outputs = [(path, task) for task in plan.tasks for path in task.outputs(endings)]
    for path, task in [*outputs, *((path, None) for path in extras)]:
        writer = "the run as a whole" if task is None else str(task.source)
        victim = read.get(_file_id(path))
        foreign = (
            not overwrite
            and os.path.lexists(path)
            and not (is_our_output(path) or (task is None and is_model(path)))
        )
        if (victim or foreign) and (task is None or is_written(task, path)):
            if victim is None:
                raise foreign_file(path)
            droppable = task is not None and victim not in auxiliary_files and not overwrite
            raise Clash(
                f"the input {victim} could be overwritten by an output of {writer}",
                _ELSEWHERE_OR_OVER if droppable else _ELSEWHERE,
            )
        if (key := namer.identity(path)) in writers:
            raise Clash(
                f"{writers[key]} and {writer} would both write {path}", "run them with different -o folders"
            )
        writers[key] = writer
    for folder in {path.parent for path, _ in outputs} | {path.parent for path in extras}:
        _check_writable(folder)


def foreign_file(path: Path) -> Clash:
    return Clash(f"{path} is not an output of cecseg, or was changed since", _ELSEWHERE_OR_OVER)


def _check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise Clash(f"cannot write to {folder}: {existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise Clash(f"cannot write to {folder}: it is read-only", _ELSEWHERE)


def _file_id(path: Path) -> tuple[int, int] | str | None:
    """What is the same for every name and link of one file."""
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network and cloud drives have no inode numbers.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _common_folder(folders: list[Path]) -> Path:
    return folders[0] if len(set(folders)) == 1 else Path()
