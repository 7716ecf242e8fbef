"""A large frame in tiles, which are the same in memory and on Dask.

An object belongs to the tile that holds its centre, and that tile draws all of it. So none is cut at a seam.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...image.boxes import Box, Grid, corner, overlap, sides, within
from ...image.mosaic import Mosaic, Record, digest
from ...image.raster import Raster
from ...image.source import Call, FrameSource, Pixels
from ...image.windows import Window
from .levels import level_steps
from .numbering import grown, in_reading_order
from .search import Search, Settings
from .settling import WHOLE, even_sides

# A tile has this many pixels on its finest level, and at most so many of the frame's.
_TILE_PIXELS, _MOST_PIXELS = 1 << 20, 1 << 24
# The margin, in radii of the larger objects: in pictures, and in volumes, where it costs far more.
_MARGIN, _VOLUME_MARGIN, _LEAST_MARGIN = 7.0, 2.5, 8.0
# Two tiles may place a centre a little differently. Within this many radii of a seam, both draw the object.
_SLACK = 0.5
_MOST_SHARED = 0.3


def tiled_objects(frame: FrameSource, settings: Settings, detail: float, search: Search | None) -> Mosaic:
    """The frame's objects in reading order, on its own grid. `search` is any that has covered all of it."""
    grey, usual = settings.grey, settings.usual
    name = digest(
        grey.offsets,
        grey.weights,
        usual.means,
        settings.sign,
        settings.gap,
        settings.diameter,
        settings.min_size,
        detail,
    )
    if math.prod(sides(frame.bounds)) <= WHOLE:
        search = search or Search(frame.read([frame.bounds])[0], grey)
        return _in_bounds(
            frame, name, in_reading_order(search.labels(settings, detail), settings.min_size)[0]
        )
    settings, grid, margin, grain = _layout(frame, settings)
    find = partial(_find, settings=settings, detail=detail)
    records = frame.map(
        f"objects-{name}", "finding objects", list(grid), lambda box: frame.on_tile(find, box, margin, grain)
    )
    offsets = np.cumsum([0, *(int(record["count"]) for record in records)])
    inner = Mosaic(
        grid, records, [np.append(0, np.arange(start, stop) + 1) for start, stop in pairwise(offsets)]
    )
    pixels, owners = _crossing(records, offsets)
    gap = min(settings.gap, math.ceil(settings.usual.radius))

    def call(box: Box) -> Call:
        ends = np.ravel_multi_index(np.transpose([corner(box), [part.stop - 1 for part in box]]), frame.shape)
        near = slice(*np.searchsorted(pixels, ends + np.array([0, 1])))
        places = np.array(np.unravel_index(pixels[near], frame.shape)).T - corner(box)
        inside = ((places >= 0) & (places < sides(box))).all(axis=1)
        raster = Pixels(box) if gap and not frame.complete else None
        return Call(_join, inner.part(box), box, places[inside], owners[near][inside], gap, raster)

    joined = frame.map(f"joined-{name}", "joining objects", list(frame.grid), call)
    return Mosaic(frame.grid, joined, _numbers(joined, int(offsets[-1]), settings.min_size))


def _in_bounds(frame: FrameSource, name: str, labels: np.ndarray) -> Mosaic:
    """The labels of the frame's bounds as those of the frame."""

    def call(box: Box) -> Call:
        common = overlap(box, frame.bounds)
        return Call(_padded, labels[within(common, frame.bounds)], within(common, box), sides(box))

    records = frame.map(f"objects-{name}", "labelling", list(frame.grid), call)
    return Mosaic(frame.grid, records, [np.arange(labels.max() + 1)] * len(frame.grid))


def _padded(labels: np.ndarray, place: Box, shape: tuple[int, ...]) -> Record:
    result = np.zeros(shape, np.int32)
    if labels.size:
        result[place] = labels
    return {"labels": result}


def _layout(frame: FrameSource, settings: Settings) -> tuple[Settings, Grid, list[int], list[int]]:
    """The settings without octaves too coarse for the margin; the tiles, their margin and their grain."""
    usual, finest, flat = settings.usual, settings.octaves[0], frame.shape[0] == 1
    radius = (
        usual.radius * math.exp(usual.deviations[0] + usual.means[2] / 3) if usual.sureness > 0.3 else 0.0
    )
    radius = max(radius, (settings.diameter or 0) / 2, _LEAST_MARGIN * 2**finest)
    reach = radius * (_MARGIN if flat else _VOLUME_MARGIN)
    wanted = range(finest, max(finest + 1, int(math.log2(reach / 6)) + 1))
    grain = level_steps(wanted[-1], frame.spacing, frame.shape).clip(1).astype(int)
    pixels = min(
        _TILE_PIXELS * level_steps(finest, frame.spacing, frame.shape).prod() * (1 if flat else 3),
        _MOST_PIXELS,
    )
    margin = np.ceil(reach / np.array(frame.spacing) / grain).astype(int) * grain
    tile = np.maximum(even_sides(frame.shape, frame.spacing, pixels), 3 * margin)
    tile = np.ceil(frame.shape / np.rint(frame.shape / tile).clip(1) / grain).astype(int) * grain
    return (
        replace(settings, octaves=wanted),
        Grid(frame.shape, tuple(tile.tolist())),
        margin.tolist(),
        grain.tolist(),
    )


