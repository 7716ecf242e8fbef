"""What the options derive from a picture's objects: tracks, cells, spots and filters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..api.segmentation import Segmentation
from ..api.segmenting import segment_source
from ..errors import InputError
from ..image.channels import Selection
from ..image.source import Source
from ..image.units import split_quantity
from ..modes.options import Options


@dataclass(frozen=True)
class Analysis:
    """Objects, with any cells and spots. `table` has a row for each object, if it differs from their own."""

    objects: Segmentation
    cells: Segmentation | None = None
    spots: Segmentation | None = None
    table: dict[str, np.ndarray] | None = None


def with_object_channels(options: Options, source: Source) -> Options:
    """Without --channels, objects are found in those channels that --cells and --spots do not name."""
    taken = [channel for channel in (_cell_limits(options, source)[0], options.spots) if channel is not None]
    picks = {Selection.of(channel, source.header).picks[0] for channel in taken}
    rest = tuple(channel for channel in range(source.channels) if channel not in picks)
    if options.channels is None and options.mode == "objects" and 0 < len(rest) < source.channels:
        return replace(options, channels=rest)
    return options


def analyse(objects: Segmentation, source: Source, options: Options) -> Analysis:
    """Filters come last, so that a dropped nucleus does not leave its cell to the neighbours."""
    if options.track:
        objects = objects.track()
    cells = spots = None
    if options.cells is not None:
        channel, distance = _cell_limits(options, source)
        cells = objects.grow(channels=channel, distance=distance)
    if options.spots is not None:
        search = Options(mode="objects", look="spots", channels=options.spots, rng=options.rng)
        spots = segment_source(source, search)
    if cells is None and spots is None and not (options.keep or options.drop_edge):
        return Analysis(objects)
    table = objects.table(measures=options.measures, cells=cells, spots=spots)
    analysis = Analysis(objects, cells, spots, table)
    return _filtered(analysis, table, options) if options.keep or options.drop_edge else analysis


def _filtered(before: Analysis, table: dict[str, np.ndarray], options: Options) -> Analysis:
    from ..tables.filters import kept_rows

    objects, cells, spots = before.objects, before.cells, before.spots
    # A filter may use a column that --measures leaves out.
    all_columns = table if options.measures is None else objects.table(cells=cells, spots=spots)
    rows = kept_rows(all_columns, ranges=options.keep, drop_edge=options.drop_edge)
    objects, cells = objects.keep(rows), None if cells is None else cells.keep(rows)
    if spots is not None:
        old = spots.table(measures=(), parent=before.cells or before.objects)["parent"]
        new = spots.table(measures=(), parent=cells or objects)["parent"]
        spots = spots.keep(old == new)
    return Analysis(objects, cells, spots, {name: column[rows] for name, column in table.items()})


def _cell_limits(options: Options, source: Source) -> tuple[int | str | None, str | None]:
    """The channel and the distance of --cells. A bare number is a channel if the picture has that one."""
    channel = distance = None
    for word in options.cells or ():
        name = int(word) if word.isdecimal() else word
        try:
            if channel is None:
                Selection.of(name, source.header)
                channel = name
                continue
        except InputError:
            if not word[0].isdecimal() and word[0] != ".":
                raise
        if distance is not None or not split_quantity("the distance of --cells", word)[0] > 0:
            raise InputError(f"--cells takes one channel and one positive distance; got {word!r}")
        distance = word
    return channel, distance
