"""Process one input: read it, segment it, write its outputs."""

from __future__ import annotations

import functools
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api.saving import MAPS, Outputs, check_fit, map_suffix
from ..api.segmentation import Segmentation
from ..api.segmenting import labelled_source, segment_source
from ..errors import InputError, UsageError
from ..image.picture import Picture
from ..image.pixel_size import pixel_size
from ..image.source import Source
from ..io.naming import CELLS, ENDINGS, OBJECTS, SPOTS
from ..io.ownership import Ownership
from ..modes.options import Options
from .analysis import Analysis, analyse, with_object_channels
from .large import resumable, resume
from .opening import open_task, shared_maps
from .outputs import output_kinds, retire_outputs, write_outputs
from .planning import Plan, Task
from .runner import Reporter
from .summaries import InputResult, input_result

if TYPE_CHECKING:
    from ..api.model import Model

# These outputs give sizes in the unit of the spacing.
_MEASURING = {"table", "polygons", "sizes"}
_NOTHING_CUT_OUT = "the cutout is the whole picture: mark an object with --inside X,Y or --box X0,Y0,X1,Y1"


class Job:
    """What is done to each input of a run. All its threads share this."""

    def __init__(self, plan: Plan, options: Options, reporter: Reporter) -> None:
        self.plan, self.options, self.reporter = plan, options, reporter
        self._maps = shared_maps(options)
        self.model: Model | None = options.model
        if isinstance(options.model, Path):
            from ..api.fitting import load_model

            self.model = load_model(options.model)
        if self.model is not None and self.model._mode != options.mode:
            raise UsageError(
                f"the model is one of {self.model._mode}, and cannot be used in mode {options.mode}."
            )

    def options_for(self, task: Task | None = None) -> Options:
        """The options for the labels, with the task's maps. With --objects, `min_size` is not theirs."""
        changes: dict[str, Any] = self._maps | ({} if task is None else task.maps)
        if self.options.objects is not None:
            changes["min_size"] = 0
        return replace(self.options, **changes)

    def start(self, task: Task) -> Source:
        """Open the picture for work. Any tiles are kept beside the outputs, so that a run can resume."""
        source = open_task(task, self.options_for(task))
        self.reporter.announce_compiling()
        if not source.in_memory:
            watch = functools.partial(self.reporter.watch, task.source)
            resume(source, task, task.with_maps(self.options), watch)
        return source

    def would_write(self, task: Task, path: Path) -> bool:
        """Whether the picture gets an output of this name, where that depends on the picture."""
        is_map = path.name.endswith(tuple(ending for kind in MAPS for ending in ENDINGS[kind]))
        if not is_map and not path.name.endswith(ENDINGS["cutout"]):
            return True
        try:
            with self.reporter.working_on(task.source):
                source = open_task(task, self.options_for(task))
        except InputError:
            return False  # It is reported when its turn comes.
        if is_map:
            return path.name.endswith(map_suffix(source, self.options.format))
        return "cutout" in output_kinds(self.options, source)[""]

    def segment(self, task: Task, source: Source) -> tuple[Segmentation, Analysis | None]:
        """The labels that the options ask for, and what follows from any objects."""
        options = self.options_for(task)
        _check_clicks(options, source.header)
        search = with_object_channels(options, source)
        if options.labels is not None:
            found = labelled_source(source, options.labels, options.channels)
        elif self.model is not None:
            found = self.model._predict(source, options)
        else:
            found = segment_source(source, search)
        if options.has_clicks:
            found = found.select(inside=options.inside, outside=options.outside, box=options.box)
        if options.objects is not None:
            objects = found.objects(options.objects, self.options.min_size, not options.no_split)
            return found, analyse(objects, source, options)
        return found, analyse(found, source, options) if options.has_objects else None

    def process(self, task: Task, ownership: Ownership) -> InputResult:
        """Segment one input and write its outputs."""
        options, start, source = self.options, time.perf_counter(), self.start(task)
        kinds = output_kinds(options, source)
        with resumable(source):
            check_fit(source, kinds[""], options.format, options.simplify)
            found, analysis = self.segment(task, source)
            if "cutout" in kinds[""] and analysis is None and found.labels.all():
                self.reporter.warn(_NOTHING_CUT_OUT, task.source)
            results = _results(found, analysis, options)
            outputs = self._outputs(results, analysis)
            paths = write_outputs(task, outputs, kinds, ownership)
            retire_outputs(task, paths, task.with_maps(options), ownership, self.reporter)
            if options.save_model is not None and self.model is None:
                with ownership.writing(task.origin, named_by_user=True):
                    found.model.save(options.save_model)
            line = _json_line(task, results, paths)
            if options.as_json:  # Only that line shows the cost, which takes another pass over the features.
                line["cost"] = float(found.cost) if math.isfinite(found.cost) else None
            if _MEASURING & set().union(*kinds.values()) or (self.plan.batch and options.has_objects):
                line |= _pixel_size(task, source.header, self.reporter)
            result = input_result(
                line, found, analysis, outputs.get(OBJECTS, outputs[""]), self.plan, options
            )
        ownership.note_input(task.folder, task.origin, self.reporter.warnings.get(task.source, ()))
        line["seconds"] = round(time.perf_counter() - start, 3)
        return result

    def _outputs(self, results: dict[str, Segmentation], analysis: Analysis | None) -> dict[str, Outputs]:
        options = self.options
        outputs = {
            part: Outputs(
                result, options.measures, options.format, opacity=options.opacity, simplify=options.simplify
            )
            for part, result in results.items()
        }
        if analysis is not None and analysis.table is not None:
            outputs.get(OBJECTS, outputs[""]).table = analysis.table
        if analysis is not None and analysis.spots is not None:
            parents = analysis.cells or analysis.objects
            outputs[SPOTS].table = analysis.spots.table(measures=options.measures, parent=parents)
        return outputs


