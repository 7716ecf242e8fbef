"""What the pictures of a run share: a model of classes, taught objects, or the size of their objects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..image.source import Source
from .analysis import with_object_channels
from .job import Job
from .large import resumable
from .matching import ROLES, files_for, is_folder
from .planning import Task
from .runner import TolerantReporter, run_each


def fit_shared_model(job: Job, tasks: dict[Task, Path]) -> dict[Task, Path]:
    """Give the job one model, for the pictures with the commonest number of channels. Return the readable."""
    from ..api.fitting import fit_sources

    options, channels_of = job.options_for(), dict[Task, int | None]()
    seeded = options.seeds is not None
    # A class of outlines must have one number in all the files.
    if seed_files := sorted({path for task in tasks if (path := task.maps.get("seeds"))}):
        options = replace(options, seeds=seed_files)

    def opened(task: Task) -> tuple[Source, int | None]:
        """The picture, and its number of channels unless no pixel is valid."""
        source = job.start(task)
        with resumable(source, last_step=False):
            chosen = source.with_channels(options.channels)
            return source, chosen.channels if any(frame.size for frame in source.frames) else None

    def sources(candidates: dict[Task, Path], wanted: int | None) -> Iterator[tuple[Source, Path | None]]:
        for task, (source, channels) in run_each(opened, candidates, job.reporter, "fitting"):
            channels_of[task], wanted = channels, wanted or channels
            if channels and channels == wanted:
                yield source, task.maps.get("seeds")

    # Guessing that the first picture is of the commonest kind saves reading them all once more.
    try:
        job.model = fit_sources(sources(tasks, None), options, seeded)
    except InputError:
        if any(channels_of.values()):
            raise
    readable = {task: tasks[task] for task in channels_of}
    counts = Counter(filter(None, channels_of.values()))
    if counts and (commonest := counts.most_common(1)[0][0]) != next(iter(counts)):
        job.model = fit_sources(sources(readable, commonest), options, seeded)
    return readable


def share_objects(job: Job) -> None:
    """Give the job the model that --teach asks for, or else one size for the objects of several pictures."""
    options, tasks = job.options, job.plan.tasks
    has_size = job.model is not None or options.diameter is not None
    size_is_open = not has_size and options.labels is None and options.look != "spots"
    if options.teach is not None and tasks:
        _teach(job, options.teach)
    elif size_is_open and len(tasks) > 1:
        _share_size(job)


def _teach(job: Job, corrected: Path) -> None:
    from ..api.fitting import teach_sources

    tasks = job.plan.tasks
    if is_folder(corrected):
        maps = {task: path for task in tasks if (path := task.maps.get("teach"))}
    elif len(tasks) == 1:
        maps = {tasks[0]: corrected}
    else:
        maps = {
            task: path
            for task, path in files_for(tasks, corrected.parent, ROLES["teach"]).items()
            if path.samefile(corrected)
        }
    if not maps:
        raise InputError(f"--teach {corrected} belongs to none of the inputs: NAME.png needs NAME.labels.*")
    sources = {task: job.start(task) for task in maps}
    options = with_object_channels(job.options_for(), next(iter(sources.values())))
    job.reporter.say(f"teaching by {', '.join(path.name for path in maps.values())}")
    job.model = teach_sources([(sources[task], path, None) for task, path in maps.items()], options)


def _share_size(job: Job) -> None:
    from ..modes.objects.sizing import SizeEvidence, evenly_spread, shared_radius
    from ..modes.objects.solution import sampled_evidence

    def evidence(task: Task) -> list[SizeEvidence]:
        with job.reporter.working_on(task.source):
            source = job.start(task)
            options = with_object_channels(job.options_for(task), source)
            with resumable(source, last_step=False):
                return sampled_evidence(source.with_channels(options.channels), options)

    # A picture that fails here is reported when its turn comes.
    sample = {
        task: task.source for task in evenly_spread(sorted(job.plan.tasks, key=lambda task: task.source))
    }
    found = run_each(evidence, sample, TolerantReporter(), "sizing", job.options.jobs)
    job.options = replace(job.options, shared_radius=shared_radius(one for _, own in found for one in own))
