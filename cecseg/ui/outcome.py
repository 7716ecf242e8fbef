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
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CecsegWarning)
        try:
            value = work()
        except KeyboardInterrupt:
            return Outcome(None, "Cancelled.", True)
        except Exception as error:
            return Outcome(None, f"Error: {describe(error)}", True)
    doubts = list(dict.fromkeys(str(one.message) for one in caught if one.category is CecsegWarning))
    others = f" (and {len(doubts) - 1} more)" if len(doubts) > 1 else ""
    return Outcome(value, f"Warning: {doubts[0]}{others}" if doubts else "")
