"""Process one input: read it, segment it, write its outputs."""

from __future__ import annotations

import functools
import math
import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api.saving import MAPS, Outputs, check_fit, map_suffix
from ..api.segmentation import Segmentation
from ..api.segmenting import labelled_source, segment_source
from ..errors import InputError
from ..image.memory import MemorySource
from ..image.picture import Picture
from ..image.source import Source
from ..io.atomic import remove
from ..io.loading import load_picture, request_for
from ..io.naming import ENDINGS, OBJECTS
from ..io.ownership import is_our_output
from ..io.reading import read_labels
from ..io.stacks import open_stack
from ..io.streaming import open_file
from ..modes.options import MAX_PIXELS, Options
from .large import explaining_limit, is_too_large, resumable, resume
from .planning import Task, foreign_file
from .runner import Reporter

if TYPE_CHECKING:
    from ..api.model import Model

# These outputs give sizes in the unit of the spacing.
_MEASURING = {"table", "polygons", "sizes"}


@dataclass(frozen=True)
class InputResult:
    """What ``--json`` prints about one input, and what the outputs about a whole folder need."""

    record: dict[str, Any]
    shares: dict[int, float] = field(default_factory=dict)
    table: dict[str, Any] | None = None
    shapes: dict[str, Any] | None = None  # a table that has the diameters


def main_outputs(options: Options) -> tuple[str, ...]:
    """The kinds of output for the labels themselves. With --objects, the sizes are the objects'."""
    kinds = [kind for kind in options.write if kind in ENDINGS]
    return tuple(kind for kind in kinds if kind != "sizes" or options.objects is None)


def object_outputs(options: Options) -> tuple[str, ...]:
    """The kinds of output for the objects of a class."""
    if options.objects is None:
        return ()
    return tuple(kind for kind in ENDINGS if kind in (*options.write, "table") and kind != "confidence")


def output_endings(options: Options) -> list[str]:
    """Every ending that an output of one picture may have."""
    endings = [ending for kind in main_outputs(options) for ending in ENDINGS[kind]]
    return endings + [OBJECTS + ending for kind in object_outputs(options) for ending in ENDINGS[kind]]


