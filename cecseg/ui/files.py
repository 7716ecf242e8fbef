"""The files that the viewers write. None replaces a user's file unless the user said so."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api.model import Model
from ..batch.planning import Clash
from ..batch.run import run_batch
from ..batch.runner import TolerantReporter
from ..errors import InputError
from ..image.mosaic import Mosaic
from ..image.picture import Picture
from ..io.naming import Namer
from ..io.writers.label_image import LabelImage
from ..io.writers.labels import label_suffix, write_labels
from ..modes.options import Options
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


def name_of(picture: Picture) -> str:
    """The ``NAME`` of the picture's outputs."""
    return "image" if picture.path is None else Namer().name(picture.path)


def write_map(path: Path, picture: Picture, labels: np.ndarray) -> None:
    """Write labels or strokes with the picture's geometry, in the format of the path's ending."""
    dtype = np.min_scalar_type(int(labels.max()))
    endings = sorted({label_suffix(picture, dtype), ".tif"})
    if not path.name.endswith(tuple(endings)):
        raise InputError(f"{path}: the name must end in {' or '.join(endings)}")
    write_labels(path, LabelImage(picture, [replace(Mosaic.of(labels), dtype=dtype)]))


def strokes_name(editor: Editor) -> str:
    """A name that a run on the folder does not take for one more picture."""
    return f"{name_of(editor.picture)}.strokes.labels{label_suffix(editor.picture)}"


def save_strokes(path: Path, editor: Editor, confirmed: bool) -> None:
    """Write the strokes as the label map that ``seeds`` and ``--seeds`` take."""
    if not editor.strokes:
        raise InputError("there are no strokes to save")
    check_target(path, editor.picture, confirmed)
    write_map(path, editor.picture, editor.strokes.dense())


class _FolderReporter(TolerantReporter):
    def __init__(self, show: Callable[[int, int], None]) -> None:
        super().__init__()
        self._show = show
        self.total = self.started = self.labelled = 0

    def progress(self, total: int, title: str) -> AbstractContextManager[None]:
        self.total = total
        return nullcontext()

    def working_on(self, source: Path) -> AbstractContextManager[None]:
        if self.total:
            self._show(self.started, self.total)
            self.started += 1
        return nullcontext()

    def finished(self, record: dict[str, Any], options: Options) -> None:
        self.labelled += 1


def label_folder(model: Model, folder: Path, output: Path, progress: Callable[[int, int], None]) -> str:
    """Write each picture's labels and overlay, and a summary, as ``--model`` does. Return a line about it."""
    reporter = _FolderReporter(progress)
    try:
        run_batch(
            [folder], Options(mode="classes", model=model, output=output, write=_FOLDER_OUTPUTS), reporter
        )
    except Clash as clash:
        raise InputError(f"{clash.cause}: choose another folder for the results") from clash
    if not reporter.total:
        raise InputError(reporter.problems[0])
    line = f"{reporter.labelled} of {reporter.total} pictures were labelled, in {output}"
    if reporter.problems:
        raise InputError(f"{line}. {len(reporter.problems)} failed; the first: {reporter.problems[0]}")
    return line
