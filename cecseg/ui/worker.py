"""One thread for long work, which can be stopped as Ctrl-C stops the command."""

from __future__ import annotations

import ctypes
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from .outcome import Outcome, attempt, attempt_with_warnings

_SECONDS_BETWEEN_LOOKS = 0.01
# Work that is cancelled takes a moment to stop, and the next must not share a segmentation with it.
_turn = threading.Lock()


class BackgroundJob:
    """Runs `work` after any earlier job, then calls `done` from its thread unless it was cancelled."""

    def __init__(self, work: Callable[[], Any], done: Callable[[BackgroundJob, Outcome], None]) -> None:
        self._work, self._done, self._cancelled = work, done, False
        self.thread = threading.Thread(target=self._run, name="cecseg", daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        """Return at once. The work ends as soon as the kernel, compilation or import that it is in does."""
        self._cancelled = True
        threading.Thread(target=self._interrupt, daemon=True).start()

    def _run(self) -> None:
        try:
            with _turn:
                outcome = Outcome() if self._cancelled else attempt_with_warnings(self._work)
        except KeyboardInterrupt:  # It came just after the work had ended.
            return
        if not self._cancelled:
            self._done(self, outcome)

    def _interrupt(self) -> None:
        while self.thread.is_alive():
            if _may_stop(sys._current_frames().get(self.thread.ident or 0)):
                ident, error = ctypes.c_ulong(self.thread.ident or 0), ctypes.py_object(KeyboardInterrupt)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, error)
                return
            self.thread.join(_SECONDS_BETWEEN_LOOKS)


def _may_stop(frame: Any) -> bool:
    """Only cecseg's own code is known to survive an interrupt: a library's, or an import, may not."""
    if frame is None or not frame.f_globals.get("__name__", "").startswith("cecseg."):
        return False
    callers = [caller.f_code for caller, _ in traceback.walk_stack(frame)]
    return attempt.__code__ in callers[1:] and all(code.co_name != "<module>" for code in callers)
