"""The options of the main command. Importing this loads nothing heavy, so that --help is quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .. import __version__
from ..api.frontend import BLOCKS, FAMILIES, FEATURES, MAX_PIXELS, MODES, Options
from ..errors import InputError

_EXAMPLES = """\b
Examples:
  cecseg photo.jpg        # writes photo.labels.png, photo.overlay.png
  cecseg photo.jpg --detail 2 --write labels,overlay,table
  cecseg photos/ -o results --jobs 4 --json
  cecseg scans/ --mode classes --save-model phases.json
  cecseg new.tif --model phases.json
  cecseg nuclei.tif --segments 2 --objects 2 --min-size 20
"""
_SEARCH = ("features", "family", "detail", "n_segments", "blocks", "seeds")
_FOR_CLASSES = ("model", "save_model", "seeds", "objects")
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _parsed(parse: Callable[[str], object], expected: str) -> Callable[..., object]:
    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(f"{text!r} is not {expected}.") from error

    return callback


def _path(text: str) -> Path:
    if not text:  # An unset shell variable must not stand for the current folder.
        raise ValueError("the name is empty.")
    return Path(text)


def _axis(text: str) -> int | str | None:
    return {"auto": "auto", "none": None}[text.lower()] if text.lower() in ("auto", "none") else int(text)


def _spacing(text: str) -> float | tuple[float, ...]:
    sizes = tuple(float(part) for part in text.split(","))
    if len(sizes) > 3 or not all(0 < size < float("inf") for size in sizes):
        raise ValueError(text)
    return sizes[0] if len(sizes) == 1 else sizes


def _blocks(text: str) -> str | Path:
    if text not in BLOCKS and not Path(text).is_file():
        raise ValueError(text)
    return text if text in BLOCKS else Path(text)


def _choice(flag: str, choices: tuple[str, ...], lead: str) -> Callable:
    words = f"{lead}{choices[0]} (default), {', '.join(choices[1:])}."
    return click.option(
        flag, type=click.Choice(choices), default=choices[0], metavar=flag[2].upper(), help=words
    )


def _count(*names: str, least: int = 1, metavar: str = "N", **settings: Any) -> Callable:
    def parse(text: str) -> int:
        if int(text) < least:
            raise ValueError(text)
        return int(text)

    callback = _parsed(parse, f"a whole number of {least} or more")
    return click.option(*names, type=str, callback=callback, metavar=metavar, **settings)


@click.command(
    epilog=_EXAMPLES, no_args_is_help=True, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=_path)
@_choice("--mode", MODES, "What to find: ")
@_choice("--features", FEATURES, "")
@_choice("--family", tuple(FAMILIES), "")
@click.option("--detail", type=float, default=1.0, metavar="D", help="Larger finds more groups (default 1).")
@_count("--segments", "n_segments", metavar="K", help="An exact count instead.")
@click.option(
    "--blocks",
    default="auto",
    metavar="B",
    callback=_parsed(_blocks, f"one of {', '.join(BLOCKS)}, or a file"),
    help=f"auto (default), {', '.join(BLOCKS[1:])}, or a label map.",
)
@click.option("--mask", type=_FILE, help="Segment only where this picture is not 0.")
@click.option("--seeds", type=_FILE, help="A sparse label map whose strokes pin classes.")
@_count("--seed", "rng", least=0, default="0", help="The random seed (default 0).")
@click.option("--model", type=_FILE, help="Label with the classes of a saved model.")
@click.option("--save-model", type=click.Path(dir_okay=False, path_type=Path), help="Save the classes found.")
@_count("--objects", metavar="CLASS", help="Also number the separate objects of this class.")
@_count("--min-size", least=0, default="0", help="Drop objects of fewer pixels.")
@click.option("--no-split", is_flag=True, help="Leave touching objects joined.")
@click.option("-o", "--output", type=_path, metavar="DIR", help="Write here, not beside each input.")
@click.option(
    "--write",
    default="labels,overlay",
    metavar="LIST",
    help="Any of labels,overlay,mean,table,polygons (default labels,overlay).",
)
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each input.")
@_count("-j", "--jobs", default="1", help="Files to work on at once (default 1).")
@click.option(
    "--channel-axis",
    default="auto",
    metavar="A",
    callback=_parsed(_axis, "an integer, none or auto"),
    help="The axis of the channels, or none.",
)
@click.option(
    "--spacing",
    metavar="[Z,]Y,X",
    callback=_parsed(_spacing, "one to three positive numbers with commas between"),
    help="The size of a pixel, replacing the file's.",
)
@_count("--max-pixels", help=f"Refuse larger pictures (default {MAX_PIXELS}, unless streamed).")
@_count("--tile", least=16, help="Work in tiles of this side (default: if the picture is too large).")
@click.option("--scheduler", metavar="ADDRESS", help="Work in tiles on this Dask cluster.")
@click.option(
    "--format",
    type=click.Choice(["tiff", "zarr"]),
    metavar="F",
    help="Work in tiles, and write tiff or zarr labels.",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
@click.pass_context
def command(context: click.Context, inputs: tuple[Path, ...], **values: Any) -> int:
    """Segment pictures, volumes and folders of them by Cross-Entropy Clustering.

    Regions are connected areas, as in a photo. Classes are materials wherever they lie, and several
    pictures share them. The count is automatic.

    \b
    Other commands, each with its own --help:
      cecseg compare IMAGE           run several methods side by side
      cecseg evaluate LABELS TRUTH   score a label map
    """
    from ..api.saving import check_outputs
    from .batch import run_batch
    from .job import Settings

    _reconcile(context, values)
    try:
        values["write"] = check_outputs(values["write"])
        Options(detail=values["detail"])
    except InputError as error:
        raise click.UsageError(str(error)) from error
    settings = Settings(**values)
    if settings.in_tiles and settings.needs_memory:
        raise click.UsageError(
            f"{settings.needs_memory} cannot be used with --tile, --scheduler or --format."
        )
    return run_batch(inputs, settings)


def _reconcile(context: click.Context, values: dict[str, Any]) -> None:
    """Refuse options that contradict each other, and choose the mode that some of them imply."""
    given = {
        str(option.name): option.opts[-1]
        for option in context.command.params
        if context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
    }
    for name in given:
        if name in _FOR_CLASSES and "mode" not in given:
            values["mode"] = "classes"
        elif name in ("model", "seeds") and values["mode"] != "classes":
            raise click.UsageError(f"{given[name]} needs --mode classes.")
        if name in _SEARCH and "model" in given:
            raise click.UsageError(f"{given[name]} cannot be used with --model, whose classes are settled.")
        if name in ("min_size", "no_split") and "objects" not in given:
            raise click.UsageError(f"{given[name]} needs --objects.")
    if "detail" in given and "n_segments" in given:
        raise click.UsageError("give either --detail or --segments.")
