"""The ``cecseg`` command: choose a subcommand, and turn every failure into one line."""

import gc
import glob
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from ..errors import UsageError, describe
from ..io.atomic import abandon_writes
from .console import console

_SUBCOMMANDS = ("compare", "evaluate")
_INTERRUPTED = 130


def main() -> NoReturn:
    """Run the command as a process of its own."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports make many objects that live to the end: looking through them slows start-up and exit.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    if status == _INTERRUPTED:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        abandon_writes()
        os._exit(status)  # Threads may be deep in a kernel or a decoder, and cannot be stopped.
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run the command and return its exit status."""
    module, name = "segment", "cecseg"
    if os.name == "nt":  # Its shells leave wildcards to the program.
        arguments = [word for argument in arguments for word in _expanded(argument)]
    if arguments and arguments[0] in _SUBCOMMANDS:
        module, name, arguments = arguments[0], f"cecseg {arguments[0]}", arguments[1:]
    try:
        command = importlib.import_module(f".{module}", __name__).command
        with console.showing_warnings():
            return command.main(list(arguments), name, standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        console.say(f"error: {error.format_message()}")
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        console.say("interrupted")
        return _INTERRUPTED
    except Exception as error:
        console.say(f"error: {describe(error)}")
        return 2 if isinstance(error, UsageError) else 1


def _expanded(argument: str) -> list[str]:
    """The files that a pattern stands for. Only * and ? are wild: brackets are common in names."""
    if argument.startswith("-") or not {"*", "?"} & set(argument):
        return [argument]
    return sorted(glob.glob(argument.replace("[", "[[]"))) or [argument]  # noqa: PTH207
