"""Open a task's picture, and the maps that all tasks share."""

from pathlib import Path
from typing import Any

from ..image.memory import MemorySource
from ..image.source import Source
from ..io.loading import load_picture, request_for
from ..io.outlines import is_outline_file
from ..io.reading import read_labels
from ..io.stacks import open_joined, open_stack
from ..io.streaming import open_file
from ..modes.options import MAX_PIXELS, Options
from .large import explaining_limit, is_too_large
from .matching import is_folder
from .planning import Task


def open_task(task: Task, options: Options) -> Source:
    """The task's picture, with the mask and the spacing applied. A large one is only opened."""
    request = request_for(options, may_stream=True)
    if task.joined:
        sizes = {axis: len(values) for axis, values in task.joined.items()}
        stream = open_joined(task.files, sizes, request, task.source, task.joined.get("C"))
    elif options.stack is not None:
        stream = open_stack(task.files, request, options.stack, task.source)
    else:
        stream = open_file(task.source, request)
    if options.in_tiles or is_too_large(stream, options):
        from ..tiled.inputs import open_tiled

        return open_tiled(stream, options)
    with explaining_limit(stream, options):
        return MemorySource(load_picture(stream, options))


def shared_maps(options: Options) -> dict[str, Any]:
    """The label maps that options name, read once. Outlines, and a mask that is streamed, stay paths."""
    maps = {}
    for name in ("blocks", "seeds", "labels", "mask"):
        path = getattr(options, name)
        if not isinstance(path, Path) or is_folder(path) or is_outline_file(path):
            continue
        request = request_for(options, may_stream=True, labels=True)
        if name != "mask" or not is_too_large(open_file(path, request), options):
            maps[name] = read_labels(path, max_pixels=options.max_pixels or MAX_PIXELS)
    return maps