def _results(found: Segmentation, analysis: Analysis | None, options: Options) -> dict[str, Segmentation]:
    """Each result by the part of the name that its outputs get. Filtered objects stand for those found."""
    results: dict[str, Segmentation | None] = {"": found}
    if analysis is not None:
        results["" if options.objects is None else OBJECTS] = analysis.objects
        results |= {CELLS: analysis.cells, SPOTS: analysis.spots}
    return {part: result for part, result in results.items() if result is not None}


def _json_line(
    task: Task, results: dict[str, Segmentation], paths: dict[str, dict[str, Path]]
) -> dict[str, Any]:
    line: dict[str, Any] = {"input": str(task.source), "labels": None, "overlay": None}
    for part, result in results.items():
        name = part.removeprefix(".")
        line |= {f"{name}_{kind}" if name else kind: str(path) for kind, path in paths[part].items()}
        line[name or "count"] = int(result.count)
    if task.fields:
        line["fields"] = task.fields
    return line


def _check_clicks(options: Options, picture: Picture) -> None:
    """Refuse a place with too few or too many numbers, in the command's order and before the work."""
    axes = picture.axes.replace("C", "")[::-1]
    for flag, points in (("--inside", options.inside), ("--outside", options.outside)):
        if any(len(point) != len(axes) for point in points):
            raise InputError(f"{flag} must be {','.join(axes)} for this picture")
    corners = [axis + end for end in "01" for axis in axes if axis != "T"]
    if options.box is not None and len(options.box) != len(corners):
        raise InputError(f"--box must be {','.join(corners)} for this picture")


def _pixel_size(task: Task, picture: Picture, reporter: Reporter) -> dict[str, Any]:
    """Say which size of a pixel was used, and return the same for the JSON."""
    if picture.spacing is None:
        return {}
    sides = picture.spacing if len(set(picture.spacing)) > 1 else picture.spacing[:1]
    origin = picture.spacing_source or "the file"
    size = f"{' x '.join(f'{side:.6g}' for side in sides)} {picture.unit or '(no unit)'}, from {origin}"
    if picture.georeference and (pixel := pixel_size(picture)) is not None and pixel.varies:
        size += f"; {pixel.sides[-2]:.4g} x {pixel.sides[-1]:.4g} m on the ground at its centre"
    reporter.say(f"{task.source}: pixel size {size}")
    return {"spacing": list(picture.spacing), "unit": picture.unit, "spacing_source": origin}
