"""What a folder's record says of a run: its options as flags, and what its results depend on."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.checksums import fingerprint
from ..io.ownership import Ownership
from ..modes import option_types
from ..modes.options import TABLE, Options
from .planning import Plan

# Each folder's record lists the inputs as they were typed, unless all records together would list more.
_MOST_LISTED = 100_000


def flag_key(name: str) -> str:
    """An option's name in a record, which is its long flag without the dashes."""
    return TABLE[name].flags.split()[-1].removeprefix("--")


def option_texts(options: Options) -> dict[str, Any]:
    """Each option as it would be typed: a text or a path, a list if it repeats, or True for a switch."""
    texts: dict[str, Any] = {}
    for name in dict.fromkeys(["mode", *options.given, "rng"]):
        row, value = TABLE[name], getattr(options, name)
        if not (row.flags and row.recorded):
            continue
        if row.repeats:
            value = [row.type.text(one) for one in value]
        elif name == "spacing":
            value = row.type.text(value) + (options.unit or "")
        elif row.type is option_types.LIST and not value:
            value = "none"
        elif row.type is not option_types.SWITCH and not isinstance(value, Path):
            value = row.type.text(value)
        texts[flag_key(name)] = value
    return texts


def begin_record(ownership: Ownership, inputs: Sequence[Path], plan: Plan, options: Options) -> None:
    """Describe the run to the records that it will write."""
    texts = option_texts(options)
    keys = [flag_key(name) for name, row in TABLE.items() if row.flags and row.changes_labels]
    values = {key: texts[key] for key in keys if key in texts}
    recipe = {key: fingerprint(value) if isinstance(value, Path) else value for key, value in values.items()}
    folders = {task.folder for task in plan.tasks}
    listed = inputs if len(inputs) * len(folders) <= _MOST_LISTED else ()
    ownership.begin("segment", listed, texts, recipe)
