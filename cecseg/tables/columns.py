"""The table of a segmentation: a row for each label of each frame."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..image.boxes import Box, corner, placed, strips
from ..image.channels import Selection
from ..image.mosaic import Mosaic, Record, digest
from ..image.picture import Picture
from ..image.pixel_size import PixelSize, pixel_size
from ..image.source import FrameSource, Source
from ..image.windows import Window
from .intensity import intensities, intensity_record
from .names import check_measures, named_suffixes, numbered_suffixes
from .runs import Runs
from .totals import Totals, stacked

Columns = dict[str, np.ndarray]


def table(
    source: Source, frames: Sequence[Mosaic], measures: str | Iterable[str] = (), stains: Sequence[str] = ()
) -> Columns:
    """The columns that docs/measuring.md describes. `stains` adds their optical densities as channels."""
    header, measures = source.header, check_measures(measures)
    densities = source.selection_of(stains) if stains else None
    size = pixel_size(header)
    tables = [
        _frame_table(header, size, frame, labels, measures, densities)
        for frame, labels in zip(source.frames, frames, strict=True)
    ]
    if "T" not in header.axes:
        return tables[0]
    times = np.repeat(np.arange(len(tables)), [len(one["label"]) for one in tables])
    return {"frame": times} | stacked(tables)


def with_class_names(columns: Columns, names: Mapping[int, str]) -> Columns:
    """The table with a column ``class_name`` after ``label``, if any label has a name."""
    if not names:
        return columns
    leading = {name: columns[name] for name in ("frame", "label") if name in columns}
    named = np.array([names.get(label, "") for label in columns["label"].tolist()], str)
    return leading | {"class_name": named} | columns


def label_totals(frame: FrameSource, labels: Mosaic) -> Totals:
    """The size, position and mean values of each label of one frame."""
    return _measure(frame, labels, (), None, 3)[1]


def _frame_table(
    picture: Picture,
    size: PixelSize | None,
    frame: FrameSource,
    labels: Mosaic,
    measures: tuple[str, ...],
    stains: Selection | None,
) -> Columns:
    axes = "zyx" if "Z" in picture.axes else "yx"
    rows, totals, values = _measure(frame, labels, measures, None, len(axes))
    count = len(totals.numbers)
    columns = {
        "label": totals.numbers,
        "area": totals.areas,
        "physical_area": _physical_areas(labels, totals, size),
        "unit": np.full(count, f"{size.unit}^{len(axes)}" if size and size.unit else ""),
        "share": totals.areas / max(1, frame.size),
    }
    for kind, positions in (("centroid", totals.centroids), ("min", totals.lows), ("max", totals.highs)):
        columns |= {f"{kind}_{axis}": positions[:, "zyx".index(axis)] for axis in axes}
    numbered = numbered_suffixes(totals.means.shape[1], picture.rgb)
    columns |= _by_channel({kind: values[kind] for kind in ("mean", "std")}, numbered)
    if "shape" in measures:
        from .shape import local_shapes, shapes

        if size is not None and size.varies and count:
            columns |= local_shapes(rows, totals, size.sides_at(*totals.centroids[:, 1:].T))
        else:
            columns |= shapes(
                rows, totals, np.ones(len(axes)) if size is None else np.array(size.sides, float)
            )
        columns["length_unit"] = np.full(count, "px" if size is None else size.unit or "")
    columns |= _by_channel(values, numbered)
    stained = {f"_{stain}": channel for channel, stain in enumerate(stains.stains if stains else ())}
    columns |= _by_channel(values, named_suffixes(picture.channel_names or (), [*numbered, *stained]))
    if stains:
        others = tuple(name for name in measures if name != "shape")
        columns |= _by_channel(_measure(frame, labels, others, stains, len(axes))[2], stained)
    return columns


def _by_channel(values: Columns, suffixes: dict[str, int]) -> Columns:
    return {kind + suffix: values[kind][:, at].copy() for kind in values for suffix, at in suffixes.items()}


def _measure(
    frame: FrameSource, labels: Mosaic, measures: tuple[str, ...], stains: Selection | None, axes: int
) -> tuple[Record, Totals, Columns]:
    """The rows of all tiles, the totals of whole labels, and each statistic of their channels."""
    records = list(
        frame.map_tiles(
            f"table-{digest(labels.name, measures, stains)}",
            "measuring",
            functools.partial(_measure_tile, measures=measures, stains=stains, axes=axes),
            margin=(1, 1, 1) if "shape" in measures else (0, 0, 0),
            labels=labels,
        )
    )
    rows = stacked(records)
    rows["tile"] = np.repeat(np.arange(len(records)), [len(record["numbers"]) for record in records])
    totals = Totals(*(rows[name] for name in Totals._fields)).pooled()
    values = {"mean": totals.means, "std": totals.deviations}
    if "intensity" in measures:
        values |= intensities(frame, labels, stains, rows)
    return rows, totals, values


def _measure_tile(
    window: Window,
    own: Box,
    labels: np.ndarray,
    measures: tuple[str, ...],
    stains: Selection | None,
    axes: int,
) -> Record:
    values = window.raster.values[own] if stains is None else stains(window.raster.values[own])
    runs = Runs(labels[own], values.shape[-1])
    totals = Totals.of(values, runs, corner(placed(own, window.box)))
    record = totals._asdict()
    if "shape" in measures:
        from .shape import shape_record  # It loads Numba.

        record |= shape_record(window, own, labels, runs, totals, axes)
    if "intensity" in measures:
        record |= intensity_record(values, runs, totals.areas)
    return record


def _physical_areas(labels: Mosaic, totals: Totals, size: PixelSize | None) -> np.ndarray:
    """Each label's area or volume. On a map that distorts, each pixel counts as it lies on the ground."""
    if size is None or not size.varies:
        return totals.areas * (np.nan if size is None else size.volume)
    areas = np.zeros(len(totals.numbers))
    for box in labels.grid:
        tile = labels[box]
        for rows in strips(tile.shape[1], tile.shape[0] * tile.shape[2]):
            z, y, x = np.nonzero(tile[:, rows])
            y += rows.start
            volumes = size.volume_at(y + box[1].start, x + box[2].start)
            np.add.at(areas, np.searchsorted(totals.numbers, tile[z, y, x]), volumes)
    return areas
