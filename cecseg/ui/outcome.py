"""What a user is told of a piece of work: one line, and never a traceback."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import CecsegWarning, describe

# Catching warnings changes the whole process's state, and cancelled work must end before the next begins.
_one_at_a_time = threading.RLock()


class Outcome(NamedTuple):
    """The `value` of some work and a `line` with its warning, if any; or the cause, if it `failed`."""

    value: Any = None
    line: str = ""
    failed: bool = False


def attempt(work: Callable[[], Any]) -> Outcome:
    try:
        return Outcome(work())
    except KeyboardInterrupt:
        return Outcome(None, "Cancelled.", True)
    except Exception as error:
        return Outcome(None, f"Error: {describe(error)}", True)


def attempt_with_warnings(work: Callable[[], Any]) -> Outcome:
    """It first waits for any other thread that is in this function."""
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CecsegWarning)
        outcome = attempt(work)
    messages = list(dict.fromkeys(str(one.message) for one in caught if one.category is CecsegWarning))
    if outcome.failed or not messages:
        return outcome
    others = f" (and {len(messages) - 1} more)" if len(messages) > 1 else ""
    return Outcome(outcome.value, f"Warning: {messages[0]}{others}")
