"""``cecseg compare``: run several methods on a picture or a folder, and report them side by side."""

import itertools
import json
from pathlib import Path
from typing import Any

import click

from ..batch.clashes import refuse_clashes
from ..batch.planning import Plan
from ..batch.runner import run_each
from ..compare.comparison import (
    NOTE,
    Comparer,
    Comparison,
    combined,
    method_table,
    without_pixels,
    write_label_maps,
)
from ..compare.methods import METHODS, choose_methods
from ..compare.pairing import Case, find_cases
from ..compare.rows import Row, columns_of
from ..compare.sweep import Sweep
from ..io.naming import ENDINGS
from ..io.ownership import Ownership, Provenance
from ..io.writers.png import write_rgb
from ..io.writers.tables import write_table
from ..modes.options import FEATURES, TABLE
from .console import console
from .flags import flags_of

# Pictures end like other overlays, so that later runs do not take them for inputs.
_SHEET = ".compare.overlay.png"
_SWEEP_ENDINGS = (".sweep.csv", ".curves.csv", ".sweep.overlay.png")


@click.command("compare", params=flags_of({"crop": TABLE["crop"]}))
@click.argument("image", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--truth",
    type=click.Path(exists=True, path_type=Path),
    multiple=True,
    help="A label picture, outlines or a BSDS .mat file to score against, or a folder. May be repeated.",
)
@click.option(
    "--methods",
    default=",".join(METHODS),
    metavar="M,...",
    help=f"Of {', '.join(METHODS)} (default: all), with any settings as in ctm:epsilon=4. "
    "Your own is FILE.py:FUNCTION, or a folder of label maps.",
)
@click.option("--features", type=click.Choice(FEATURES), metavar="F", help="For cec and plain.")
@click.option("--detail", type=float, metavar="D", help="For cec and plain.")
@click.option("--segments", type=click.IntRange(1), metavar="K", help="The same count for all methods.")
@click.option(
    "--sweep",
    is_flag=True,
    help="Also run each method over its parameter, or over values listed as in tbes:epsilon=50/100/200.",
)
@click.option(
    "--ignore", type=int, metavar="VALUE", help="Do not score pixels where the truth has this value."
)
@click.option("--save-labels", is_flag=True, help="Also write METHOD/NAME.labels.png.")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="Default: beside the input."
)
@click.option("--overwrite", is_flag=True, help="Also replace files that cecseg did not write.")
@click.option(
    "-j", "--jobs", type=click.IntRange(1), default=1, metavar="N", help="Pictures to work on at once."
)
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each picture and method.")
def command(image: Path, truth: tuple[Path, ...], output: Path | None, as_json: bool, **options: Any) -> int:
    """Compare CEC with MDL segmentation and common peers on IMAGE, a picture or a folder.

    Prints each method's count, seconds, bits for each pixel under three codes and, with a truth, its
    scores. Writes the results side by side to NAME.compare.overlay.png, and the table to
    NAME.compare.csv, or for a folder to compare.csv. A sweep's tables and plot lie beside that table.
    """
    sweep, count = options["sweep"], options["segments"]
    if not truth and (sweep or options["ignore"] is not None):
        raise click.UsageError(f"{'--sweep' if sweep else '--ignore'} needs --truth.")
    methods = choose_methods(
        options["methods"],
        features=options["features"],
        detail=options["detail"],
        n_segments=count,
        sweep=sweep,
    )
    comparer = Comparer(methods, options["ignore"], n_segments=count, sweep=sweep, crop=options["crop"])
    plan, cases = find_cases(image, truth or None, comparer.labelled, output, [_SHEET])
    recorded = {name: value for name, value in options.items() if name not in ("overwrite", "jobs")}
    recorded["truth"] = list(truth)
    with Ownership(options["overwrite"], console.remarks) as ownership:
        ownership.begin("compare", [image], recorded, recipe=recorded)
        files = _Files(plan, cases, comparer, options["save_labels"], ownership)
        for line in plan.warnings:
            console.warn(line)
        for line in plan.problems:
            console.problem(line)
        _compare_all(cases, comparer, files, options["jobs"], as_json)
    return console.status


