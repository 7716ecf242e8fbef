"""Rows of the table of options as Click's options."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from ..modes import option_types
from ..modes.options import Option


def flags_of(table: Mapping[str, Option]) -> list[click.Parameter]:
    """A flag for each row that has one. Defaults stay in the table, so an absent flag has no value here."""
    return [_flag(name, row) for name, row in table.items() if row.flags]


def _flag(name: str, row: Option) -> click.Option:
    declarations, kind = [*row.flags.split(), name], row.type
    if kind is option_types.SWITCH:
        return click.Option(declarations, is_flag=True, help=row.help)
    converter: click.ParamType
    if kind.choices:
        converter = click.Choice(kind.choices)
    elif kind in (option_types.INPUT_FILE, option_types.OUTPUT_FILE):
        converter = click.Path(exists=kind is option_types.INPUT_FILE, dir_okay=False, path_type=Path)
    elif kind is option_types.INPUT_PATH:
        converter = click.Path(exists=True, path_type=Path)
    else:
        converter = _Parsed(kind)
    choices = ", ".join(f"{one} (default)" if one == row.default else one for one in kind.choices)
    return click.Option(
        declarations,
        type=converter,
        metavar=kind.metavar,
        multiple=row.repeats,
        help=row.help.replace("{choices}", choices),
    )


class _Parsed(click.ParamType):
    name = "text"

    def __init__(self, kind: option_types.ValueType) -> None:
        self._kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._kind.parse(value)
        except ValueError:
            self.fail(f"{value!r} is not {self._kind.expected}.", param, ctx)
