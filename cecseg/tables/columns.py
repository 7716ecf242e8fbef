"""The table of a segmentation: a row for each label of each frame."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..image.boxes import Box, corner, placed
from ..image.channels import Selection
from ..image.mosaic import Mosaic, Record, digest
from ..image.picture import Picture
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
    stains = Selection.of(stains, header).stains if stains else ()
    tables = [
        _frame_table(header, frame, labels, measures, stains)
        for frame, labels in zip(source.frames, frames, strict=True)
    ]
    if "T" not in header.axes:
        return tables[0]
    return {"frame": np.repeat(np.arange(len(tables)), [len(one["label"]) for one in tables])} | stacked(
        tables
    )


def with_class_names(columns: Columns, names: Mapping[int, str]) -> Columns:
    """The table with a column ``class_name`` after ``label``, if any label has a name."""
    if not names:
        return columns
    leading = {name: columns[name] for name in ("frame", "label") if name in columns}
    named = np.array([names.get(label, "") for label in columns["label"].tolist()], str)
    return leading | {"class_name": named} | columns


def _frame_table(
    picture: Picture, frame: FrameSource, labels: Mosaic, measures: tuple[str, ...], stains: tuple[str, ...]
) -> Columns:
    axes = "zyx" if "Z" in picture.axes else "yx"
    rows, totals, values = _measure(frame, labels, measures, None, len(axes))
    count, (spacing, pixel) = len(totals.numbers), _pixel_size(picture)
    columns = {
        "label": totals.numbers,
        "area": totals.areas,
        "physical_area": totals.areas * pixel,
        "unit": np.full(count, f"{picture.unit}^{len(axes)}" if picture.unit else ""),
        "share": totals.areas / max(1, frame.size),
    }
    for kind, places in (("centroid", totals.centroids), ("min", totals.lows), ("max", totals.highs)):
        columns |= {f"{kind}_{axis}": places[:, "zyx".index(axis)] for axis in axes}
    numbered = numbered_suffixes(totals.means.shape[1], picture.rgb)
    columns |= _by_channel({kind: values[kind] for kind in ("mean", "std")}, numbered)
    if "shape" in measures:
        from .shape import shapes

        columns |= shapes(rows, totals, np.ones(len(axes)) if spacing is None else np.array(spacing, float))
        columns["length_unit"] = np.full(count, "px" if spacing is None else picture.unit or "")
    columns |= _by_channel(values, numbered)
    stained = {f"_{stain}": channel for channel, stain in enumerate(stains)}
    columns |= _by_channel(values, named_suffixes(picture.channel_names or (), [*numbered, *stained]))
    if stains:
        others = tuple(name for name in measures if name != "shape")
        columns |= _by_channel(
            _measure(frame, labels, others, Selection(stains, stains), len(axes))[2], stained
        )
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


def _pixel_size(picture: Picture) -> tuple[tuple[float, ...] | None, float]:
    """The sides of one pixel and its area or volume: None and NaN where the picture does not say."""
    if picture.spacing is not None:
        return picture.spacing, float(np.prod(picture.spacing))
    if picture.georeference is not None and picture.georeference.transform is not None:
        a, b, _, d, e, _ = picture.georeference.transform
        return None if "Z" in picture.axes else (math.hypot(b, e), math.hypot(a, d)), abs(a * e - b * d)
    return None, np.nan
