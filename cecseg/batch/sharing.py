"""Fit the one model of classes that the pictures of a run share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..image.source import Source
from .job import Job
from .large import resumable
from .planning import Task
from .runner import run_each


def fit_shared_model(job: Job, tasks: dict[Task, Path]) -> dict[Task, Path]:
    """Give the job one model, for the pictures with the commonest number of channels. Return the readable."""
    from ..api.fitting import fit_sources

    options, channels_of = job.options_for(), dict[Task, int | None]()
    seeded = options.seeds is not None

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
