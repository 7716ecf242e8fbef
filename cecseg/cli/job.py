"""Process one input: read it, segment it, write its outputs."""

from __future__ import annotations

import functools
import math
import os
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cecseg

from ..api.frontend import ENDINGS, MAX_PIXELS, OBJECTS, is_our_output, read_labels, remove, shares
from ..api.large import explaining_limit, is_too_large, open_resumed, open_tiled, resumable
from ..api.opening import Reading
from ..api.planning import Task, foreign_file
from ..api.saving import MAPS, Outputs, check_fit, map_suffix
from ..errors import InputError
from .console import console
from .settings import Settings

if TYPE_CHECKING:
    from ..api.model import Model
    from ..api.segmentation import Segmentation

# These outputs give sizes in the unit of the spacing.
_MEASURING = {"table", "polygons", "sizes"}


@dataclass(frozen=True)
class Outcome:
    """What ``--json`` prints about one input, and what the outputs about a whole folder need."""

    record: dict[str, Any]
    shares: dict[int, float] = field(default_factory=dict)
    table: dict[str, Any] | None = None
    shapes: dict[str, Any] | None = None  # a table that has the diameters


class Job:
    """The settings with the files that they name loaded, shared by all threads of a run."""

    def __init__(self, settings: Settings) -> None:
        def labels(value: Any) -> Any:
            return (
                read_labels(value, max_pixels=settings.max_pixels or MAX_PIXELS)
                if isinstance(value, Path)
                else value
            )

        self.settings, self.reading = settings, Reading(**settings.reading)
        self.model: Model | None = None if settings.model is None else cecseg.load_model(settings.model)
        if settings.mask is not None and not is_too_large(self.reading.mask_stream, settings.jobs):
            self.reading = replace(self.reading, mask=labels(settings.mask))
        self.seeds, self.labels = labels(settings.seeds), labels(settings.labels)
        #: The options that `segment` and `fit` share.
        self.search = {
            name: getattr(settings, name)
            for name in ("features", "family", "detail", "n_segments", "rng", "channels", "exposure")
        }
        self.search["blocks"] = labels(settings.blocks)

    def read(self, task: Task) -> Any:
        """The task's picture, with the mask and the spacing applied. A large one is only opened."""
        settings = self.settings
        if self._in_tiles(task):
            console.announce_compiling()
            options = settings.mode, self.search, settings.look, settings.diameter, settings.min_size
            return open_resumed(
                task, self.reading, settings.aids, options, functools.partial(console.watch, task.source)
            )
        with explaining_limit(task, self.reading, settings.needs_memory):
            source = self.reading.open(task.image)
        console.announce_compiling()
        return source

    def would_write(self, task: Task, path: Path) -> bool:
        """Whether this is the ending that the picture's labels get, if it is that of a label map at all."""
        if not path.name.endswith(tuple(ending for kind in MAPS for ending in ENDINGS[kind])):
            return True
        try:
            with console.working_on(task.source):
                source = (
                    open_tiled(task, self.reading) if self._in_tiles(task) else self.reading.open(task.image)
                )
        except InputError:
            return False  # It is reported when its turn comes.
        return path.name.endswith(map_suffix(source, self.settings.format))

    def process(self, task: Task, *, batch: bool) -> Outcome:
        """Segment one input and write its outputs. `batch` says whether it is one of several."""
        start, source = time.perf_counter(), self.read(task)
        with resumable(source):
            check_fit(source, self.settings.write)
            outcome = self._report(task, source, self.segment(source), batch)
        outcome.record["seconds"] = round(time.perf_counter() - start, 3)
        return outcome

    def segment(self, source: Any) -> Segmentation:
        """The result that the options ask for."""
        settings = self.settings
        if self.labels is not None:
            found = cecseg.from_labels(source, self.labels, channels=settings.channels)
        elif self.model is not None:
            found = self.model.predict(source)
        else:
            own = {name: getattr(settings, name) for name in ("mode", "look", "diameter", "block_size")}
            own["min_size"] = settings.min_size if settings.objects is None else 0
            found = cecseg.segment(
                source, seeds=self.seeds if settings.mode == "classes" else None, **own, **self.search
            )
        if self.seeds is not None and settings.mode == "regions":
            found = found.guide(self.seeds)
        if settings.has_clicks:
            found = found.select(inside=settings.inside, outside=settings.outside, box=settings.box)
        return found

    def objects(self, found: Segmentation) -> Segmentation | None:
        """The objects of the class that --objects names, if it is given."""
        settings = self.settings
        if settings.objects is None:
            return None
        return found.objects(settings.objects, settings.min_size, not settings.no_split)

    def _in_tiles(self, task: Task) -> bool:
        settings, opened = self.settings, functools.partial(self.reading.stream, task.image)
        return settings.in_tiles or (not settings.needs_memory and is_too_large(opened, settings.jobs))

    def _report(self, task: Task, source: Any, found: Segmentation, batch: bool) -> Outcome:
        settings = self.settings
        # Finding the objects first means that a wrong class writes nothing.
        objects = self.objects(found)
        outputs = Outputs(found, settings.measures, settings.format)
        record: dict[str, Any] = {"input": str(task.source), "labels": None, "overlay": None}
        record |= self._write(outputs, task.folder, task.name, settings.main_outputs)
        record["count"] = int(found.count)
        if settings.as_json:  # Only that line shows the cost, which takes another pass over the features.
            record["cost"] = float(found.cost) if math.isfinite(found.cost) else None
        if settings.save_model is not None and self.model is None:
            found.model.save(settings.save_model)
        if objects is not None:
            outputs = Outputs(objects, settings.measures)
            paths = self._write(outputs, task.folder, task.name + OBJECTS, settings.object_outputs)
            record |= {"objects": int(objects.count)} | {
                f"objects_{kind}": path for kind, path in paths.items()
            }
        if _MEASURING & {*settings.write, *settings.object_outputs} or (batch and settings.has_objects):
            record |= _pixel_size(task, source.header)
        return Outcome(
            record,
            shares(found) if batch and settings.mode == "classes" else {},
            outputs.table if batch and settings.has_objects else None,
            outputs.shapes if batch and (settings.has_objects or "sizes" in settings.write) else None,
        )

    def _write(self, outputs: Outputs, folder: Path, name: str, kinds: tuple[str, ...]) -> dict[str, str]:
        """Write outputs, and remove our own earlier maps in other formats, which would be stale."""
        paths = outputs.paths(folder, name, kinds)
        for path in (
            paths.values()
        ):  # The count of labels can change their format, and files can be edited meanwhile.
            if not self.settings.overwrite and os.path.lexists(path) and not is_our_output(path):
                raise foreign_file(path)
        outputs.write(paths)
        for kind in set(MAPS) & set(kinds):
            for other in {folder / (name + ending) for ending in ENDINGS[kind]} - {paths[kind]}:
                if (
                    os.path.lexists(other)
                    and is_our_output(other)
                    and not any(map(other.samefile, self.settings.aids))
                ):
                    remove(other)
        return {kind: str(path) for kind, path in paths.items()}


def _pixel_size(task: Task, picture: Any) -> dict[str, Any]:
    """Say which size of a pixel was used, and return the same for the JSON."""
    if picture.spacing is None:
        return {}
    sides = picture.spacing if len(set(picture.spacing)) > 1 else picture.spacing[:1]
    size = " x ".join(f"{side:.6g}" for side in sides) + (
        f" {picture.unit}" if picture.unit else " (no unit)"
    )
    origin = picture.spacing_source or "the file"
    console.say(f"{task.source}: pixel size {size}, from {origin}")
    return {"spacing": list(picture.spacing), "unit": picture.unit, "spacing_source": origin}
