import queue
import threading
import warnings

import cecseg
from cecseg.ui.worker import BackgroundJob, stop_if_cancelled
from tests.ui.pictures import discs

PATIENCE = 120


def run(work):
    done = queue.Queue()
    BackgroundJob(work, lambda _, outcome: done.put(outcome))
    return done.get(timeout=PATIENCE)


def test_work_runs_on_another_thread_and_its_warning_is_the_line():
    def work():
        warnings.warn("doubtful", cecseg.CecsegWarning, stacklevel=1)
        return threading.current_thread()

    thread, line, failed = run(work)
    assert (thread is threading.current_thread(), line, failed) == (False, "Warning: doubtful", False)


def test_an_unexpected_failure_is_one_line():
    def work():
        raise KeyError("two\nlines")

    _, line, failed = run(work)
    assert failed
    assert line.startswith("Error: unexpected KeyError") and "\n" not in line


def test_cancelling_ends_the_work_itself_and_the_result_stays_usable():
    found, started, told = cecseg.segment(discs()), threading.Event(), []
    count = found.cut(detail=2).count

    def endless():
        while True:
            _ = found.cut(detail=3).labels
            started.set()
            stop_if_cancelled()

    job = BackgroundJob(endless, lambda *given: told.append(given))
    assert started.wait(PATIENCE)
    waiting = BackgroundJob(lambda: told.append("ran"), lambda *given: told.append(given))
    for one in (waiting, job):
        one.cancel()
    for one in (waiting, job):
        one.thread.join(PATIENCE)
        assert not one.thread.is_alive()
    assert told == []
    assert run(lambda: found.cut(detail=2).count).value == count


def test_cancelling_returns_at_once_and_discards_the_result_of_work_that_goes_on():
    started, release, told = threading.Event(), threading.Event(), []
    job = BackgroundJob(lambda: (started.set(), release.wait(PATIENCE)), lambda *given: told.append(given))
    assert started.wait(PATIENCE)
    job.cancel()
    assert job.thread.is_alive()
    release.set()
    job.thread.join(PATIENCE)
    assert told == [] and run(lambda: 7).value == 7
