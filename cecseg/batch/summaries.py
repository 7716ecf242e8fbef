"""The outputs about all the pictures of a run, and what is kept of each picture for them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..api.reporting import PictureRecord, thumbnail_of, write_groups, write_report
from ..api.saving import Outputs, write_sizes
from ..api.segmentation import Segmentation
from ..io.writers.tables import write_objects, write_summary
from ..modes.options import Options
from .analysis import Analysis
from .planning import Plan, Task
from .recording import option_texts
from .runner import Reporter

if TYPE_CHECKING:
    from ..api.model import Model

Table = dict[str, Any]


@dataclass
class InputResult:
    """What is kept of one input. No pixels are, so that memory grows with the objects alone."""

    record: dict[str, Any]  # what ``--json`` prints
    shares: dict[int, float] = field(default_factory=dict)
    class_names: dict[int, str] = field(default_factory=dict)
    table: Table | None = None
    shapes: Table | None = None  # a table that has the diameters
    tracks: Table | None = None
    thumbnail: Any = None


def summary_names(plan: Plan, options: Options) -> list[str]:
    """The files that the run writes about all its pictures."""
    wanted = {
        "summary.csv": plan.batch and (options.mode == "classes" or options.has_objects),
        "objects.csv": plan.batch and options.has_objects,
        "sizes.png": plan.batch and "sizes" in options.write,
        "groups.csv": bool(options.by),
        "tracks.csv": options.track,
        "report.html": "report" in options.write,
    }
    return [name for name in wanted if wanted[name]]


def input_result(
    line: dict[str, Any],
    found: Segmentation,
    analysis: Analysis | None,
    outputs: Outputs,
    plan: Plan,
    options: Options,
) -> InputResult:
    """Take what the summaries need from a picture that is open. `outputs` are the objects', if it has any."""
    result, names = InputResult(line), summary_names(plan, options)
    if names and options.mode == "classes":
        from ..tables.totals import shares

        result.shares, result.class_names = shares(found._frames), found.class_names
    if names and analysis is not None:
        result.table = outputs.table
    if "sizes" in options.write or (names and analysis is not None):
        result.shapes = outputs.shapes
    if options.track:
        from ..tables.tracks import track_table

        result.tracks = track_table(outputs.table, found._source.header)
    if "report.html" in names:
        also = (
            [] if analysis is None else [one for one in (analysis.cells, analysis.spots) if one is not None]
        )
        shown = found if analysis is None else analysis.objects
        result.thumbnail = thumbnail_of(shown, pictures=len(plan.tasks), also=also)
    return result


class Summaries:
    """Writes the outputs about all the pictures that succeeded."""

    def __init__(
        self, results: Mapping[Task, InputResult], options: Options, model: Model | None, reporter: Reporter
    ) -> None:
        self._results, self._options, self._reporter = results, options, reporter
        self._classes = model.classes if model is not None and options.mode == "classes" else ()
        self._fields = {str(task.source): task.fields for task in results}
        self._class_names = {
            number: name for one in results.values() for number, name in one.class_names.items()
        }

    def warn_of_cut_objects(self) -> None:
        """One warning for the run, if objects that the picture's edge cuts have moved a summary of sizes."""
        options = self._options
        if options.drop_edge or not options.has_objects or not (shapes := self._each("shapes")):
            return
        from ..tables.filters import edge_warning

        lines = [f"{name}: {line}" for name, table in shapes.items() if (line := edge_warning(table))]
        if lines:
            others = f" (so too in {len(lines) - 1} more of the {len(shapes)} pictures)" if lines[1:] else ""
            self._reporter.warn(lines[0] + others)

    def write(self, path: Path) -> None:
        """Write the summary of this name."""
        options = self._options
        match path.name:
            case "summary.csv":
                shapes = self._each("shapes") if options.has_objects else None
                write_summary(
                    path, self._each("shares"), self._classes, shapes, self._fields, self._class_names
                )
            case "objects.csv":
                write_objects(path, self._each("table"), self._fields)
            case "tracks.csv":
                write_objects(path, self._each("tracks"), self._fields)
            case "sizes.png":
                write_sizes(path, list(self._each("shapes").values()))
            case "groups.csv":
                write_groups(path, self._records(), options.by)
            case "report.html":
                settings = {"version": __version__} | option_texts(options)
                write_report(
                    path, self._records(), by=options.by, settings=settings, problems=self._reporter.remarks()
                )

    def _each(self, name: str) -> dict[str, Any]:
        """This attribute of each result that has it, by input."""
        values = {str(task.source): getattr(result, name) for task, result in self._results.items()}
        return {source: value for source, value in values.items() if value is not None}

    def _records(self) -> list[PictureRecord]:
        counted = self._options.mode != "classes" and not self._options.has_objects
        return [
            PictureRecord(
                name=str(task.source),
                fields=task.fields,
                table=result.table,
                shares={
                    self._class_names.get(number, number): share for number, share in result.shares.items()
                },
                count=result.record["count"] if counted else None,
                warnings=tuple(self._reporter.warnings.get(task.source, ())),
                thumbnail=result.thumbnail,
            )
            for task, result in self._results.items()
        ]
