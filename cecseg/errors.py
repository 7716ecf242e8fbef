"""The error and the warning that cecseg raises on purpose."""

import importlib
import re
from pathlib import Path
from types import ModuleType


class InputError(ValueError):
    """A file, array or option cannot be used. The message is one line that gives the cause."""


class UsageError(InputError):
    """Options contradict each other, or do not suit the inputs. The command then exits with status 2."""


class TooLarge(InputError):
    """A picture exceeds `max_pixels`."""


class Clash(InputError):
    """Outputs cannot go where they are planned. The message adds advice for the command to the `cause`."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}: {advice}" if advice else cause)
        self.cause = cause


class CecsegWarning(UserWarning):
    """A result is usable but doubtful."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional extra, or say what to install for `purpose`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra: run pip install '.[{extra}]' in the cecseg checkout"
        ) from error


def describe(error: Exception) -> str:
    """The cause of a failure, in words for a user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"


def about(source: Path, message: str) -> str:
    """The message, after the file's name unless it names the file already."""
    return message if re.search(rf"(^|of ){re.escape(str(source))}[: ]", message) else f"{source}: {message}"
