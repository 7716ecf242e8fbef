"""A whole run: plan the outputs, fit any model that the pictures share, process each, and summarise."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..api.saving import write_sizes
from ..api.segmentation import Segmentation
from ..errors import InputError, UsageError
from ..image.source import Source
from ..io.writers.tables import write_objects, write_summary
from ..modes.options import Options
from .job import InputResult, Job, output_endings
from .large import resumable
from .planning import Plan, Task, make_plan, plan_stack, refuse_clashes
from .runner import Reporter, run_each


def run_batch(inputs: Sequence[Path], options: Options, reporter: Reporter) -> None:
    """Process every picture among `inputs`, and write what is asked for."""
    plan, job = _plan(inputs, options), Job(options, reporter)
    summaries = [plan.folder / name for name in _summary_names(options)] if plan.batch else []
    extras = summaries if options.save_model is None else [*summaries, options.save_model]
    endings = output_endings(options)
    refuse_clashes(plan, endings, options.auxiliary_files, extras, options.overwrite, job.would_write)
    for problem in plan.problems:
        reporter.problem(problem)
    tasks, outcomes = {task: task.source for task in plan.tasks}, {}
    with _cluster(options.scheduler):
        if len(tasks) > 1 and options.mode == "classes" and job.model is None:
            tasks = _fit_shared_model(job, tasks)
        if job.model is not None and options.save_model is not None:
            job.model.save(options.save_model)
        for task, outcome in run_each(
            lambda task: job.process(task, batch=plan.batch), tasks, reporter, "segmenting", options.jobs
        ):
            reporter.finished(outcome.record, options)
            outcomes[str(task.source)] = outcome
    if outcomes:
        for path in summaries:
            _write_summary(path, outcomes, job)


def segment_one(inputs: Sequence[Path], options: Options, reporter: Reporter) -> Segmentation | None:
    """The result for a single input, with nothing written; None if it fails."""
    plan, job = _plan(inputs, options), Job(options, reporter)
    for problem in plan.problems:
        reporter.problem(problem)

    def segment(task: Task) -> Segmentation:
        found = job.segment(job.start(task))
        return job.objects(found) or found

    results = list(run_each(segment, {task: task.source for task in plan.tasks}, reporter, "segmenting"))
    return results[0][1] if results else None


def _plan(inputs: Sequence[Path], options: Options) -> Plan:
    """The tasks of a run, refused if an option belongs to a single picture and there are several."""
    auxiliary = options.auxiliary_files
    if options.stack is None:
        endings = output_endings(options)
        plan = make_plan(inputs, options.output, endings, auxiliary, options.overwrite, options.scene is None)
    else:
        plan = plan_stack(inputs, options.output, auxiliary, options.stack)
    if len(plan.tasks) > 1:
        if options.seeds is not None:
            raise UsageError("--seeds belongs to one picture: use --save-model on it, then --model on all.")
        if options.labels is not None or options.view:
            raise UsageError(f"{'--view' if options.view else '--labels'} belongs to one picture.")
        if options.save_model is not None and options.mode != "classes":
            raise UsageError("--save-model with several pictures needs --mode classes.")
    return plan


def _cluster(address: str | None) -> contextlib.AbstractContextManager[None]:
    if address is None:
        return contextlib.nullcontext()
    from ..tiled.running import connected

    return connected(address)


def _fit_shared_model(job: Job, tasks: dict[Task, Path]) -> dict[Task, Path]:
    """Give the job one model, for the pictures with the commonest number of channels. Return the readable."""
    from ..api.fitting import fit_sources

    channels_of: dict[Task, int | None] = {}

    def opened(task: Task) -> tuple[Source, int | None]:
        """The picture, and its number of channels unless no pixel is valid."""
        source = job.start(task)
        with resumable(source, last_step=False):
            chosen = source.with_channels(job.options.channels)
            return source, chosen.channels if any(frame.size for frame in source.frames) else None

    def sources(candidates: dict[Task, Path], wanted: int | None) -> Iterator[tuple[Source, None]]:
        for task, (source, channels) in run_each(opened, candidates, job.reporter, "fitting"):
            channels_of[task], wanted = channels, wanted or channels
            if channels and channels == wanted:
                yield source, None

    # Guessing that the first picture is of the commonest kind saves reading them all once more.
    try:
        job.model = fit_sources(sources(tasks, None), job.options)
    except InputError:
        if any(channels_of.values()):
            raise
    readable, counts = (
        {task: tasks[task] for task in channels_of},
        Counter(filter(None, channels_of.values())),
    )
    if counts and (commonest := counts.most_common(1)[0][0]) != next(iter(counts)):
        job.model = fit_sources(sources(readable, commonest), job.options)
    return readable


def _summary_names(options: Options) -> list[str]:
    wanted = {
        "summary.csv": options.mode == "classes" or options.has_objects,
        "objects.csv": options.has_objects,
        "sizes.png": "sizes" in options.write,
    }
    return [name for name in wanted if wanted[name]]


def _write_summary(path: Path, outcomes: dict[str, InputResult], job: Job) -> None:
    """Write an output about all the pictures."""
    shapes = {name: one.shapes for name, one in outcomes.items() if one.shapes is not None}
    if path.name == "objects.csv":
        write_objects(path, {name: one.table for name, one in outcomes.items() if one.table is not None})
    elif path.name == "sizes.png":
        write_sizes(path, list(shapes.values()))
    else:
        shares = {name: one.shares for name, one in outcomes.items()}
        classes = () if job.model is None else job.model.classes
        write_summary(path, shares, classes, shapes if job.options.has_objects else None)
