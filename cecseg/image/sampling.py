"""Choose the windows that stand for a frame: evenly spread ones, and those on its most outlying values."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .boxes import Box, box_sides, placed, sides
from .source import FrameSource

OUTLIERS = 8  # further windows on the most outlying values, so that a rare class is seen
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over any grid


class Site(NamedTuple):
    """Where a window lies, and why it was chosen."""

    box: Box
    value: np.ndarray  # the mean of each channel at a point in it
    turn: float = math.inf  # its place among the frame's evenly spread windows, if it is one
    outlier_turn: float = math.inf  # its place among the frame's outliers, if it is one


def choose_windows(frame: FrameSource, count: int, pixels: float) -> list[Site]:
    """The boxes of a grid that hold `count` evenly spread points, or an outlying one."""
    bounds, probe = frame.bounds, frame.probe(frame.bounds)
    means, valid = probe.means(np.moveaxis(probe.raster.values, -1, 0).astype(np.float64))
    points = [at[index] for at, index in zip(probe.centres, np.nonzero(valid), strict=True)]
    values = means[:, valid].T
    if not len(values):  # The probe has missed every valid pixel.
        (raster,) = frame.read([bounds])
        points = [at[:: -(-frame.size // count)] for at in np.nonzero(raster.inside)]
        values = raster.values[*points].astype(np.float64)
    grid = np.maximum(np.array(sides(bounds)) // box_sides(sides(bounds), pixels), 1).tolist()
    edges = [
        np.linspace(0, side, parts + 1).astype(int) for side, parts in zip(sides(bounds), grid, strict=True)
    ]
    indices = [np.searchsorted(at, along, "right") - 1 for at, along in zip(edges, points, strict=True)]
    _, first, cells = np.unique(np.ravel_multi_index(indices, grid), return_index=True, return_inverse=True)

    def site(point: int) -> Site:
        box = tuple(
            slice(int(ends[i[point]]), int(ends[i[point] + 1]))
            for ends, i in zip(edges, indices, strict=True)
        )
        return Site(placed(box, bounds), values[point].copy())

    spread = np.argsort((np.arange(len(first)) * _GOLDEN + math.sqrt(2)) % 1)[:count]
    chosen = {cell: site(first[cell])._replace(turn=turn) for turn, cell in enumerate(spread)}
    for turn, point in reversed(list(enumerate(farthest_points(values)))):
        even_turn = chosen[cells[point]].turn if cells[point] in chosen else math.inf
        chosen[cells[point]] = site(point)._replace(turn=even_turn, outlier_turn=turn)
    return [chosen[cell] for cell in sorted(chosen)]


def farthest_points(values: np.ndarray) -> list[int]:
    """Farthest-first traversal (Gonzalez, 1985) from the median."""
    values = (values - np.median(values, axis=0)) / np.maximum(values.std(axis=0, dtype=np.float64), 1e-30)
    distances = np.square(values).sum(axis=1)
    taken: list[int] = []
    while len(taken) < OUTLIERS and distances.max() > 0:
        taken.append(int(distances.argmax()))
        distances = np.minimum(distances, np.square(values - values[taken[-1]]).sum(axis=1))
    return taken
