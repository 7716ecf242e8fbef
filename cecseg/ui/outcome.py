"""What a user is told of a piece of work: one line, and never a traceback."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import CecsegWarning, describe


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
    """Catching warnings changes the whole process's state, so only one thread may use this at a time."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CecsegWarning)
        outcome = attempt(work)
    doubts = list(dict.fromkeys(str(one.message) for one in caught if one.category is CecsegWarning))
    if outcome.failed or not doubts:
        return outcome
    others = f" (and {len(doubts) - 1} more)" if len(doubts) > 1 else ""
    return Outcome(outcome.value, f"Warning: {doubts[0]}{others}")
