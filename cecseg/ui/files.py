"""The files that the viewers write. None replaces a user's file unless the user said so."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..api.frontend import ENDINGS, shares, write_summary
from ..api.model import Model
from ..api.planning import Clash, make_plan, refuse_clashes
from ..api.viewing import Picture, label_suffix, name_of, write_map
from ..errors import InputError, about, describe
from .editor import Editor

_FOLDER_OUTPUTS = ("labels", "overlay")


class FileExists(InputError):
    """A file is in the way, and the user may say that it is to be replaced."""


def check_target(path: Path, picture: Picture | None, confirmed: bool) -> None:
    """Refuse a file that exists unless it is `confirmed`, and the picture itself in any case."""
    source = None if picture is None else picture.path
    if source is not None and source.exists() and path.exists() and path.samefile(source):
        raise InputError(f"{path} is the picture itself: choose another name")
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file")
    if os.path.lexists(path) and not confirmed:
        raise FileExists(f"{path} exists already")


def strokes_name(editor: Editor) -> str:
    """A name that a run on the folder does not take for one more picture."""
    return f"{name_of(editor.picture)}.strokes.labels{label_suffix(editor.picture)}"


def save_strokes(path: Path, editor: Editor, confirmed: bool) -> None:
    """Write the strokes as the label map that ``seeds`` and ``--seeds`` take."""
    if not editor.strokes:
        raise InputError("there are no strokes to save")
    check_target(path, editor.picture, confirmed)
    write_map(path, editor.picture, editor.strokes.dense())


def label_folder(model: Model, folder: Path, output: Path, progress: Callable[[int, int], None]) -> str:
    """Write each picture's labels and overlay, and a summary, as ``--model`` does. Return a line about it."""
    endings = [ending for kind in _FOLDER_OUTPUTS for ending in ENDINGS[kind]]
    plan = make_plan([folder], output, endings, [])
    if not plan.tasks:
        raise InputError(plan.problems[0])
    summary = plan.folder / "summary.csv"
    try:
        refuse_clashes(plan, endings, [], [summary])
    except Clash as clash:
        raise InputError(f"{clash.cause}: choose another folder for the results") from clash

    found, problems = {}, list(plan.problems)
    for done, task in enumerate(plan.tasks):
        progress(done, len(plan.tasks))
        try:
            result = model.predict(task.source)
            result.save(task.folder, name=task.name, write=_FOLDER_OUTPUTS)
            found[str(task.source)] = shares(result)
        except Exception as error:  # One file's failure stops no other.
            problems.append(about(task.source, describe(error)))
    if found:
        write_summary(summary, found, model.classes)
    line = f"{len(found)} of {len(plan.tasks)} pictures were labelled, in {plan.folder}"
    if problems:
        raise InputError(f"{line}. {len(problems)} failed; the first: {problems[0]}")
    return line
