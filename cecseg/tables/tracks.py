"""Number the rows of a series' table by track, and measure the tracks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..image.balls import ball_radii
from ..image.mosaic import Mosaic
from ..image.picture import Picture
from ..image.pixel_size import pixel_size
from ..image.source import Source
from .columns import label_totals
from .divisions import divisions
from .linking import SeriesObjects, link
from .totals import Totals

Table = Mapping[str, np.ndarray]


def track_numbers(source: Source, frames: Sequence[Mosaic]) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the table, its track, numbered from 1 as they begin, and that track's mother, or 0."""
    count = sum(len(frame.areas) for frame in frames)
    if not count:
        return np.zeros(0, np.int32), np.zeros(0, np.int32)
    objects = _detections(source, frames)
    links = link(objects)
    previous, mothers = links.previous.copy(), np.full(count, -1)
    for mother, *daughters in divisions(objects, links):
        previous[daughters], mothers[daughters] = -1, mother
    first = np.where(previous < 0, np.arange(count), previous)
    while (first != first[first]).any():
        first = first[first]
    numbers = np.cumsum(previous < 0, dtype=np.int32)[first]
    return numbers, np.where(mothers[first] < 0, np.int32(0), numbers[mothers[first]])


def _detections(source: Source, frames: Sequence[Mosaic]) -> SeriesObjects:
    totals = [label_totals(*pair) for pair in zip(source.frames, frames, strict=True)]
    whole = Totals(*map(np.concatenate, zip(*totals, strict=True)))
    axes = 3 if source.frames[0].shape[0] > 1 else 2
    sides = np.array(source.frames[0].spacing[-axes:])
    sizes = whole.areas * sides.prod()
    brightness = whole.means.sum(axis=1)
    return SeriesObjects(
        frames=np.repeat(np.arange(len(totals)), [len(one.numbers) for one in totals]),
        positions=whole.centroids[:, -axes:] * sides,
        radii=ball_radii(sizes, axes),
        # Near the typical brightness this acts as a logarithm, and it takes values of any sign.
        brightness=np.arcsinh(4 * brightness / (np.median(np.abs(brightness)) or 1.0)),
        extent=sides * source.frames[0].shape[-axes:],
    )


def track_table(table: Table, picture: Picture) -> dict[str, np.ndarray]:
    """A row for each track in the table of a tracked series. Speed is the path for each frame elapsed."""
    order = np.lexsort((table["frame"], table["label"]))
    labels, frames, centroids = table["label"][order], table["frame"][order], _centroids(table)[order]
    numbers, first, counts = np.unique(labels, return_index=True, return_counts=True)
    last, size = first + counts - 1, pixel_size(picture)

    def distances(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        sides = 1.0 if size is None else size.sides_at(*((starts + ends)[:, -2:] / 2).T)
        return np.linalg.norm((ends - starts) * sides, axis=1)

    travelled = np.append(0, np.cumsum(distances(centroids[:-1], centroids[1:])))
    path, elapsed = travelled[last] - travelled[first], frames[last] - frames[first]
    return {
        "label": numbers,
        "parent": table.get("parent_track", table["parent"])[order][first],
        "first_frame": frames[first],
        "last_frame": frames[last],
        "frames": counts,
        "path": path,
        "displacement": distances(centroids[first], centroids[last]),
        "speed": path / np.where(elapsed > 0, elapsed, np.nan),
        "length_unit": np.full(len(numbers), "px" if size is None else size.unit or ""),
    }


def _centroids(table: Table) -> np.ndarray:
    return np.column_stack([table[name] for axis in "zyx" if (name := f"centroid_{axis}") in table])
