"""Folders of pictures, truths and label maps: pair their files by name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..batch.matching import is_folder
from ..batch.planning import Plan, Task, make_plan
from ..errors import InputError
from ..io.truths import LabelFolder, TruthFolder


def has_folder(truth: Any) -> bool:
    """Whether a truth, or any of a list of them, is a folder."""
    return any(map(is_folder, truth if isinstance(truth, list | tuple) else [truth]))


def _truth_finder(
    truth: Any, subject: Path, find: Callable[[TruthFolder, Path], list[Path]]
) -> Callable[[Path], list[Any]]:
    """A function from `subject`, or a file in that folder, to its truths."""
    if truth is None:
        return lambda _: []
    given = list(truth) if isinstance(truth, list | tuple) else [truth]
    root = subject if is_folder(subject) else subject.parent
    folders = [TruthFolder(Path(item), root) for item in given if is_folder(item)]
    others = [item for item in given if not is_folder(item)]
    if others and root is subject:
        raise InputError(f"{subject} is a folder, so it needs a folder of truths")
    return lambda picture: others + [path for folder in folders for path in find(folder, picture)]


@dataclass(frozen=True, eq=False)
class Case:
    """One picture, its truths, and its file in each folder of label maps."""

    task: Task
    truths: list[Any]
    maps: dict[str, Path]

    @property
    def files(self) -> list[Path]:
        truths = [Path(item) for item in self.truths if isinstance(item, str | os.PathLike)]
        return truths + list(self.maps.values())


def folder_name(method: str) -> str:
    return re.sub(r"[^\w.]+", "-", method).strip(".-") or "method"


def find_cases(
    image: Path, truth: Any, labelled: Mapping[str, Path], output: Path | None, replaced: Sequence[str] = ()
) -> tuple[Plan, list[Case]]:
    """The pictures that `image` names. `labelled` holds the path of each method that is read from files.

    A picture's name with an ending in `replaced` is an output to come, whoever wrote the file there.
    """
    truths_of = _truth_finder(truth, image, TruthFolder.of)
    root = image if is_folder(image) else image.parent
    folders = {name: LabelFolder(path, root) for name, path in labelled.items() if is_folder(path)}
    files = {name: path for name, path in labelled.items() if name not in folders}
    if files and root is image:
        raise InputError(f"{image} is a folder, so the method {next(iter(files))} must be one too")

    def case(task: Task) -> Case:
        maps = {name: path for name, folder in folders.items() if (path := folder.of(task.source))}
        return Case(task, truths_of(task.source), files | maps)

    # Truths and label maps may lie among the pictures, so they are found first.
    cases = {task.source: case(task) for task in make_plan([image], output, [], []).tasks}
    auxiliary_files = [path for one in cases.values() for path in one.files]
    plan = make_plan([image], output, replaced, auxiliary_files, overwrite=True)
    kept = [cases[task.source] for task in plan.tasks]
    if kept and truth is not None and not any(one.truths for one in kept):
        raise InputError(
            f"there is no truth for {image}: NAME.png needs NAME.* or NAME.truth.* among the truths"
        )
    for name in folders:
        if kept and not any(name in one.maps for one in kept):
            raise InputError(
                f"{labelled[name]} has no label map for {image}: NAME.png needs NAME.labels.* or NAME.*"
            )
    return plan, kept


def find_results(labels: Path, truth: Any) -> dict[Path, list[Any]]:
    """Each label map that `labels` names, with its truths."""
    truths_of = _truth_finder(truth, labels, TruthFolder.of_labels)
    paths = LabelFolder(labels, labels).files() if is_folder(labels) else [labels]
    found = {path: truths_of(path) for path in paths}
    if not found:
        raise InputError(f"{labels}: there is no label map in this folder")
    if not any(found.values()):
        raise InputError(f"there is no truth for {labels}: NAME.labels.png needs NAME.* or NAME.truth.*")
    return found
