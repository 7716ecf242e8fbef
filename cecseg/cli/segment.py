"""The main command, whose flags come from the table of options. It imports little, so --help is quick."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from .. import __version__
from ..errors import InputError, UsageError
from ..modes import option_types
from ..modes.options import TABLE, Options
from ..tables.names import check_measures
from .console import console
from .flags import flags_of
from .help import CommonOptionsFirst, help_all_option

_EXAMPLES = """\b
Examples:
  cecseg photo.jpg        # writes photo.labels.png, photo.overlay.png
  cecseg photos/ -o results --detail 2 --jobs 4 --json
  cecseg photo.jpg --inside 40,50 --write cutout
  cecseg scans/ --mode classes --save-model phases.json
  cecseg new.tif --model phases.json
  cecseg nuclei.tif --mode objects --spacing 0.4um --write table,sizes
"""


@click.command(
    cls=CommonOptionsFirst,
    params=flags_of(TABLE),
    epilog=_EXAMPLES,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=option_types.path)
@click.version_option(__version__, message="%(prog)s %(version)s")
@help_all_option
@click.pass_context
def command(context: click.Context, inputs: tuple[Path, ...], **values: Any) -> int:
    """Segment pictures, volumes and folders of them by Cross-Entropy Clustering.

    Regions are connected areas, as in a photo. Classes are materials wherever they lie. Objects are
    nuclei, cells, grains or particles, counted and measured.

    \b
    Other commands, each with its own --help:
      cecseg compare IMAGE           run several methods side by side
      cecseg evaluate LABELS TRUTH   score a label map
    """
    from ..batch.run import run_batch, segment_one
    from ..batch.runner import in_background
    from ..io.ownership import Ownership
    from .like import RecordedRun

    typed = [name for name in values if context.get_parameter_source(name) is ParameterSource.COMMANDLINE]
    given = {name: values[name] for name in typed}
    try:
        if "like" in given:
            recorded = RecordedRun(given["like"])
            given, inputs = recorded.beneath(given, context), inputs or recorded.inputs()
        options = _options(given)
    except InputError as error:
        raise UsageError(str(error)) from error
    if not inputs:
        raise UsageError("Missing argument 'INPUT...'.")
    if options.view:
        from ..ui import napari

        napari.check()
        if (found := in_background(lambda: segment_one(inputs, options, console))) is not None:
            napari.view(found)
    else:
        with Ownership(options.overwrite, console.remarks) as ownership:
            in_background(lambda: run_batch(inputs, options, console, ownership))
    return console.status


def _options(given: dict[str, Any]) -> Options:
    """The options that the flags stand for, with the mode that they imply."""
    from ..api.saving import check_outputs
    from ..batch.large import needing_memory

    given.setdefault("mode", _implied_mode(given))
    _refuse_contradictions(given)
    if "spacing" in given:
        given["spacing"], given["unit"] = given["spacing"]
    if "write" in given:
        given["write"] = check_outputs(given["write"])
    if "measures" in given:
        given["measures"] = () if given["measures"] == "none" else check_measures(given["measures"])
    options = Options(**given).without_ignored()
    if options.save_model is not None and options.mode == "objects" and not (options.teach or options.model):
        raise UsageError("--save-model needs --teach for objects.")
    if "confidence" in options.write and options.mode != "classes":
        raise UsageError("--write confidence needs --mode classes.")
    if options.simplify is not None and not {"polygons", "rois", "svg", "coco"} & set(options.write):
        raise UsageError("--simplify needs --write polygons, rois, svg or coco.")
    if options.in_tiles and (cause := needing_memory(options)):
        raise UsageError(f"{cause} cannot be used with --tile, --scheduler or --format.")
    return options


def _implied_mode(given: dict[str, Any]) -> str:
    if "model" in given:
        from ..io.models import model_mode

        return model_mode(given["model"])
    implied = [TABLE[name].modes for name in TABLE if name in given and TABLE[name].implies_mode]
    if "objects" not in given and any(TABLE[name].of_objects for name in given):
        implied.append(("objects",))
    return min(implied, key=len)[0] if implied else TABLE["mode"].default


def _refuse_contradictions(given: dict[str, Any]) -> None:
    flags = {name: TABLE[name].flags.split()[-1] for name in given}
    for name, flag in flags.items():
        row = TABLE[name]
        suits_mode = given["mode"] in row.modes
        if row.implies_mode and not suits_mode:
            raise UsageError(f"{flag} needs --mode {' or '.join(row.modes)}.")
        if row.of_objects and given["mode"] != "objects" and "objects" not in given:
            raise UsageError(f"{flag} needs --mode objects, or --objects.")
        for other in row.excludes:
            if other in given:
                raise UsageError(f"{flags[other]} cannot be used with {flag}.")
    for name, flag in flags.items():
        suits_mode = given["mode"] in TABLE[name].modes
        if name == "no_split" or (name == "min_size" and not suits_mode):
            if "objects" not in given:
                raise UsageError(f"{flag} needs --objects.")
        elif not suits_mode:
            raise UsageError(f"{flag} cannot be used with --mode {given['mode']}.")
    if "detail" in given and "n_segments" in given:
        raise UsageError("give either --detail or --segments.")