class Job:
    """What is done to each input of a run. All its threads share this."""

    def __init__(self, options: Options, reporter: Reporter) -> None:
        self.given, self.reporter = options, reporter
        #: The options with the label maps that they name read, once for all inputs.
        self.options = replace(options, **_label_maps(options))
        self.model: Model | None = options.model
        if isinstance(options.model, Path):
            from ..api.fitting import load_model

            self.model = load_model(options.model)

    def read(self, task: Task) -> Source:
        """The task's picture, with the mask and the spacing applied. A large one is only opened."""
        options, request = self.options, request_for(self.options, may_stream=True)
        if task.stack is None:
            stream = open_file(task.source, request)
        else:
            stream = open_stack(task.files, request, task.stack, task.source)
        if options.in_tiles or is_too_large(stream, options):
            from ..tiled.inputs import open_tiled

            return open_tiled(stream, options)
        with explaining_limit(stream, options):
            return MemorySource(load_picture(stream, options))

    def start(self, task: Task) -> Source:
        """`read`, just before the work: any tiles are kept beside the outputs, so that a run can resume."""
        source = self.read(task)
        self.reporter.announce_compiling()
        if not source.in_memory:
            resume(source, task, self.given, functools.partial(self.reporter.watch, task.source))
        return source

    def would_write(self, task: Task, path: Path) -> bool:
        """Whether this is the ending that the picture's labels get, if it is that of a label map at all."""
        if not path.name.endswith(tuple(ending for kind in MAPS for ending in ENDINGS[kind])):
            return True
        try:
            with self.reporter.working_on(task.source):
                source = self.read(task)
        except InputError:
            return False  # It is reported when its turn comes.
        return path.name.endswith(map_suffix(source, self.options.format))

    def process(self, task: Task, *, batch: bool) -> InputResult:
        """Segment one input and write its outputs. `batch` says whether it is one of several."""
        start, source = time.perf_counter(), self.start(task)
        with resumable(source):
            check_fit(source, self.options.write)
            outcome = self._report(task, source, self.segment(source), batch)
        outcome.record["seconds"] = round(time.perf_counter() - start, 3)
        return outcome

    def segment(self, source: Source) -> Segmentation:
        """The result that the options ask for."""
        options = self.options
        if options.labels is not None:
            found = labelled_source(source, options.labels, options.channels)
        elif self.model is not None:
            found = self.model._predict(source)
        else:
            found = segment_source(
                source, options if options.objects is None else replace(options, min_size=0)
            )
        if options.has_clicks:
            found = found.select(inside=options.inside, outside=options.outside, box=options.box)
        return found

    def objects(self, found: Segmentation) -> Segmentation | None:
        """The objects of the class that --objects names, if it is given."""
        options = self.options
        if options.objects is None:
            return None
        return found.objects(options.objects, options.min_size, not options.no_split)

    def _report(self, task: Task, source: Source, found: Segmentation, batch: bool) -> InputResult:
        options = self.options
        # Finding the objects first means that a wrong class writes nothing.
        objects = self.objects(found)
        outputs = Outputs(found, options.measures, options.format)
        record: dict[str, Any] = {"input": str(task.source), "labels": None, "overlay": None}
        record |= self._write(outputs, task.folder, task.name, main_outputs(options))
        record["count"] = int(found.count)
        if options.as_json:  # Only that line shows the cost, which takes another pass over the features.
            record["cost"] = float(found.cost) if math.isfinite(found.cost) else None
        if options.save_model is not None and self.model is None:
            found.model.save(options.save_model)
        if objects is not None:
            outputs = Outputs(objects, options.measures)
            paths = self._write(outputs, task.folder, task.name + OBJECTS, object_outputs(options))
            record |= {"objects": int(objects.count)} | {
                f"objects_{kind}": path for kind, path in paths.items()
            }
        if _MEASURING & {*options.write, *object_outputs(options)} or (batch and options.has_objects):
            record |= _pixel_size(task, source.header, self.reporter)
        from ..tables.totals import shares

        return InputResult(
            record,
            shares(found._frames) if batch and options.mode == "classes" else {},
            outputs.table if batch and options.has_objects else None,
            outputs.shapes if batch and (options.has_objects or "sizes" in options.write) else None,
        )

    def _write(self, outputs: Outputs, folder: Path, name: str, kinds: tuple[str, ...]) -> dict[str, str]:
        """Write outputs, and remove our own earlier maps in other formats, which would be stale."""
        paths = outputs.paths(folder, name, kinds)
        # The count of labels can change their format, and files can be edited meanwhile.
        for path in paths.values():
            if not self.options.overwrite and os.path.lexists(path) and not is_our_output(path):
                raise foreign_file(path)
        outputs.write(paths)
        for kind in set(MAPS) & set(kinds):
            for other in {folder / (name + ending) for ending in ENDINGS[kind]} - {paths[kind]}:
                if (
                    os.path.lexists(other)
                    and is_our_output(other)
                    and not any(map(other.samefile, self.given.auxiliary_files))
                ):
                    remove(other)
        return {kind: str(path) for kind, path in paths.items()}


def _label_maps(options: Options) -> dict[str, Any]:
    """The label maps that options name. A mask that has to be streamed stays a path."""
    paths = {name: getattr(options, name) for name in ("blocks", "seeds", "labels", "mask")}
    paths = {name: path for name, path in paths.items() if isinstance(path, Path)}
    request = request_for(options, may_stream=True, labels=True)
    if "mask" in paths and is_too_large(open_file(paths["mask"], request), options):
        del paths["mask"]
    return {
        name: read_labels(path, max_pixels=options.max_pixels or MAX_PIXELS) for name, path in paths.items()
    }


def _pixel_size(task: Task, picture: Picture, reporter: Reporter) -> dict[str, Any]:
    """Say which size of a pixel was used, and return the same for the JSON."""
    if picture.spacing is None:
        return {}
    sides = picture.spacing if len(set(picture.spacing)) > 1 else picture.spacing[:1]
    size = " x ".join(f"{side:.6g}" for side in sides) + (
        f" {picture.unit}" if picture.unit else " (no unit)"
    )
    origin = picture.spacing_source or "the file"
    reporter.say(f"{task.source}: pixel size {size}, from {origin}")
    return {"spacing": list(picture.spacing), "unit": picture.unit, "spacing_source": origin}
