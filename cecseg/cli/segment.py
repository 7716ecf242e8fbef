"""The options of the main command. Importing this loads nothing heavy, so that --help is quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .. import __version__
from ..api.frontend import (
    BLOCKS,
    EXPOSURES,
    FAMILIES,
    FEATURES,
    LOOKS,
    MAX_PIXELS,
    MODES,
    ONLY_FOR,
    Options,
    check_measures,
)
from ..errors import InputError
from . import values

_EXAMPLES = """\b
Examples:
  cecseg photo.jpg        # writes photo.labels.png, photo.overlay.png
  cecseg photos/ -o results --detail 2 --jobs 4 --json
  cecseg photo.jpg --inside 40,50 --write cutout
  cecseg scans/ --mode classes --save-model phases.json
  cecseg new.tif --model phases.json
  cecseg nuclei.tif --mode objects --spacing 0.4um --write table,sizes
"""
_SEARCH = ("features", "family", "detail", "n_segments", "blocks", "seeds", "exposure")
# The modes that an option suits. Without --mode, it chooses the first.
_MODES_OF = {
    "model": ("classes",),
    "exposure": ONLY_FOR["exposure"],
    "seeds": ("classes", "regions"),
    "save_model": ("classes", "regions", "plain"),
    "objects": ("classes", "regions", "plain"),
    "labels": ("objects",),
    **{name: ONLY_FOR[name] for name in ("look", "diameter", "block_size")},
    **dict.fromkeys(("inside", "outside", "box"), ("regions", "objects")),
}
_EXCLUDED_BY = {
    "model": (*_SEARCH, "channels"),
    "labels": (*_SEARCH, "look", "diameter", "min_size", "inside", "box"),
    "seeds": ("n_segments", "inside", "outside", "box"),
    "view": ("output", "write", "save_model", "as_json"),
}
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _choice(flag: str, choices: tuple[str, ...], lead: str = "") -> Callable:
    words = f"{lead}{choices[0]} (default), {', '.join(choices[1:])}."
    return click.option(
        flag, type=click.Choice(choices), default=choices[0], metavar=flag[2].upper(), help=words
    )


def _text(
    flag: str, metavar: str, parse: Callable[[str], object], expected: str, words: str, **settings: Any
) -> Callable:
    return click.option(
        flag, metavar=metavar, callback=values.parsed(parse, expected), help=words, **settings
    )


def _count(*names: str, least: int = 1, metavar: str = "N", **settings: Any) -> Callable:
    def parse(text: str) -> int:
        if int(text) < least:
            raise ValueError(text)
        return int(text)

    callback = values.parsed(parse, f"a whole number of {least} or more")
    return click.option(*names, type=str, callback=callback, metavar=metavar, **settings)


@click.command(
    epilog=_EXAMPLES, no_args_is_help=True, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=values.path)
@_choice("--mode", MODES)
@_choice("--features", FEATURES)
@_choice("--family", tuple(FAMILIES))
@click.option("--detail", type=float, default=1.0, metavar="D", help="Larger finds more groups (default 1).")
@_count("--segments", "n_segments", metavar="K", help="An exact count instead.")
@_text(
    "--min-size",
    "N",
    values.quantity,
    "pixels, or an area such as 40um2",
    "The least region or object: pixels, 40um2, 1ha.",
    default="0",
)
@_text(
    "--blocks",
    "B",
    values.blocks,
    f"one of {', '.join(BLOCKS)}, or a file",
    f"auto (default), {', '.join(BLOCKS[1:])}, or a label map.",
    default="auto",
)
@_count("--block-size", help="The side of the blocks in mode plain.")
@_count("--seed", "rng", least=0, default="0", help="The random seed (default 0).")
@_text(
    "--inside",
    "X,Y",
    values.place,
    "X,Y or X,Y,Z",
    "A point on the object to cut out. May repeat.",
    multiple=True,
)
@_text("--outside", "X,Y", values.place, "X,Y or X,Y,Z", "A point off it. May repeat.", multiple=True)
@_text("--box", "X0,Y0,X1,Y1", values.box, "X0,Y0,X1,Y1 or X0,Y0,Z0,X1,Y1,Z1", "A box around it.")
@click.option("--seeds", type=_FILE, help="A label map of strokes, for classes or regions.")
@click.option("--model", type=_FILE, help="Label with the classes of a saved model.")
@click.option("--save-model", type=click.Path(dir_okay=False, path_type=Path), help="Save the classes found.")
@_choice("--exposure", EXPOSURES, "Of classes over pictures: ")
@_choice("--look", LOOKS, "Objects: ")
@_text(
    "--diameter",
    "D",
    values.quantity,
    "pixels, or a length such as 12um",
    "A hint of their size: pixels, or 12um.",
)
@_count("--objects", metavar="CLASS", help="Also number the separate objects of this class.")
@click.option("--no-split", is_flag=True, help="Leave its touching objects joined.")
@click.option("--labels", type=_FILE, help="Measure and draw this label map instead.")
@_text(
    "--channels",
    "LIST",
    values.channels,
    "a list such as 0,2 or DAPI",
    "Segment on these: 0,2 or DAPI or dab.",
)
@_text(
    "--channel-axis",
    "A",
    values.axis,
    "an integer, none or auto",
    "The axis of the channels, or none.",
    default="auto",
)
@click.option(
    "--stack",
    type=click.Choice(["z", "t", "channels"]),
    metavar="S",
    help="Join the files along z, t or channels.",
)
@_count("--scene", least=0, help="Which picture of a file to read, from 0.")
@click.option("--mask", type=_FILE, help="Segment only where this picture is not 0.")
@_text(
    "--crop",
    "X0,Y0,X1,Y1",
    values.crop,
    "X0,Y0,X1,Y1 in whole pixels, the ends beyond the starts",
    "Segment only this area.",
)
@_text(
    "--spacing",
    "[Z,]Y,X",
    values.spacing,
    "one to three positive numbers with commas between, and any unit",
    "The size of a pixel, as in 0.4um.",
)
@_count("--max-pixels", help=f"Refuse larger pictures (default {MAX_PIXELS}).")
@click.option("-o", "--output", type=values.path, metavar="DIR", help="Write here, not beside each input.")
@click.option(
    "--write",
    metavar="LIST",
    help="Any of labels, overlay, mean, table, polygons, cutout, svg, coco, confidence, sizes.",
)
@click.option("--measures", metavar="LIST", help="More columns for the table: shape,intensity.")
@click.option("--overwrite", is_flag=True, help="Also replace files that cecseg did not write.")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each input.")
@click.option("--view", is_flag=True, help="Open the result in napari instead of writing it.")
@_count("-j", "--jobs", default="1", help="Files to work on at once (default 1).")
@_count("--tile", least=16, help="Work in tiles of this side.")
@click.option("--scheduler", metavar="ADDRESS", help="Work in tiles on this Dask cluster.")
@click.option(
    "--format",
    type=click.Choice(["tiff", "zarr"]),
    metavar="F",
    help="Work in tiles, and write tiff or zarr labels.",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
@click.pass_context
def command(context: click.Context, inputs: tuple[Path, ...], **given: Any) -> int:
    """Segment pictures, volumes and folders of them by Cross-Entropy Clustering.

    Regions are connected areas, as in a photo. Classes are materials wherever they lie. Objects are
    nuclei, cells, grains or particles, counted and measured.

    \b
    Other commands, each with its own --help:
      cecseg compare IMAGE           run several methods side by side
      cecseg evaluate LABELS TRUTH   score a label map
    """
    from ..api.saving import check_outputs
    from .batch import run_batch, view
    from .settings import Settings

    _reconcile(context, given)
    given["spacing"], given["unit"] = given["spacing"] or (None, None)
    try:
        given["write"] = check_outputs(_usual_outputs(given) if given["write"] is None else given["write"])
        if given["measures"] is not None:
            given["measures"] = () if given["measures"] == "none" else check_measures(given["measures"])
        Options(detail=given["detail"], n_segments=given["n_segments"])
    except InputError as error:
        raise click.UsageError(str(error)) from error
    settings = Settings(**given)
    if "confidence" in settings.write and settings.mode != "classes":
        raise click.UsageError("--write confidence needs --mode classes.")
    if settings.in_tiles and settings.needs_memory:
        raise click.UsageError(
            f"{settings.needs_memory} cannot be used with --tile, --scheduler or --format."
        )
    return (view if settings.view else run_batch)(inputs, settings)


def _usual_outputs(given: dict[str, Any]) -> list[str]:
    kinds = ["overlay"] if given["labels"] else ["labels", "overlay"]
    if given["mode"] == "objects" or given["measures"]:
        kinds.append("table")
    flat = all(len(place) == 2 for place in given["inside"]) and len(given["box"] or ()) < 6
    if given["mode"] == "regions" and (given["inside"] or given["box"]) and flat:
        kinds.append("cutout")
    return kinds


def _reconcile(context: click.Context, given: dict[str, Any]) -> None:
    """Refuse options that contradict each other, and choose the mode that some of them imply."""
    flags = {
        str(option.name): option.opts[-1]
        for option in context.command.params
        if context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
    }
    if "mode" not in flags:
        given["mode"] = next((modes[0] for name, modes in _MODES_OF.items() if name in flags), "regions")
    mode = given["mode"]
    for name, flag in flags.items():
        if mode not in _MODES_OF.get(name, MODES):
            raise click.UsageError(f"{flag} needs --mode {' or '.join(_MODES_OF[name])}.")
        for other in _EXCLUDED_BY.get(name, ()):
            if other in flags:
                raise click.UsageError(f"{flags[other]} cannot be used with {flag}.")
        if mode == "objects" and name in ("features", "family", "n_segments", "blocks"):
            raise click.UsageError(f"{flag} cannot be used with --mode objects.")
        if "objects" not in flags and (
            name == "no_split" or (name == "min_size" and mode not in ONLY_FOR[name])
        ):
            raise click.UsageError(f"{flag} needs --objects.")
    if "detail" in flags and "n_segments" in flags:
        raise click.UsageError("give either --detail or --segments.")
