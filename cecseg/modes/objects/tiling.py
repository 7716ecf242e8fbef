"""A large frame in tiles, which are the same in memory and on Dask.

An object belongs to the tile that holds its centre, and that tile draws all of it. So none is cut at a seam.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...image.boxes import Box, Grid, box_sides, corner, overlap, sides, within
from ...image.mosaic import Mosaic, Record, digest
from ...image.raster import Raster
from ...image.source import Call, FrameSource, Pixels
from ...image.windows import Window
from .detector import Pyramid
from .finding import Finder
from .numbering import grown, in_reading_order

_TILE_PIXELS = 1 << 20  # working pixels of a tile at its finest scale
_MOST_PIXELS = 1 << 23  # and pixels of the frame
_MARGIN = 40  # working pixels at the coarsest scale
_VOLUME_MARGIN = 20  # the same in a volume, where it costs far more
_SLACK = 0.5  # radii: within this of a seam both tiles draw an object, since they may place its centre apart
_MOST_SHARED = 0.3  # of the smaller object: two that share more are copies
_ANY_GAP = 1 << 20  # pixels by which the objects of a mosaic may grow


class FrameObjects(NamedTuple):
    labels: Mosaic
    confidences: np.ndarray  # of the labels from 1
    missed: float  # as in `Detections`


def frame_objects(
    frame: FrameSource, finder: Finder, whole: Pyramid | None, detail: float, min_size: int
) -> FrameObjects:
    """The frame's objects in reading order, on its own grid. Without the `whole` bounds, it goes by tiles."""
    settings = (
        finder.look,
        finder.radius,
        finder.scales,
        finder.is_hinted,
        finder.is_mosaic,
        detail,
        min_size,
    )
    name = digest(finder.detector.weights["head"], *vars(finder.standardise).values(), *settings)
    if whole is None:
        return _tiled_objects(frame, finder, name, detail, min_size)
    found = finder.detect(whole, detail)
    labels = grown(found.labels, whole.known, _ANY_GAP) if finder.is_mosaic else found.labels
    labels, kept, _ = in_reading_order(labels * whole.valid, min_size)
    return FrameObjects(_in_bounds(frame, name, labels), found.confidences[kept], found.missed)


def _tiled_objects(
    frame: FrameSource, finder: Finder, name: str, detail: float, min_size: int
) -> FrameObjects:
    grid, margin, grain = _layout(frame, finder)
    find = partial(_find, finder=finder, detail=detail)
    records = frame.map(
        f"objects-{name}", "finding objects", list(grid), lambda box: frame.on_tile(find, box, margin, grain)
    )
    tallies = [(record["confidences"], float(record["missed"])) for record in records]
    offsets = np.cumsum([0, *(len(confidences) for confidences, _ in tallies)])
    inner = Mosaic(
        grid, records, [np.append(0, np.arange(start, stop) + 1) for start, stop in pairwise(offsets)]
    )
    pixels, owners = _crossing(records, offsets)
    gap = math.ceil(2 * finder.radius) if finder.is_mosaic else 0

    def call(box: Box) -> Call:
        ends = np.ravel_multi_index(np.transpose([corner(box), [part.stop - 1 for part in box]]), frame.shape)
        near = slice(*np.searchsorted(pixels, ends + np.array([0, 1])))
        coordinates = np.array(np.unravel_index(pixels[near], frame.shape)).T - corner(box)
        inside = ((coordinates >= 0) & (coordinates < sides(box))).all(axis=1)
        raster = Pixels(box) if gap and not frame.complete else None
        return Call(_join, inner.part(box), box, coordinates[inside], owners[near][inside], gap, raster)

    joined = frame.map(f"joined-{name}", "joining objects", list(frame.grid), call)
    lookups, kept = _numbers(joined, int(offsets[-1]), min_size)
    confidences = np.concatenate([confidences for confidences, _ in tallies])[kept - 1]
    return FrameObjects(
        Mosaic(frame.grid, joined, lookups), confidences, sum(missed for _, missed in tallies)
    )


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


