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

from ..api.folders import awaited
from ..api.frontend import ENDINGS, connected, write_objects, write_summary
from ..api.large import resumable
from ..api.planning import Plan, Task, make_plan, plan_stack, refuse_clashes
from ..api.saving import write_sizes
from ..errors import InputError, about, describe
from .console import console
from .job import Job, Outcome
from .settings import Settings

Result = TypeVar("Result")

_NOUNS = {
    "regions": ("region", "regions"),
    "classes": ("class", "classes"),
    "objects": ("object", "objects"),
    "plain": ("cluster", "clusters"),
}


def plan_run(inputs: Sequence[Path], settings: Settings) -> Plan:
    """The tasks of a run, refused if an option belongs to a single picture and there are several."""
    if settings.stack is None:
        plan = make_plan(
            inputs,
            settings.output,
            settings.endings,
            settings.aids,
            settings.overwrite,
            settings.scene is None,
        )
    else:
        plan = plan_stack(inputs, settings.output, settings.aids, settings.stack)
    if len(plan.tasks) > 1:
        if settings.seeds is not None:
            raise click.UsageError(
                "--seeds belongs to one picture: use --save-model on it, then --model on all."
            )
        if settings.labels is not None or settings.view:
            raise click.UsageError(f"{'--view' if settings.view else '--labels'} belongs to one picture.")
        if settings.save_model is not None and settings.mode != "classes":
            raise click.UsageError("--save-model with several pictures needs --mode classes.")
    return plan


def run_batch(inputs: Sequence[Path], settings: Settings) -> int:
    """Process every input, and return the exit status."""
    plan = plan_run(inputs, settings)
    wanted = {
        "summary.csv": settings.mode == "classes" or settings.has_objects,
        "objects.csv": settings.has_objects,
        "sizes.png": "sizes" in settings.write,
    }
    extras = [plan.folder / name for name in wanted if wanted[name] and plan.batch]
    batch, model = Batch(Job(settings), plan.tasks), settings.save_model
    refuse_clashes(
        plan,
        settings.endings,
        settings.aids,
        extras + ([model] if model else []),
        settings.overwrite,
        batch.job.would_write,
    )
    for problem in plan.problems:
        console.say(f"error: {problem}")
    with contextlib.ExitStack() as stack:
        stack.callback(batch.pool.shutdown, wait=False, cancel_futures=True)
        if settings.scheduler is not None:
            stack.enter_context(connected(settings.scheduler))
        if len(plan.tasks) > 1 and settings.mode == "classes" and settings.model is None:
            batch.fit()
        if batch.job.model is not None and model is not None:
            batch.job.model.save(model)
        outcomes = batch.process(plan.batch)
    for path in extras if outcomes else ():
        _write_extra(path, outcomes, batch.job)
    return 1 if plan.problems or batch.failed else 0


def view(inputs: Sequence[Path], settings: Settings) -> int:
    """Segment one input, show it in napari until the window is closed, and return the exit status."""
    from ..ui import napari

    plan = plan_run(inputs, settings)
    for problem in plan.problems:
        console.say(f"error: {problem}")
    if not plan.tasks:
        return 1
    napari.check()
    job = Job(settings)

    def segment(task: Task) -> cecseg.Segmentation:
        found = job.segment(job.read(task))
        return job.objects(found) or found

    batch = Batch(job, plan.tasks)
    found = awaited(batch.pool.submit(batch.attempt, segment, plan.tasks[0]))
    if found is not None:
        napari.view(found)
    return 1 if plan.problems or batch.failed else 0


def _write_extra(path: Path, outcomes: dict[str, Outcome], job: Job) -> None:
    """Write an output about all the pictures."""
    shapes = {name: one.shapes for name, one in outcomes.items() if one.shapes is not None}
    if path.name == "objects.csv":
        write_objects(path, {name: one.table for name, one in outcomes.items() if one.table is not None})
    elif path.name == "sizes.png":
        write_sizes(path, list(shapes.values()))
    else:
        shares = {name: one.shares for name, one in outcomes.items()}
        write_summary(
            path,
            shares,
            () if job.model is None else job.model.classes,
            shapes if job.settings.has_objects else None,
        )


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
                picture = self.attempt(self.job.read, task)
                if picture is not None and (channels := self._attempt_channels(task, picture)):
                    seen[channels] += 1
                    wanted = wanted or channels
                    if channels == wanted:
                        yield picture

        def fit(wanted: int | None) -> None:
            with console.progress(len(self._pending()), "fitting"):
                self.job.model = awaited(self.pool.submit(cecseg.fit, pictures(wanted), **self.job.search))

        # Guessing that the first picture is of the commonest kind saves reading them all once more.
        try:
            fit(None)
        except InputError:
            if seen:
                raise
        if seen and (commonest := seen.most_common(1)[0][0]) != next(iter(seen)):
            fit(commonest)

    def process(self, batch: bool) -> dict[str, Outcome]:
        """Segment the pictures, and print their results in order."""

        def work(task: Task) -> Outcome | None:
            return self.attempt(lambda task: self.job.process(task, batch=batch), task)

        outcomes, tasks = {}, self._pending()
        with console.progress(len(tasks), "segmenting"):
            for future in [self.pool.submit(work, task) for task in tasks]:
                if (outcome := awaited(future)) is not None:
                    console.result(_line(outcome.record, self.job.settings))
                    outcomes[outcome.record["input"]] = outcome
        return outcomes

    def _attempt_channels(self, task: Task, picture: Any) -> int | None:
        """The number of channels, unless no pixel is valid. Streamed pixels are first read here."""

        def count(_: Task) -> int | None:
            with resumable(picture, last_step=False):
                chosen = picture.with_channels(self.job.settings.channels)
                return chosen.channels if any(one.size for one in picture.frames) else None

        return self.attempt(count, task, counted=False)

    def _pending(self) -> list[Task]:
        return [task for task in self.tasks if task not in self.failed]

    def attempt(self, step: Callable[[Task], Result], task: Task, counted: bool = True) -> Result | None:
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
    cut_out = settings.has_clicks and settings.mode == "regions"
    found = f"{record['count']} {_NOUNS['objects' if cut_out else settings.mode][record['count'] != 1]}"
    if "objects" in record:
        found += f", {record['objects']} object{'s' * (record['objects'] != 1)}"
    files = [path for key, path in record.items() if path and key.removeprefix("objects_") in ENDINGS]
    return f"{record['input']}: {found} in {record['seconds']:.2f} s -> {', '.join(files)}"
