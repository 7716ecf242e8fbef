"""``--like``: take the options of an earlier run from its record."""

import os
from pathlib import Path
from typing import Any

import click

from ..batch.recording import flag_key
from ..errors import UsageError
from ..io.run_record import RECORD, RunRecord
from ..modes import option_types
from ..modes.options import TABLE
from .console import console

_PATHS = (option_types.INPUT_FILE, option_types.INPUT_PATH)


class RecordedRun:
    """The latest run of the main command in a record, or in a folder's."""

    def __init__(self, path: Path) -> None:
        from .. import __version__

        self._path = path / RECORD if path.is_dir() else path
        runs = [
            run for run in RunRecord(self._path).refresh().runs.values() if run.get("command") == "segment"
        ]
        if not runs:
            raise UsageError(f"--like: {self._path} records no run of this command.")
        self._run = runs[-1]
        if any(run["options"] != self._run["options"] for run in runs):
            console.warn(f"{self._path} records runs with different options: those of the latest are used")
        if self._run.get("cecseg") != __version__:
            console.warn(f"{self._path} is from cecseg {self._run.get('cecseg')}, so results may differ")

    def inputs(self) -> tuple[Path, ...]:
        return tuple(Path(self._from_here(text)) for text in self._run.get("inputs", ()))

    def beneath(self, typed: dict[str, Any], context: click.Context) -> dict[str, Any]:
        """The `typed` options, and the recorded ones that neither they nor their mode rule out."""
        names = {flag_key(name): name for name, row in TABLE.items() if row.flags and row.recorded}
        texts = {}
        for key, text in self._run["options"].items():
            if key not in names:
                raise UsageError(f"--like: {self._path} has --{key}, which cannot be repeated.")
            if not any(_conflict(names[key], name) for name in typed):
                texts[names[key]] = text
        mode = typed.get("mode") or _mode_for(typed, texts.get("mode"))
        if mode != texts.get("mode"):
            texts = {name: text for name, text in texts.items() if name != "mode" and _suits(name, mode)}
        flags = {flag.name: flag for flag in context.command.params}
        return {name: self._value(flags[name], text, context) for name, text in texts.items()} | typed

    def _value(self, flag: click.Parameter, text: Any, context: click.Context) -> Any:
        kind = TABLE[str(flag.name)].type
        if kind in _PATHS or (kind is option_types.BLOCK_CHOICE and text not in option_types.BLOCKS):
            text = self._from_here(text)
        try:
            if kind is not option_types.SWITCH:
                text = [str(one) for one in text] if flag.multiple else str(text)
            return flag.type_cast_value(context, text)
        except (click.BadParameter, TypeError, AttributeError) as error:
            raise UsageError(f"--like: {flag.opts[-1]} of {self._path}: {error}") from error

    def _from_here(self, text: object) -> str:
        """A record's paths start at its own folder."""
        path = Path(os.path.normpath(self._path.parent.resolve() / str(text)))
        return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _conflict(recorded: str, typed: str) -> bool:
    excluded = recorded in TABLE[typed].excludes or typed in TABLE[recorded].excludes
    return recorded == typed or excluded or {recorded, typed} == {"detail", "n_segments"}


def _mode_for(typed: dict[str, Any], recorded: str | None) -> str | None:
    """The recorded mode, unless a typed flag implies another."""
    others = [
        TABLE[name].modes for name in typed if TABLE[name].implies_mode and recorded not in TABLE[name].modes
    ]
    return min(others, key=len)[0] if others else recorded


def _suits(name: str, mode: str | None) -> bool:
    if TABLE[name].of_objects:
        return mode == "objects"
    if name == "no_split":
        return mode in TABLE["objects"].modes
    return mode in TABLE[name].modes
