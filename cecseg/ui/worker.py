"""A thread for long work, which can be cancelled."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from .outcome import Outcome, attempt_with_warnings

_current = threading.local()


class BackgroundJob:
    """Runs `work` after any earlier job, then calls `done` from its thread unless it was cancelled."""

    def __init__(self, work: Callable[[], Any], done: Callable[[BackgroundJob, Outcome], None]) -> None:
        self._work, self._done, self.cancelled = work, done, False
        self.thread = threading.Thread(target=self._run, name="cecseg", daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        """Return at once. The work ends at its next `stop_if_cancelled`, or else its result is discarded."""
        self.cancelled = True

    def _run(self) -> None:
        _current.job = self
        outcome = attempt_with_warnings(lambda: None if self.cancelled else self._work())
        if not self.cancelled:
            self._done(self, outcome)


def stop_if_cancelled() -> None:
    """For a job's work to call between its steps. It then unwinds as it would after Ctrl-C."""
    if _current.job.cancelled:
        raise KeyboardInterrupt
