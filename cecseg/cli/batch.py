"""Run the inputs of one command: share a model among them, work on several at once, report each."""

import contextlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import click

import cecseg

from ..api.frontend import ENDINGS, write_summary
from ..api.large import resumable
from ..api.planning import Task, make_plan, refuse_clashes
from ..errors import InputError
from .console import about, console, describe
from .job import Job, Outcome, Settings

Result = TypeVar("Result")

_NOUNS = {"regions": ("region", "regions"), "classes": ("class", "classes"), "plain": ("cluster", "clusters")}


def run_batch(inputs: Sequence[Path], settings: Settings) -> int:
    """Process every input, and return the exit status."""
    plan = make_plan(inputs, settings.output, settings.endings, settings.aids)
    if settings.seeds is not None and len(plan.tasks) > 1:
        raise click.UsageError("--seeds belongs to one picture: use --save-model on it, then --model on all.")
    if settings.save_model is not None and len(plan.tasks) > 1 and settings.mode != "classes":
        raise click.UsageError("--save-model with several pictures needs --mode classes.")
    summary = plan.folder / "summary.csv" if plan.batch and settings.mode == "classes" else None
    extras = [path for path in (summary, settings.save_model) if path is not None]
    refuse_clashes(plan, settings.endings, settings.aids, extras)
    for problem in plan.problems:
        console.say(f"error: {problem}")
    batch = Batch(Job(settings), plan.tasks)
    with contextlib.ExitStack() as stack:
        stack.callback(batch.pool.shutdown, wait=False, cancel_futures=True)
        if settings.scheduler is not None:
            from ..api.frontend import connected

            stack.enter_context(connected(settings.scheduler))
        if len(plan.tasks) > 1 and settings.mode == "classes" and settings.model is None:
            batch.fit()
        if batch.job.model is not None and settings.save_model is not None:
            batch.job.model.save(settings.save_model)
        shares = batch.process(plan.batch)
    if summary is not None and shares:
        write_summary(summary, shares, () if batch.job.model is None else batch.job.model.classes)
    return 1 if plan.problems or batch.failed else 0


class Batch:
    """The tasks of one run. All work is in the pool, so the main thread hears Ctrl-C at once."""

    def __init__(self, job: Job, tasks: list[Task]) -> None:
        self.job = job
        self.tasks = tasks
        self.failed: set[Task] = set()
        self.pool = ThreadPoolExecutor(job.settings.jobs)

    def fit(self) -> None:
        """Give the job one model, for the readable pictures with the commonest number of channels."""
        seen: Counter[int] = Counter()

        def pictures(wanted: int | None) -> Iterator[Any]:
            for task in self._pending():
                picture = self._attempt(self.job.read, task)
                if picture is not None and (channels := self._attempt_channels(task, picture)):
                    seen[channels] += 1
                    wanted = wanted or channels
                    if channels == wanted:
                        yield picture

        def attempt(wanted: int | None) -> None:
            with console.progress(len(self._pending()), "fitting"):
                self.job.model = self.pool.submit(cecseg.fit, pictures(wanted), **self.job.search).result()

        # Guessing that the first picture is of the commonest kind saves reading them all once more.
        try:
            attempt(None)
        except InputError:
            if seen:
                raise
        if seen and (commonest := seen.most_common(1)[0][0]) != next(iter(seen)):
            attempt(commonest)

    def process(self, batch: bool) -> dict[str, dict[int, float]]:
        """Segment the pictures, print their results in order, and return their shares."""

        def work(task: Task) -> Outcome | None:
            return self._attempt(lambda task: self.job.process(task, batch=batch), task)

        shares = {}
        tasks = self._pending()
        with console.progress(len(tasks), "segmenting"):
            for outcome in self.pool.map(work, tasks):
                if outcome is not None:
                    console.result(_line(outcome.record, self.job.settings))
                    shares[outcome.record["input"]] = outcome.shares
        return shares

    def _attempt_channels(self, task: Task, picture: Any) -> int | None:
        """The number of channels, unless no pixel is valid. Streamed pixels are first read here."""

        def count(_: Task) -> int | None:
            with resumable(picture, last_step=False):
                return picture.channels if any(one.size for one in picture.frames) else None

        return self._attempt(count, task, counted=False)

    def _pending(self) -> list[Task]:
        return [task for task in self.tasks if task not in self.failed]

    def _attempt(self, step: Callable[[Task], Result], task: Task, counted: bool = True) -> Result | None:
        """One file's failure is reported, and stops no other."""
        try:
            with console.working_on(task.source):
                return step(task)
        except Exception as error:
            self.failed.add(task)
            console.say(f"error: {about(task.source, describe(error))}")
            return None
        finally:
            if counted:
                console.advance()


def _line(record: dict[str, Any], settings: Settings) -> str:
    if settings.as_json:
        return json.dumps(record, allow_nan=False)
    found = f"{record['count']} {_NOUNS[settings.mode][record['count'] != 1]}"
    if "objects" in record:
        found += f", {record['objects']} object{'s' * (record['objects'] != 1)}"
    files = [path for key, path in record.items() if path and key.removeprefix("objects_") in ENDINGS]
    return f"{record['input']}: {found} in {record['seconds']:.2f} s -> {', '.join(files)}"