def _layout(frame: FrameSource, finder: Finder) -> tuple[Grid, list[int], list[int]]:
    """The tiles, their margin, and the grain on which they start, so that all share the working pixels."""
    scales, is_long = finder.scales or (1.0,), np.array(frame.shape) > 1
    working = np.where(is_long, max(scales) * np.array(frame.spacing), 1)
    coarsest = np.where(is_long, 1 / (min(scales) * np.array(frame.spacing)), 1)
    grain = np.rint(coarsest).clip(1).astype(int)
    margin = np.ceil((_VOLUME_MARGIN if is_long[0] else _MARGIN) * coarsest / grain).astype(int) * grain
    pixels = min(_TILE_PIXELS * (4 if is_long[0] else 1), _MOST_PIXELS * working.prod())
    tile = np.maximum(
        box_sides(np.ceil(frame.shape * working).astype(int).tolist(), pixels) / working, 3 * margin
    )
    tile = np.ceil(frame.shape / np.rint(frame.shape / tile).clip(1) / grain).astype(int) * grain
    return Grid(frame.shape, tuple(tile.tolist())), margin.tolist(), grain.tolist()


def _find(window: Window, own: Box, finder: Finder, detail: float) -> Record:
    """The "labels" of the objects that lie wholly in `own`, and the "pixels" of its others, with "owners"."""
    pyramid = finder.pyramid(window.raster)
    found = finder.detect(pyramid, detail)
    labels, kept, _ = in_reading_order(found.labels * pyramid.valid)
    coordinates = np.nonzero(labels)
    owners, count = labels[coordinates], int(labels.max())
    areas = np.bincount(owners, minlength=count + 1)
    crossing, mine = np.bincount(labels[own].ravel(), minlength=count + 1) < areas, areas > 0
    for axis, (at, part) in enumerate(zip(coordinates, own, strict=True)):
        centres = np.bincount(owners, at, count + 1) / np.maximum(areas, 1)
        slack = _SLACK * finder.radius / window.raster.spacing[axis] + 0.5
        mine &= (centres >= part.start - slack) & (centres <= part.stop - 1 + slack)
        # What the window's edge cuts is no whole object, unless the frame ends there too.
        for end, inner in ((0, window.origin[axis] > 0), (-1, window.box[axis].stop < window.extent[axis])):
            mine[labels.take(end, axis)] &= not inner
    listed = (crossing & mine)[owners]
    pixels = np.ravel_multi_index(
        [at[listed] + start for at, start in zip(coordinates, window.origin, strict=True)], window.extent
    )
    inner_labels = np.where(crossing, 0, np.arange(count + 1, dtype=np.int32))[labels[own]]
    return {
        "labels": inner_labels,
        "pixels": pixels,
        "owners": owners[listed],
        "confidences": found.confidences[kept],
        "missed": found.missed * inner_labels.size / labels.size,
    }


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
    inner: Mosaic, box: Box, coordinates: np.ndarray, owners: np.ndarray, gap: int, raster: Raster | None
) -> Record:
    """A box of the frame with numbers of its own, and for each the object, its first place and its area."""
    labels = np.require(inner[box], requirements="W")
    labels[tuple(coordinates.T)] = owners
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


def _numbers(records: Sequence[Record], count: int, min_size: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Each tile's lookup from its own numbers to the frame's reading order, and the objects in that order."""
    firsts, areas, objects = np.full(count + 1, np.iinfo(np.int64).max), np.zeros(count + 1, np.int64), []
    for record in records:
        objects.append(own := record["objects"])
        firsts[own] = np.minimum(firsts[own], record["firsts"])
        areas[own] += record["areas"]
    kept = np.flatnonzero(areas >= max(min_size, 1))
    kept, numbers = kept[np.argsort(firsts[kept])], np.zeros(count + 1, np.int32)
    numbers[kept] = 1 + np.arange(len(kept))
    return [numbers[np.append(0, own)] for own in objects], kept
