"""``cecseg compare``: run several methods on a picture or a folder, and report them side by side."""

import json
import statistics
from pathlib import Path
from typing import Any

import click

from ..api.comparison import METHODS, check_methods, compare, table_lines
from ..api.frontend import TruthFolder, write_rgb, write_table
from ..api.planning import Plan, make_plan, refuse_clashes
from .console import about, console, describe

# The sheet ends like other overlays, so that later runs do not take it for an input.
_SHEET = ".compare.overlay.png"
_TABLE = ".compare.csv"
_FOLDER_TABLE = "compare.csv"

Row = dict[str, Any]


def _plan(image: Path, truth: tuple[Path, ...], output: Path | None) -> tuple[Plan, dict[Path, list[Path]]]:
    """The pictures to compare, and the truth files of each."""
    if image.is_dir() and not all(path.is_dir() for path in truth):
        raise click.UsageError("a folder of pictures needs a folder of truths.")
    files = [path for path in truth if not path.is_dir()]
    folders = [
        TruthFolder(path, image if image.is_dir() else image.parent) for path in truth if path.is_dir()
    ]
    sources = [task.source for task in make_plan([image], output, [_SHEET], []).tasks]
    truths = {
        source: files + [path for folder in folders for path in folder.of(source)] for source in sources
    }
    aids = [path for paths in truths.values() for path in paths]
    if truth and sources and not aids:
        raise click.UsageError(f"{truth[0]} has no truth for {image}: NAME.png needs NAME.* or NAME.truth.*")
    plan = make_plan([image], output, [_SHEET], aids)
    if plan.batch:
        refuse_clashes(plan, [_SHEET], aids, [plan.folder / _FOLDER_TABLE])
    else:
        refuse_clashes(plan, [_SHEET, _TABLE], aids, [])
    return plan, truths


def _columns(rows: list[Row]) -> dict[str, list]:
    """The rows as columns, with None where a picture had no truth."""
    return {key: [row.get(key) for row in rows] for key in max(rows, key=len)}


def _means(rows: list[Row], method: str) -> Row:
    columns = _columns([row for row in rows if row["method"] == method])
    del columns["input"], columns["method"]
    known = {key: [value for value in values if value is not None] for key, values in columns.items()}
    return {"method": method} | {
        key: statistics.fmean(values) if values else None for key, values in known.items()
    }


def _show(title: str, rows: list[Row]) -> None:
    for line in (title, *table_lines(rows)):
        console.result(line)


@click.command("compare")
@click.argument("image", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--truth",
    type=click.Path(exists=True, path_type=Path),
    multiple=True,
    help="A label picture or BSDS .mat file to score against, or a folder of them. May be repeated.",
)
@click.option(
    "--methods", default=",".join(METHODS), metavar="M,...", help=f"Of {', '.join(METHODS)}. Default: all."
)
@click.option(
    "--ignore", type=int, metavar="VALUE", help="Do not score pixels where the truth has this value."
)
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="Default: beside the input."
)
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each picture and method.")
def command(
    image: Path, truth: tuple[Path, ...], methods: str, ignore: int | None, output: Path | None, as_json: bool
) -> int:
    """Compare CEC with MDL segmentation and common peers on IMAGE, a picture or a folder.

    Prints each method's count, seconds, bits for each pixel under three codes and, with a truth, its
    scores. Writes the results side by side to NAME.compare.overlay.png, and the table to
    NAME.compare.csv, or for a folder to compare.csv.
    """
    names = check_methods(methods)
    if ignore is not None and not truth:
        raise click.UsageError("--ignore needs --truth.")
    plan, truths = _plan(image, truth, output)
    for problem in plan.problems:
        console.say(f"error: {problem}")
    rows: list[Row] = []
    with console.progress(len(plan.tasks), "comparing"):
        for task in plan.tasks:
            [sheet, table], files = task.outputs([_SHEET, _TABLE]), truths[task.source]
            if truth and not files:
                console.say(f"warning: {task.source}: no truth was found, so it is not scored")
            try:
                with console.working_on(task.source):
                    result = compare(
                        task.source, truth=files or None, methods=names, ignore=ignore if files else None
                    )
                write_rgb(sheet, result.sheet())
            except Exception as error:
                console.say(f"error: {about(task.source, describe(error))}")
                continue
            finally:
                console.advance()
            found = [{"input": str(task.source)} | row for row in result.rows]
            rows += found
            # After every picture, so that an interrupted run keeps what it has measured.
            write_table(plan.folder / _FOLDER_TABLE if plan.batch else table, _columns(rows))
            if as_json:
                for row in found:
                    console.result(json.dumps(row, allow_nan=False))
            else:
                _show(f"{task.source} -> {sheet}", result.rows)
    done = len(rows) // len(names)
    if done > 1 and not as_json:
        _show(
            f"mean of {done} pictures -> {plan.folder / _FOLDER_TABLE}",
            [_means(rows, name) for name in names],
        )
    return 1 if plan.problems or done < len(plan.tasks) else 0
