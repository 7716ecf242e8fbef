"""Choose the format of tiled labels, and make the levels of their pyramid."""

from __future__ import annotations

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..image.boxes import Grid, rescaled, sides, whole
from ..image.mosaic import Mosaic, Record, pack
from ..io.checkpoints import Checkpoints
from ..io.formats.registry import is_zarr
from ..io.writers.label_image import LabelImage
from ..io.writers.labels import write_labels
from .running import Records, TaskGraph, call
from .source import DaskSource

FORMATS = {"tiff": ".tif", "zarr": ".ome.zarr"}
# The last level of a pyramid has no side longer than this many pixels, like a thumbnail.
_TOP_SIDE = 256


def label_suffix(source: DaskSource, form: str | None) -> str:
    """Without a `form`: NIfTI for a scan, TIFF for other files, and OME-Zarr for Zarr and for arrays."""
    path = source.header.path
    if form is None and source.header.affine is not None:
        return ".nii.gz"
    return FORMATS[form or ("zarr" if path is None or is_zarr(path) else "tiff")]


def write_tiled_labels(
    path: Path, source: DaskSource, frames: Sequence[Mosaic], *, coloured: bool = False
) -> None:
    """Write the labels of each frame in the format of the path's suffix."""
    lookups = [one for frame in frames for one in frame.lookups or ()] or None
    dtype = np.min_scalar_type(max(frame.max() for frame in frames))
    levels, axes = (
        [Mosaic(source.grid, _SeriesRecords(frames), lookups, dtype)],
        source.header.axes.replace("C", ""),
    )
    # A TIFF stack has no place for reduced levels that ImageJ would not take for more slices.
    pyramid = path.suffix == ".zarr" or (path.suffix == ".tif" and axes == "YX")
    steps = [1 if axis == "T" else 2 for axis in axes]
    while pyramid and np.compress(np.equal(steps, 2), levels[-1].shape).max() > _TOP_SIDE:
        levels.append(_downsampled(levels[-1], steps, source.runner.checkpoints, f"level{len(levels)}"))
    with source.runner.watch("writing", sum(math.prod(level.shape) for level in levels), 0) as advance:
        origin = source.layer.stream.origin
        write_labels(path, LabelImage(source.header, levels, True, origin, advance, coloured))


def write_lazy_map(path: Path, source: DaskSource, values: Any) -> None:
    """Write a Dask array of small whole numbers in the picture's shape, as labels are written."""
    name, frames = uuid.uuid4().hex, []
    stacked = values.reshape(len(source.frames), *source.frames[0].shape)
    for time, frame in enumerate(source.frames):
        tiled = stacked[time].rechunk(frame.grid.chunks)
        tasks = [call(_as_record, TaskRef((tiled.name, *place))) for place in np.ndindex(frame.grid.counts)]
        records = source.runner.run(
            f"{time}-{name}", "mapping", TaskGraph([tiled]), len(tasks), tasks.__getitem__
        )
        frames.append(Mosaic(frame.grid, records))
    write_tiled_labels(path, source, frames)


def _as_record(labels: np.ndarray) -> Record:
    return {"labels": labels}


def _downsampled(labels: Mosaic, steps: Sequence[int], checkpoints: Checkpoints, name: str) -> Mosaic:
    """The next level of the pyramid, by nearest neighbour, kept in `checkpoints` under `name`."""
    ones = [1] * len(steps)
    grid = Grid(sides(rescaled(whole(labels.shape), ones, steps, labels.shape)), labels.grid.tile)
    for number, box in enumerate(grid):
        part = labels[rescaled(box, steps, ones, labels.shape)][*(slice(None, None, by) for by in steps)]
        checkpoints[f"{name}-{number}"] = {"labels": pack(part)}
    return Mosaic(grid, Records(checkpoints, name, len(grid)), None, labels.dtype)


@dataclass(frozen=True)
class _SeriesRecords:
    """The tiles' records of all frames as one sequence. Every frame has the same number of tiles."""

    frames: Sequence[Mosaic]

    def __getitem__(self, number: Any) -> Record:
        frame, tile = divmod(number, len(self.frames[0].grid))
        return self.frames[frame].records[tile]
