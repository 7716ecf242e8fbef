"""``cecseg evaluate``: score a label picture, or a folder of them, against ground truth."""

import json
from pathlib import Path

import click

from ..compare.rows import means_of, table_lines
from .console import console


@click.command("evaluate")
@click.argument("labels")
@click.argument("truths", metavar="TRUTH...", nargs=-1, required=True)
@click.option(
    "--ignore", type=int, metavar="VALUE", help="Do not score pixels where the truth has this value."
)
@click.option("-j", "--jobs", type=click.IntRange(1), default=1, metavar="N", help="Files to score at once.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each label picture.")
def command(labels: str, truths: tuple[str, ...], ignore: int | None, jobs: int, as_json: bool) -> int:
    """Score LABELS against label pictures, outlines or BSDS .mat files, or a folder against a folder.

    Prints covering, probabilistic Rand index, variation of information (bits; lower is better),
    boundary F, adjusted Rand index and matched accuracy. For these, 0 is a label like any other: where
    it marks the truth's unlabelled pixels, give --ignore 0. Then come the scores of objects on a
    background of 0: F1 at an IoU of 0.5, its mean from 0.5 to 0.9, and the relative error of the count.
    In folders, the truths of NAME.labels.png or NAME.png are NAME.* and NAME.truth.*.
    """
    from ..compare.pairing import is_folder
    from ..metrics import evaluate

    if is_folder(labels):
        return _score_folder(Path(labels), truths, ignore, jobs, as_json)
    scores = evaluate(labels, truths, ignore=ignore)
    if as_json:
        click.echo(json.dumps(scores))
    else:
        for name, value in scores.items():
            click.echo(f"{name:<9} {'-' if value is None else f'{value:.4f}'}")
    return 0


def _score_folder(folder: Path, truths: tuple[str, ...], ignore: int | None, jobs: int, as_json: bool) -> int:
    from ..compare.scoring import score_folder

    rows = []
    for row in score_folder(folder, truths, ignore, console, jobs):
        rows.append(row)
        if as_json:
            console.result(json.dumps(row))
    if rows and not as_json:
        for line in table_lines([*rows, {"input": f"mean of {len(rows)}"} | means_of(rows)]):
            console.result(line)
    return console.status
