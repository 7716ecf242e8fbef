"""The hierarchy of a working picture that is itself too large.

Each tile, with a margin, makes its blocks and its first merges as the whole picture would. What the
tile's edge cuts is glued together again, and the remaining merges need only the graph.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...blocks.adjacency import block_faces
from ...blocks.pieces import components, connected_pieces
from ...blocks.stitching import facing, outer_sides
from ...core.graph import Borders
from ...core.moments import Moments
from ...errors import InputError
from ...image.boxes import Box, Grid, corner, placed, sides, within
from ...image.mosaic import Mosaic, Record, digest
from ...image.raster import Raster
from ...image.source import Call, FrameSource, as_raster, as_record, pasted
from ...image.windows import Window, probe_indices
from .colours import BlockColours
from .constants import DETAIL_SERVED
from .refining import Descent
from .working import Setup, Working

_FLAT_TILE = 768  # pixels: the side of a working tile
_VOLUME_TILE = 80
_FLAT_MARGIN = 6  # blocks around it
_VOLUME_MARGIN = 2
_FIRST_MERGES = 0.1  # tiles merge up to this share of the lambda of the finest detail that they serve
_PATCHES = 100  # on which what the tiles share is measured
_FLAT_PATCH = 64  # pixels: the side of each
_VOLUME_PATCH = 20


class Piecewise:
    """Like `Working`, but its blocks are what the tiles' first merges left. They are mapped in `mosaic`."""

    def __init__(
        self, source: FrameSource, window: Box, descent: Descent, setup: Setup, n_segments: int | None
    ) -> None:
        if setup.features.name == "deep":
            raise InputError("deep features at so fine a detail cannot be used in tiles: lower the detail")
        assert descent.working is not None
        self._source, self._window, self._descent = source, window, descent
        self._shape, self._spacing = descent.working, descent.spacing(source.spacing)
        self._volume, name = min(self._shape) > 1, digest(setup.fineness)
        # Patches from all over the picture set the terms that every tile must share.
        self._model = model = Working(Window(self._patches(f"patches-{name}"), (0, 0, 0), self._shape), setup)
        self.snaps = model.snaps
        setup = replace(setup, features=model.features, measured=model.evidence.measured)
        side = _VOLUME_TILE if self._volume else _FLAT_TILE
        grid = Grid(self._shape, tuple(min(one, side) for one in source.grid.tile))
        first = _FIRST_MERGES * model.tree.unit / (DETAIL_SERVED * setup.fineness**2)
        # Where the count asked for lies among the first merges, there must be fewer of them.
        for height in (first, first / 100, -math.inf):
            self._join(grid, self._merge_tiles(f"merges-{name}-{digest(height)}", grid, setup, height))
            if self.tree.count >= 2 * (n_segments or 0):
                break

    def _fetch(self, box: Box) -> Call:
        """The call that gives a box of the working picture. Its pixels are read and halved in parts."""
        descent, cover = self._descent, self._descent.cover(box)
        parts = list(descent.parts(sides(cover), self._source.grid.tile))
        halved = [descent.halved(placed(part, cover), self._window) for part in parts]
        return Call(_working, descent, box, self._spacing, parts, *halved)

    def _patches(self, name: str) -> Raster:
        """Patches of the working picture, one below the other."""
        shape = self._shape
        patch = np.minimum(shape, _VOLUME_PATCH if self._volume else _FLAT_PATCH)
        centres = _spread(self._source, _PATCHES) - corner(self._window)
        starts = (centres * shape // self._descent.shape - patch // 2).clip(0, shape - patch).tolist()
        boxes = [
            tuple(slice(at, at + int(n)) for at, n in zip(start, patch, strict=True)) for start in starts
        ]
        records = self._source.map(name, "sampling", boxes, lambda box: Call(as_record, self._fetch(box)))
        patches = [as_raster(record, self._spacing) for record in records]
        valid = np.concatenate([one.inside for one in patches], axis=1)
        values = np.concatenate([one.values for one in patches], axis=1)
        if patch[1] > 2:
            valid[:, :: patch[1]] = False  # Patches are no neighbours.
        return Raster(values, valid if valid.any() else None, self._spacing)

    def _merge_tiles(self, name: str, grid: Grid, setup: Setup, height: float) -> Any:
        margin = _VOLUME_MARGIN if self._volume else _FLAT_MARGIN
        edges = [
            np.linspace(0, side, max(1, round(side / max(size, 1.0))) + 1)
            for side, size in zip(grid.shape, self._model.cell, strict=True)
        ]

        def call(box: Box) -> Call:
            outer = tuple(_on_cells(at, part, margin) for at, part in zip(edges, box, strict=True))
            window = Call(Window, self._fetch(outer), corner(outer), grid.shape)
            return Call(_first_merges, window, within(box, outer), setup, height)

        return self._source.map(name, "merging", list(grid), call)

    def _join(self, grid: Grid, records: Any) -> None:
        """Make one graph of the tiles' graphs."""
        columns: dict[str, list[np.ndarray]] = {
            name: [] for name in ("moments", "colours", "pairs", "weights")
        }
        starts, dims = [0], 0
        for record in records:
            if len(record["moments"]):
                dims, record["pairs"] = int(record["dims"]), record["pairs"] + starts[-1]
                for name, parts in columns.items():
                    parts.append(record[name])
            starts.append(starts[-1] + len(record["moments"]))
        glue = [np.zeros((0, 2), np.int64)]
        for axis, one, other, pairs, faces in facing(grid, records, np.array(starts)):
            # Each tile has its own view of a face: its weight, or NaN where it sees no border.
            here, there = one[f"after{axis}"][faces], other[f"before{axis}"][faces]
            weights = np.fmax(here, there)
            glue.append(np.unique(pairs[np.isnan(weights)], axis=0))
            columns["pairs"].append(pairs[~np.isnan(weights)])
            columns["weights"].append(weights[~np.isnan(weights)])
        joined = components(starts[-1], np.concatenate(glue))
        moments = Moments(np.concatenate(columns.pop("moments")), dims).pooled(joined)
        borders = Borders(np.concatenate(columns["pairs"]), np.concatenate(columns["weights"])).pooled(joined)
        code = self._model.tree.code._replace(total=float(moments.weights.sum()))
        self.tree = replace(self._model.tree, moments=moments, borders=borders, code=code)
        colours = _pooled_colours(np.concatenate(columns["colours"]), joined)[:, 1:].astype(np.float32)
        means, variances = (np.vstack([one[:1], one]) for one in np.hsplit(colours, 2))
        self.colours = BlockColours(means, variances, self._model.colours.mixing)
        lookups = [np.append(np.int32(0), part + 1) for part in np.split(joined, starts[1:-1])]
        self.mosaic = Mosaic(grid, records, lookups)


def _spread(source: FrameSource, count: int) -> np.ndarray:
    """The coordinates (points, 3) of `count` places, spread evenly over the valid pixels."""
    lattice = probe_indices(source.shape)[0]
    found = np.nonzero(source.take(lattice).inside)
    if not len(found[0]):
        return np.array([[np.median(np.flatnonzero(used)) for used in source.used]], int)
    # Multiples of the golden ratio fall in step with no row length.
    picks = (np.arange(count) * 0.6180339887 % 1 * len(found[0])).astype(int)
    return np.column_stack([at[index[picks]] for at, index in zip(lattice, found, strict=True)])


def _on_cells(edges: np.ndarray, span: slice, margin: int) -> slice:
    """The span with at least `margin` more cells at each end.

    Tiles that seed their blocks alike agree on them. So each end is the one, among the next few of
    the cells' `edges`, that lies closest to an edge between pixels.
    """
    first, last = np.searchsorted(edges, [span.start, span.stop])
    outwards = np.arange(margin, 2 * margin)
    choices = (edges.take(at, mode="clip") for at in (first - outwards, last + outwards))
    return slice(*(round(ends[np.abs(ends - ends.round()).round(2).argmin()]) for ends in choices))


def _working(descent: Descent, box: Box, spacing: Any, parts: list[Box], *halved: Raster) -> Raster:
    cover = pasted(sides(descent.cover(box)), parts, halved, spacing)
    return replace(descent.to_working(cover, box), spacing=spacing)


def _first_merges(window: Window, own: Box, setup: Setup, height: float) -> Record:
    """The graph of a tile's groups at lambda `height`. A block that the tile's edge cuts is shared out."""
    levels = window.raster
    if not levels.inside[own].any():
        nothing = np.zeros(sides(own), np.int32)
        record: dict[str, Any] = {"labels": nothing, "moments": np.zeros(0)} | outer_sides(nothing)
        return record | _seam_views(np.zeros(levels.shape, np.int32), own, lambda a, b, axis: a * np.nan)
    working = Working(window, setup)
    tree = working.tree
    merged = tree.hierarchy.cut(tree.hierarchy.merges_below(height))
    pieces, count = connected_pieces(working.blocks[own])
    block = np.zeros(count + 1, np.int64)
    block[pieces] = working.blocks[own]
    block, areas = block[1:] - 1, np.bincount(pieces.ravel())[1:]

    rows = tree.moments.rows[block]
    rows[:, 1 + tree.moments.dims :] *= (areas / rows[:, 0])[:, None]
    rows[:, 0] = areas
    whole = block_faces(working.blocks, tree.count, levels.face_areas).borders
    keys = _keys(*whole.pairs.T)
    order = np.argsort(keys)
    keys, densities = np.append(keys[order], -1), np.append((tree.borders.weights / whole.weights)[order], 0)

    def density(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The weight for each unit of the border between two blocks; NaN if they have been merged."""
        found = densities[np.searchsorted(keys[:-1], _keys(first, second))]
        return np.where(merged[first] == merged[second], np.nan, found)

    pairs, lengths = block_faces(pieces, count, levels.face_areas).borders
    weights = lengths * density(*block[pairs.T])
    group = components(count, pairs[np.isnan(weights)])
    borders = Borders(pairs, weights).pooled(group)
    means, variances, _ = working.colours
    labels = np.append(np.int32(0), group + 1)[pieces]
    record = {
        "labels": labels,
        "dims": tree.moments.dims,
        "moments": Moments(rows, tree.moments.dims).pooled(group).rows,
        "colours": _pooled_colours(np.column_stack([areas, means[block + 1], variances[block + 1]]), group),
        "pairs": borders.pairs,
        "weights": borders.weights,
    }
    views = _seam_views(
        working.blocks, own, lambda a, b, axis: density(a - 1, b - 1) * levels.face_areas[axis]
    )
    return record | outer_sides(labels) | views


def _seam_views(blocks: np.ndarray, own: Box, weigh: Any) -> dict[str, np.ndarray]:
    """The weight of each face between the tile and its margin."""
    views = {}
    for axis, part in enumerate(own):
        planes = np.moveaxis(blocks[(*own[:axis], slice(None), *own[axis + 1 :])], axis, 0)
        for name, at in (("before", part.start), ("after", part.stop)):
            if 0 < at < len(planes):
                views[f"{name}{axis}"] = weigh(planes[at - 1], planes[at], axis)
    return views


def _keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def _pooled_colours(rows: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Rows of an area, the means of the colours and their variances, joined by group."""
    areas, (means, variances) = np.bincount(groups, rows[:, 0]), np.hsplit(rows[:, 1:], 2)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(groups, rows[:, 0] * column) / areas for column in values.T])

    centres = mean(means)
    return np.column_stack([areas, centres, mean(variances + (means - centres[groups]) ** 2)])
