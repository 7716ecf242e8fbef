"""``cecseg compare``: run several methods on a picture or a folder, and report them side by side."""

import json
from pathlib import Path
from typing import Any

import click

from ..batch.planning import refuse_clashes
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
    stem = "compare" if plan.batch else f"{cases[0].task.name}.compare"
    table, *sweep_files = (plan.folder / (stem + ending) for ending in (".csv", *_SWEEP_ENDINGS))
    folders = {case: comparer.label_folders(plan.folder, case) for case in cases if options["save_labels"]}
    extras = [table, *sweep_files] if sweep else [table]
    for case, places in folders.items():
        extras += [place / (case.task.name + end) for place in places.values() for end in ENDINGS["labels"]]
    auxiliary_files = [path for case in cases for path in case.files]
    refuse_clashes(plan, [_SHEET], auxiliary_files, extras, options["overwrite"])
    for problem in plan.problems:
        console.problem(problem)

    def work(case: Case) -> Comparison:
        source = case.task.source
        if truth and not case.truths:
            console.say(f"warning: {source}: no truth was found, so it is not scored")
        result = comparer.on_case(case)
        write_rgb(case.task.outputs([_SHEET])[0], result.sheet())
        write_label_maps(result, folders.get(case, {}), case.task.name)
        return without_pixels(result, source)

    done: list[Comparison] = []
    sources = {case: case.task.source for case in cases}
    for case, result in run_each(work, sources, console, "comparing", options["jobs"]):
        done.append(result)
        # After every picture, so that an interrupted run keeps what it has measured.
        write_table(table, columns_of(combined(done).rows))
        _show(f"{case.task.source} -> {case.task.outputs([_SHEET])[0]}", result.rows, as_json)
    if len(done) > 1 and not as_json:
        _show(f"mean of {len(done)} pictures -> {table}", combined(done).means, as_json)
    if done and not as_json:
        console.result(NOTE)
    if done and (swept := combined(done).sweep):
        _report_sweep(swept, sweep_files, as_json)
    return console.status


def _show(title: str, rows: list[Row], as_json: bool) -> None:
    lines = [json.dumps(row, allow_nan=False) for row in rows] if as_json else [title, *method_table(rows)]
    for line in lines:
        console.result(line)


def _report_sweep(sweep: Sweep, paths: list[Path], as_json: bool) -> None:
    write_table(paths[0], columns_of(sweep.rows))
    write_table(paths[1], columns_of(sweep.curves))
    write_rgb(paths[2], sweep.plot())
    if as_json:
        _show("", sweep.rows, as_json)
        return
    for line in ("", f"sweep -> {', '.join(map(str, paths))}", *repr(sweep).split("\n")):
        console.result(line)
