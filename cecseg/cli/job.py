"""Process one input: read it, segment it, write its outputs."""

from __future__ import annotations

import functools
import math
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cecseg

from ..api.frontend import ENDINGS, MAX_PIXELS, OBJECTS, read_labels, shares
from ..api.large import explaining_limit, is_too_large, open_resumed, resumable
from ..api.opening import Reading
from ..api.planning import Task
from .console import console

if TYPE_CHECKING:
    from ..api.model import Model


@dataclass(frozen=True)
class Settings:
    """The checked options of the command."""

    mode: str
    features: str
    family: str
    detail: float
    n_segments: int | None
    blocks: str | Path
    mask: Path | None
    seeds: Path | None
    rng: int
    model: Path | None
    save_model: Path | None
    objects: int | None
    min_size: int
    no_split: bool
    output: Path | None
    write: tuple[str, ...]
    as_json: bool
    jobs: int
    channel_axis: int | str | None
    spacing: float | tuple[float, ...] | None
    max_pixels: int | None
    tile: int | None
    scheduler: str | None
    format: str | None

    @property
    def in_tiles(self) -> bool:
        """Whether an option asks for tiles, whatever the picture's size."""
        return (self.tile, self.scheduler, self.format) != (None, None, None)

    @property
    def needs_memory(self) -> str | None:
        """An option that needs the whole picture at once, if there is any."""
        options = {
            "--mode plain": self.mode == "plain",
            "--seeds": self.seeds is not None,
            "--features deep for classes": (self.features, self.mode) == ("deep", "classes"),
            "--blocks with a file": isinstance(self.blocks, Path),
            "--objects": self.objects is not None,
            "--write polygons": "polygons" in self.write,
            "--save-model for regions": self.save_model is not None and self.mode != "classes",
        }
        return next((name for name, given in options.items() if given), None)

    @property
    def aids(self) -> list[Path]:
        """The files that are read besides the pictures."""
        return [path for path in (self.blocks, self.mask, self.seeds, self.model) if isinstance(path, Path)]

    @property
    def object_outputs(self) -> tuple[str, ...]:
        """The kinds of output that are written for objects."""
        return () if self.objects is None else (*self.write, "table")

    @property
    def endings(self) -> list[str]:
        """Every ending that an output of one picture may have."""
        endings = [ending for kind in self.write for ending in ENDINGS[kind]]
        return endings + [OBJECTS + ending for kind in set(self.object_outputs) for ending in ENDINGS[kind]]


@dataclass(frozen=True)
class Outcome:
    """What ``--json`` prints about one input, and the share of each class if a summary needs it."""

    record: dict[str, Any]
    shares: dict[int, float] = field(default_factory=dict)


class Job:
    """The settings with the files that they name loaded, shared by all threads of a run."""

    def __init__(self, settings: Settings) -> None:
        def labels(value: Any) -> Any:
            return read_labels(value, max_pixels=self.max_pixels) if isinstance(value, Path) else value

        self.settings, self.max_pixels = settings, settings.max_pixels or MAX_PIXELS
        self.model: Model | None = None if settings.model is None else cecseg.load_model(settings.model)
        self.reading = Reading(
            settings.channel_axis, settings.mask, settings.spacing, settings.tile, settings.max_pixels
        )
        if settings.mask is not None and not is_too_large(
            settings.mask, self.reading, settings.jobs, labels=True
        ):
            self.reading = replace(self.reading, mask=labels(settings.mask))
        self.search = {
            "features": settings.features,
            "family": settings.family,
            "detail": settings.detail,
            "n_segments": settings.n_segments,
            "blocks": labels(settings.blocks),
            "seeds": labels(settings.seeds),
            "rng": settings.rng,
        }

    def read(self, task: Task) -> Any:
        """The task's picture, with the mask and the spacing applied. A large one is only opened."""
        settings, reading = self.settings, self.reading
        console.announce_compiling()
        if settings.in_tiles or (
            not settings.needs_memory and is_too_large(task.source, reading, settings.jobs)
        ):
            watch = functools.partial(console.watch, task.source)
            return open_resumed(task, reading, settings.aids, (settings.mode, self.search), watch)
        with explaining_limit(task.source, reading, settings.needs_memory):
            return reading.open(task.source)

    def process(self, task: Task, *, batch: bool) -> Outcome:
        """Segment one input and write its outputs. `batch` says whether it is one of several."""
        start, picture = time.perf_counter(), self.read(task)
        with resumable(picture):
            outcome = self._segment(task, picture, batch)
        outcome.record["seconds"] = round(time.perf_counter() - start, 3)
        return outcome

    def _segment(self, task: Task, picture: Any, batch: bool) -> Outcome:
        settings = self.settings
        found: Any
        if self.model is None:
            found = cecseg.segment(picture, mode=settings.mode, **self.search)
        else:
            found = self.model.predict(picture)
        paths = found.save(task.folder, name=task.name, write=settings.write, format=settings.format)
        record: dict[str, Any] = {"input": str(task.source), "labels": None, "overlay": None}
        record |= {kind: str(path) for kind, path in paths.items()}
        record["count"] = int(found.count)
        if settings.as_json:  # Only that line shows the cost, which takes another pass over the features.
            record["cost"] = float(found.cost) if math.isfinite(found.cost) else None
        if settings.save_model is not None and self.model is None:
            found.model.save(settings.save_model)
        if settings.objects is not None:
            objects = found.objects(settings.objects, min_size=settings.min_size, split=not settings.no_split)
            paths = objects.save(task.folder, name=task.name + OBJECTS, write=settings.object_outputs)
            record["objects"] = int(objects.count)
            record |= {f"objects_{kind}": str(path) for kind, path in paths.items()}
        return Outcome(record, shares(found) if batch and settings.mode == "classes" else {})
