"""The outputs that compare pictures: the table of groups and the report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..image.pixel_size import pixel_size
from ..io.atomic import atomic_path
from ..io.writers.tables import write_table
from ..render.report.record import PictureRecord, Thumbnail
from ..tables.groups import Measurements, group_members, group_table

__all__ = ["PictureRecord", "Thumbnail", "thumbnail_of", "write_groups", "write_report"]


def thumbnail_of(segmentation: Any, *, pictures: int = 1, also: Sequence[Any] = ()) -> Thumbnail:
    """The outlines of a `Segmentation`, and of those in `also`, for a report of this many `pictures`."""
    from ..render.report.thumbnails import thumbnail

    header, (picture, labels) = segmentation._source.header, segmentation._preview
    size, columns = pixel_size(header), header.valid.shape[-1]
    extent = (columns, "px") if size is None else (columns * size.sides[-1], size.unit or "(no unit)")
    label_maps = [labels, *(other._preview[1] for other in also)]
    return thumbnail(picture, label_maps, segmentation._drawn_as, extent, pictures, segmentation.class_names)


def write_groups(path: Path, records: Sequence[PictureRecord], by: Sequence[str]) -> None:
    """Write each measure's mean and interval over the pictures that agree in the fields `by`."""
    members = group_members([record.fields for record in records], by)
    write_table(path, group_table(_measurements(records), members, by))


def write_report(
    path: Path,
    records: Sequence[PictureRecord],
    by: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    problems: Sequence[str] | None = (),
) -> None:
    """Write one page that needs no other file.

    `problems` are those that belong to no finished picture. None says that no warnings were recorded.
    """
    from ..render.report.page import render_page

    page = render_page(records, _measurements(records), by, settings or {}, problems)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(page)


def write_single_report(path: Path, segmentation: Any, table: Mapping[str, np.ndarray]) -> None:
    """Write the report of one `Segmentation`, whose `table` this is."""
    from ..render.overlay import CLASS_MODES
    from ..tables.totals import shares

    header = segmentation._source.header
    name, thumbnail = str(header.path or "image"), thumbnail_of(segmentation)
    if segmentation._drawn_as in CLASS_MODES:
        names = segmentation.class_names
        named = {names.get(number, number): share for number, share in shares(segmentation._frames).items()}
        record = PictureRecord(name, shares=named, thumbnail=thumbnail)
    else:
        record = PictureRecord(name, table=table, thumbnail=thumbnail)
    settings = {"version": __version__, "mode": segmentation.mode}
    if header.spacing is not None:
        settings |= {"spacing": header.spacing, "unit": header.unit, "spacing source": header.spacing_source}
    write_report(path, [record], settings=settings, problems=None)


def _measurements(records: Sequence[PictureRecord]) -> Measurements:
    return Measurements(
        [record.table for record in records],
        [record.shares for record in records],
        [record.count for record in records],
    )
