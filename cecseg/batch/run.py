"""A whole run: plan the outputs, fit any model that the pictures share, process each, and summarise."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from pathlib import Path

from ..api.segmentation import Segmentation
from ..io.naming import SUMMARIES
from ..io.ownership import Ownership, Provenance
from ..modes.options import Options
from .clashes import refuse_clashes
from .inputs import plan_run
from .job import Job
from .outputs import output_endings, output_kinds
from .planning import Plan, Task
from .recording import begin_record
from .runner import Reporter, run_each
from .sharing import fit_shared_model, share_objects
from .summaries import InputResult, Summaries, summary_names


def run_batch(
    inputs: Sequence[Path], options: Options, reporter: Reporter, ownership: Ownership | None = None
) -> None:
    """Process every picture among `inputs`, and write what is asked for.

    A caller that may be interrupted on another thread brings its own `ownership`, and closes it there.
    """
    if ownership is None:
        with Ownership(options.overwrite, reporter.remarks) as own:
            return run_batch(inputs, options, reporter, own)
    plan = plan_run(inputs, options)
    job = Job(plan, options, reporter)
    _refuse_clashes(job, ownership)
    _report_plan(plan, reporter)
    tasks, results = {task: task.source for task in plan.tasks}, {}
    begin_record(ownership, inputs, plan, options)
    with _cluster(options.scheduler):
        if len(tasks) > 1 and options.mode == "classes" and job.model is None:
            tasks = fit_shared_model(job, tasks)
        elif options.mode == "objects":
            share_objects(job)
        if job.model is not None and options.save_model is not None:
            with ownership.writing(plan.origin, named_by_user=True):
                job.model.save(options.save_model)
        for task, result in run_each(
            lambda task: job.process(task, ownership), tasks, reporter, "segmenting", options.jobs
        ):
            reporter.finished(result.record, options)
            results[task] = result
    if results:
        _summarise(job, results, ownership)


def segment_one(inputs: Sequence[Path], options: Options, reporter: Reporter) -> Segmentation | None:
    """The result for a single input, with nothing written; None if it fails."""
    plan = plan_run(inputs, options)
    job = Job(plan, options, reporter)
    _report_plan(plan, reporter)

    if options.teach is not None:
        share_objects(job)

    def segment(task: Task) -> Segmentation:
        found, analysis = job.segment(task, job.start(task))
        return found if analysis is None else analysis.objects

    results = list(run_each(segment, {task: task.source for task in plan.tasks}, reporter, "segmenting"))
    return results[0][1] if results else None


def _refuse_clashes(job: Job, ownership: Ownership) -> None:
    plan, options = job.plan, job.options
    extras: dict[Path, Provenance | None] = {
        plan.folder / name: plan.origin for name in summary_names(plan, options)
    }
    if options.save_model is not None:
        extras[options.save_model] = None
    maps = [path for task in plan.tasks for path in task.maps.values() if path is not None]
    read = [*options.auxiliary_files, *maps]
    refuse_clashes(
        plan, output_endings(options), read, extras if plan.tasks else {}, ownership, job.would_write
    )


def _report_plan(plan: Plan, reporter: Reporter) -> None:
    for line in plan.warnings:
        reporter.warn(line)
    for line in plan.problems:
        reporter.problem(line)


def _cluster(address: str | None) -> contextlib.AbstractContextManager[None]:
    if address is None:
        return contextlib.nullcontext()
    from ..tiled.running import connected

    return connected(address)


def _summarise(job: Job, results: dict[Task, InputResult], ownership: Ownership) -> None:
    """Write the outputs about all the pictures, and remove or report those that are now stale."""
    plan, options = job.plan, job.options
    summaries = Summaries(results, options, job.model, job.reporter)
    summaries.warn_of_cut_objects()
    with ownership.writing(plan.origin):
        for name in summary_names(plan, options):
            summaries.write(plan.folder / name)
    if options.output is not None:
        ownership.note_folder(options.output)
    removing = "labels" in output_kinds(options)[""] and len(results) == len(plan.tasks)
    for name in SUMMARIES:
        if line := ownership.retire(plan.folder / name, plan.origin, removing=removing):
            job.reporter.say(line)
