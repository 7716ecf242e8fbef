"""The outputs of one input: which they are, and writing them under the folder's record."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ..api.saving import MAPS, Outputs
from ..image.source import Source
from ..io.naming import CELLS, ENDINGS, OBJECTS, SPOTS
from ..io.ownership import Ownership, file_id
from ..modes.options import Options
from .planning import ALL_ENDINGS, Task
from .runner import Reporter

_OUTLINES = ("labels", "overlay", "polygons", "rois", "svg", "coco")


def output_kinds(options: Options, source: Source | None = None) -> dict[str, tuple[str, ...]]:
    """The kinds of output for the labels (at ""), and for each result that is derived from them.

    Given the `source`, a default that it cannot have is left out.
    """
    asked = [kind for kind in options.write or _defaults(options, source) if kind != "report"]
    kinds = {"": asked}
    if options.objects is not None:
        kinds[""] = [kind for kind in asked if kind != "sizes"]
        kinds[OBJECTS] = [kind for kind in [*asked, "table"] if kind != "confidence"]
    outlines = [kind for kind in asked if kind in _OUTLINES] if options.write else ["labels", "overlay"]
    if options.cells is not None:
        kinds[CELLS] = outlines
    if options.spots is not None:
        kinds[SPOTS] = [*outlines, "table"] if "table" in kinds.get(OBJECTS, asked) else outlines
    return {part: tuple(kind for kind in ENDINGS if kind in own) for part, own in kinds.items()}


def _defaults(options: Options, source: Source | None) -> list[str]:
    kinds = ["labels", "overlay"] if options.labels is None else ["overlay"]
    if options.mode == "objects" or options.measures:
        kinds.append("table")
    flat = source is None or source.header.valid.ndim == 2
    if options.mode == "regions" and (options.inside or options.box) and flat:
        kinds.append("cutout")
    return kinds


def output_endings(options: Options) -> list[str]:
    """Every ending that an output of one picture may have."""
    parts = output_kinds(options).items()
    return [part + ending for part, kinds in parts for kind in kinds for ending in ENDINGS[kind]]


def write_outputs(
    task: Task,
    outputs: Mapping[str, Outputs],
    kinds: Mapping[str, tuple[str, ...]],
    ownership: Ownership,
) -> dict[str, dict[str, Path]]:
    """Write each result's files, or none if a file is in the way. Return their paths by result and kind."""
    paths = {part: outputs[part].paths(task.folder, task.name + part, kinds[part]) for part in kinds}
    # The count of labels can change their format, and files can be edited during the run.
    for own in paths.values():
        for path in own.values():
            ownership.check(path, task.origin)
    with ownership.writing(task.origin):
        for part, own in paths.items():
            outputs[part].write(own)
    return paths


def retire_outputs(
    task: Task,
    paths: Mapping[str, dict[str, Path]],
    options: Options,
    ownership: Ownership,
    reporter: Reporter,
) -> None:
    """Remove or report the earlier outputs under this name that do not fit the new ones in `paths`."""
    written = {path for own in paths.values() for path in own.values()}
    other_formats = task.outputs(
        part + ending
        for part, own in paths.items()
        for kind in MAPS
        if kind in own
        for ending in ENDINGS[kind]
    )
    new_labels = "labels" in paths[""] and ownership.has_changed(paths[""]["labels"])
    in_use = {file_id(path) for path in [*options.auxiliary_files, *task.files]} | {None}
    for path in task.outputs(ALL_ENDINGS):
        if path in written or file_id(path) in in_use:
            continue
        if path in other_formats:
            ownership.supersede(path, task.origin)
        if line := ownership.retire(path, task.origin, removing=new_labels):
            reporter.say(line)