class _Files:
    """The outputs of one comparison. Any that may not be replaced are refused before the work."""

    def __init__(
        self, plan: Plan, cases: list[Case], comparer: Comparer, save_labels: bool, ownership: Ownership
    ) -> None:
        self._origin, self._ownership = plan.origin, ownership
        stem = "compare" if plan.batch else f"{cases[0].task.name}.compare"
        self.table = plan.folder / f"{stem}.csv"
        self.sweep = [plan.folder / (stem + ending) for ending in _SWEEP_ENDINGS]
        self._label_folders = {
            case: comparer.label_folders(plan.folder, case) if save_labels else {} for case in cases
        }
        summaries = [self.table, *self.sweep] if comparer.sweep else [self.table]
        extras: dict[Path, Provenance | None] = dict.fromkeys(summaries, plan.origin)
        for case, folders in self._label_folders.items():
            for folder, ending in itertools.product(folders.values(), ENDINGS["labels"]):
                extras[folder / (case.task.name + ending)] = case.task.origin
        refuse_clashes(plan, [_SHEET], [path for case in cases for path in case.files], extras, ownership)

    def write_picture(self, case: Case, result: Comparison) -> None:
        task = case.task
        with self._ownership.writing(task.origin):
            write_rgb(task.outputs([_SHEET])[0], result.sheet())
            write_label_maps(result, self._label_folders[case], task.name)
        self._ownership.note_input(task.folder, task.origin, console.warnings.get(task.source, ()))

    def write_table(self, result: Comparison) -> None:
        with self._ownership.writing(self._origin):
            write_table(self.table, columns_of(result.rows))

    def write_sweep(self, sweep: Sweep) -> None:
        with self._ownership.writing(self._origin):
            write_table(self.sweep[0], columns_of(sweep.rows))
            write_table(self.sweep[1], columns_of(sweep.curves))
            write_rgb(self.sweep[2], sweep.plot())

    def warn_of_stale_sweep(self) -> None:
        for path in self.sweep:
            if line := self._ownership.retire(path, self._origin, removing=False):
                console.say(line)


def _compare_all(cases: list[Case], comparer: Comparer, files: _Files, jobs: int, as_json: bool) -> None:
    scoring = any(case.truths for case in cases)

    def work(case: Case) -> Comparison:
        if scoring and not case.truths:
            console.warn("no truth was found, so it is not scored", case.task.source)
        result = comparer.on_case(case)
        files.write_picture(case, result)
        return without_pixels(result, case.task.source)

    done: list[Comparison] = []
    sources = {case: case.task.source for case in cases}
    for case, result in run_each(work, sources, console, "comparing", jobs):
        done.append(result)
        # After every picture, so that an interrupted run keeps what it has measured.
        files.write_table(combined(done))
        _show(f"{case.task.source} -> {case.task.outputs([_SHEET])[0]}", result.rows, as_json)
    if not done:
        return
    together = combined(done)
    if not as_json:
        if len(done) > 1:
            _show(f"mean of {len(done)} pictures -> {files.table}", together.means, as_json)
        console.result(NOTE)
    if together.sweep is None:
        files.warn_of_stale_sweep()
    else:
        files.write_sweep(together.sweep)
        _show_sweep(together.sweep, files.sweep, as_json)


def _show(title: str, rows: list[Row], as_json: bool) -> None:
    lines = [json.dumps(row, allow_nan=False) for row in rows] if as_json else [title, *method_table(rows)]
    for line in lines:
        console.result(line)


def _show_sweep(sweep: Sweep, paths: list[Path], as_json: bool) -> None:
    if as_json:
        _show("", sweep.rows, as_json)
        return
    for line in ("", f"sweep -> {', '.join(map(str, paths))}", *repr(sweep).split("\n")):
        console.result(line)
