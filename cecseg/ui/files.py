"""The files that the viewers write. None replaces a user's file unless the user said so."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..api.model import Model
from ..batch.run import run_batch
from ..batch.runner import TolerantReporter
from ..errors import Clash, InputError
from ..image.mosaic import Mosaic
from ..image.picture import Picture
from ..io.naming import Namer
from ..io.writers.label_image import LabelImage
from ..io.writers.labels import label_suffix, write_labels
from ..io.writers.png import write_rgb
from ..modes.options import Options
from ..render.cutout import cutout
from .editor import Editor

_FOLDER_OUTPUTS = ("labels", "overlay")
# After a name, these make files that a run on the folder neither writes nor takes for pictures.
_LABELS, _STROKES, _CUTOUT, _MODEL = ".edited.labels", ".strokes.labels", ".edited.cutout.png", ".model.json"

Writers = dict[Path, Callable[[Path], None]]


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


def save_strokes(path: Path, editor: Editor, confirmed: bool) -> None:
    """Write the strokes as the label map that ``seeds`` and ``--seeds`` take."""
    if not editor.strokes:
        raise InputError("there are no strokes to save")
    check_target(path, editor.picture, confirmed)
    write_map(path, editor.picture, editor.strokes.dense())


def contents(name: Path, editor: Editor, labels: np.ndarray | None = None) -> Writers:
    """The files for all that the editor holds: the labels, and any cut-out, strokes and model.

    They start with `name`. Other `labels` may stand for the editor's.
    """
    editor.start._source.require_memory("saving from a viewer")
    picture, labels = editor.picture, editor.segmentation.labels if labels is None else labels
    writers: Writers = {}
    if editor.is_cutout and labels.ndim == 2:
        writers[_with_ending(name, _CUTOUT)] = lambda path: write_rgb(path, cutout(picture, labels))
    maps = {_LABELS: labels} | ({_STROKES: editor.strokes.dense()} if editor.strokes else {})
    for ending, values in maps.items():
        suffix = label_suffix(picture, np.min_scalar_type(int(values.max())))
        writers[_with_ending(name, ending + suffix)] = partial(write_map, picture=picture, labels=values)
    return writers | model_file(name, editor)


def model_file(name: Path, editor: Editor) -> Writers:
    """Of the `contents`, the model alone."""
    model = editor.model
    return {} if model is None else {_with_ending(name, _MODEL): model.save}


def save(writers: Writers, picture: Picture | None, confirmed: bool) -> str:
    """Write all the files or, if one is in the way, none. Return a line about it."""
    if not writers:
        raise InputError("there is nothing to save")
    for path in writers:
        check_target(path, picture, confirmed)
    folder = next(iter(writers)).resolve().parent
    folder.mkdir(parents=True, exist_ok=True)
    for path, write in writers.items():
        write(path)
    return f"Saved {', '.join(path.name for path in writers)} in {folder}"


def load(name: Path, editor: Editor) -> None:
    """Take up the objects or the strokes that `save` wrote under a name, or those of the file so named."""
    if not name.is_file():
        ending, picture = _LABELS if editor.has_objects else _STROKES, editor.picture
        paths = [_with_ending(name, ending + label_suffix(picture, kind)) for kind in (np.uint8, np.uint32)]
        name = next(filter(Path.exists, paths), paths[0])
    if editor.has_objects:
        editor.set_objects(name)
    else:
        editor.set_strokes(name)


def _with_ending(name: Path, ending: str) -> Path:
    if not name.name:
        raise InputError("the files need a name")
    return name.with_name(name.name + ending)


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
            [folder], Options(mode=model._mode, model=model, output=output, write=_FOLDER_OUTPUTS), reporter
        )
    except Clash as clash:
        raise InputError(f"{clash.cause}: choose another folder for the results") from clash
    if not reporter.total:
        raise InputError(reporter.problems[0])
    line = f"{reporter.labelled} of {reporter.total} pictures were labelled, in {output}"
    if reporter.problems:
        raise InputError(f"{line}. {len(reporter.problems)} failed; the first: {reporter.problems[0]}")
    return line