def _find(window: Window, own: Box, settings: Settings, detail: float) -> Record:
    """The "labels" of the objects that lie wholly in `own`, and the "pixels" of its others, with "owners"."""
    shape = window.raster.shape
    if not window.raster.size:
        labels = np.zeros(shape, np.int32)
    else:
        labels = Search(window.raster, settings.grey, settings.octaves).labels(settings, detail)
    places = np.nonzero(labels)
    owners, count = labels[places], int(labels.max())
    areas = np.bincount(owners, minlength=count + 1)
    crossing, mine = np.bincount(labels[own].ravel(), minlength=count + 1) < areas, areas > 0
    for axis, (at, part) in enumerate(zip(places, own, strict=True)):
        centres = np.bincount(owners, at, count + 1) / np.maximum(areas, 1)
        slack = _SLACK * settings.usual.radius / window.raster.spacing[axis] + 0.5
        mine &= (centres >= part.start - slack) & (centres <= part.stop - 1 + slack)
        # What the window's edge cuts is no whole object, unless the frame ends there too.
        for end, inner in ((0, window.origin[axis] > 0), (-1, window.box[axis].stop < window.extent[axis])):
            mine[labels.take(end, axis)] &= not inner
    listed = (crossing & mine)[owners]
    pixels = np.ravel_multi_index(
        [at[listed] + start for at, start in zip(places, window.origin, strict=True)], window.extent
    )
    inner_labels = np.where(crossing, 0, np.arange(count + 1, dtype=np.int32))[labels[own]]
    return {"labels": inner_labels, "count": count, "pixels": pixels, "owners": owners[listed]}


def _crossing(records: Sequence[Record], offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising flat pixels of the objects across seams, and their numbers. Of two copies, one stays."""
    parts = [
        (record["pixels"], record["owners"] + offset)
        for record, offset in zip(records, offsets, strict=False)
    ]
    pixels, owners = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(pixels, kind="stable")
    pixels, owners = pixels[order], owners[order]
    again = np.flatnonzero(pixels[1:] == pixels[:-1]) + 1
    pairs, shared = np.unique(np.column_stack([owners[again - 1], owners[again]]), axis=0, return_counts=True)
    areas = np.bincount(owners, minlength=offsets[-1] + 1)
    copies = np.zeros(len(areas), bool)
    for first, second in pairs[shared > _MOST_SHARED * areas[pairs].min(axis=1)].tolist():
        copies[second] |= not copies[first]
    return pixels[~copies[owners]], owners[~copies[owners]]


def _join(
    inner: Mosaic, box: Box, places: np.ndarray, owners: np.ndarray, gap: int, raster: Raster | None
) -> Record:
    """A box of the frame with numbers of its own, and for each the object, its first place and its area."""
    labels = np.require(inner[box], requirements="W")
    labels[tuple(places.T)] = owners
    labels, objects, firsts = in_reading_order(grown(labels, None if raster is None else raster.valid, gap))
    firsts = np.array(np.unravel_index(firsts, labels.shape)).T + corner(box)
    areas = np.zeros(len(objects) + 1, np.int64)
    np.add.at(areas, labels.ravel(), 1)
    numbers = 1 + np.arange(len(objects))
    return {
        "labels": labels,
        "numbers": numbers,
        "areas": areas[1:],
        "objects": objects,
        "firsts": np.ravel_multi_index(firsts.T, inner.shape),
    }


def _numbers(records: Sequence[Record], count: int, min_size: int) -> list[np.ndarray]:
    """Each tile's lookup from its own numbers to those in the reading order of the frame."""
    firsts, areas, objects = np.full(count + 1, np.iinfo(np.int64).max), np.zeros(count + 1, np.int64), []
    for record in records:
        objects.append(own := record["objects"])
        firsts[own] = np.minimum(firsts[own], record["firsts"])
        areas[own] += record["areas"]
    kept = np.flatnonzero(areas >= max(min_size, 1))
    numbers = np.zeros(count + 1, np.int32)
    numbers[kept[np.argsort(firsts[kept])]] = 1 + np.arange(len(kept))
    return [numbers[np.append(0, own)] for own in objects]
