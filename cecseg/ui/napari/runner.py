"""Runs long work off Qt's thread, and shows its progress, a button to cancel it and one line about it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QGridLayout, QLabel, QProgressBar, QPushButton, QSizePolicy, QWidget

from ...core.jit import on_compile
from ...errors import InputError
from ..outcome import Outcome, attempt
from ..worker import BackgroundJob, stop_if_cancelled

_MILLISECONDS_BEFORE_PROGRESS = 200
_SECONDS_TO_STOP = 5
_COMPILING = "Compiling, which only the first use needs…"


class BackgroundRunner(QWidget):
    ended = Signal(bool)  # whether the work succeeded
    _done = Signal(object, object)
    _advanced = Signal(int, int)
    _compiling = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.job: BackgroundJob | None = None
        self._last: BackgroundJob | None = None
        self._then: Callable[[Any], str | None] = str
        self.line, self.bar, self.cancel = QLabel(), QProgressBar(), QPushButton("Cancel")
        self.line.setTextFormat(Qt.TextFormat.PlainText)
        self.line.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.line.setWordWrap(True)
        self.line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.line, 0, 0, 1, 2)
        layout.addWidget(self.bar, 1, 0)
        layout.addWidget(self.cancel, 1, 1)
        self._timer = QTimer(self, singleShot=True, interval=_MILLISECONDS_BEFORE_PROGRESS)
        self._timer.timeout.connect(self._show_progress)
        self._done.connect(self._on_done)
        self._advanced.connect(self._on_advance)
        self._compiling.connect(self._on_compile)
        self.cancel.clicked.connect(self._on_cancel)
        self._title, self._failed, self._listening = "", False, False
        self._rest()

    def say(self, line: str, failed: bool = False) -> None:
        self.line.setText(line)
        if failed != self._failed:
            self.line.setStyleSheet("color: #ff6b6b" if failed else "")
        self._failed = failed

    def guard(self, action: Callable[[], Any]) -> bool:
        """Do something quick on this thread, show any failure, and return whether there was none."""
        outcome = attempt(action)
        if outcome.line:
            self.say(outcome.line, outcome.failed)
        return not outcome.failed

    def start(self, title: str, work: Callable[[], Any], then: Callable[[Any], str | None]) -> None:
        """Run `work`, and pass its value to `then` on Qt's thread, which may return the line to show."""
        if self.job is not None:
            raise InputError("other work is still running: wait for it, or cancel it")

        def announced() -> Any:
            if not self._listening:
                self._listening = True
                on_compile(functools.partial(self._emit, "_compiling"))
            return work()

        self._title, self._then = title, then
        self.job = self._last = BackgroundJob(announced, functools.partial(self._emit, "_done"))
        self._timer.start()

    def advance(self, done: int, total: int) -> None:
        """For the work to tell how far it is. If it has been cancelled, it ends here."""
        stop_if_cancelled()
        self._emit("_advanced", done, total)

    def stop(self) -> None:
        """Give any work time to end before the program does, so that no file is left half written."""
        if self._last is not None:
            self._last.cancel()
            self._last.thread.join(_SECONDS_TO_STOP)

    def _emit(self, signal: str, *arguments: Any) -> None:
        try:
            getattr(self, signal).emit(*arguments)
        except RuntimeError:  # The panel has been closed, so nobody waits for the work.
            if self._last is not None:
                self._last.cancel()

    def _show_progress(self) -> None:
        self.say(self._title)
        self.bar.show()
        self.cancel.show()

    def _on_compile(self) -> None:
        if self.job is not None:
            self._title = _COMPILING
            self._show_progress()

    def _on_advance(self, done: int, total: int) -> None:
        if self.job is not None:
            self.bar.setRange(0, total)
            self.bar.setValue(done)

    def _on_cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
            self._on_done(self.job, Outcome(None, "Cancelled.", True))

    def _on_done(self, job: BackgroundJob, outcome: Outcome) -> None:
        if job is not self.job:
            return
        self._rest()
        if not outcome.failed:
            shown = attempt(functools.partial(self._then, outcome.value))
            outcome = shown if shown.failed else Outcome(None, outcome.line or shown.value or "")
        if self.job is None:  # Else `then` has started the next step.
            self.say(outcome.line, outcome.failed)
            self.ended.emit(not outcome.failed)

    def _rest(self) -> None:
        self.job = None
        self._timer.stop()
        self.bar.setRange(0, 0)
        self.bar.hide()
        self.cancel.hide()
