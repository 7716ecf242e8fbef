"""Polygons, lines and points as a label map that is rasterised a window at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ..core.caching import cached_property
from .boxes import Box, Grid, corner, sides, whole

#: The slice of a shape that lies in all slices.
EVERY_SLICE = -1
# Pixels between the samples of a line. Below one, so that its pixels stay connected.
_LINE_STEP = 0.5


@dataclass(frozen=True, eq=False)
class DrawnPlanes:
    """The labels of one frame (z, y, x). Later shapes cover earlier ones.

    A polygon takes the pixels whose centres it holds, as in ImageJ and GDAL. A line or a point takes
    those that it lies in.
    """

    shape: tuple[int, ...]
    geometries: np.ndarray  # Shapely's polygons, lines and points, in pixels from the top left corner
    labels: np.ndarray
    slices: np.ndarray

    def __getitem__(self, box: Box) -> np.ndarray:
        """The labels in a box, as int32."""
        result = np.zeros(sides(box), np.int32)
        reaching, (first, top, left) = self._reaching(box), corner(box)
        geometries = self.geometries[reaching]
        runs = np.concatenate([_polygon_runs(geometries, box), _line_runs(geometries, box)])
        runs = runs[np.argsort(runs[:, 0], kind="stable")] - (0, top, left, left)
        labels = self.labels[reaching].tolist()
        planes = [result if z == EVERY_SLICE else result[z - first] for z in self.slices[reaching].tolist()]
        for index, row, start, stop in zip(*runs.T.tolist(), strict=True):
            planes[index][..., row, start:stop] = labels[index]
        return result

    def array(self) -> np.ndarray:
        """All the labels."""
        return self[whole(self.shape)]

    def any(self) -> bool:
        """Whether anything is drawn in this frame."""
        return bool(len(self.geometries))

    def windows(self, window: Sequence[int]) -> list[Box]:
        """The boxes, of a grid with these sides, that a shape reaches into."""

        def touched(box: Box) -> bool:
            _, rows, columns = box
            # Between the outermost pixels' centres and their sides, so that a shared side does not count.
            inner = shapely.box(columns.start, rows.start, columns.stop - 1e-6, rows.stop - 1e-6)
            return bool(shapely.intersects(inner, self.geometries[self._reaching(box)]).any())

        return list(filter(touched, Grid(self.shape, tuple(window))))

    @cached_property
    def _bounds(self) -> np.ndarray:
        return shapely.bounds(self.geometries).T

    def _reaching(self, box: Box) -> np.ndarray:
        """Which shapes have bounds that overlap the box."""
        (left, top, right, bottom), (depth, rows, columns) = self._bounds, box
        in_depth = (self.slices == EVERY_SLICE) | ((depth.start <= self.slices) & (self.slices < depth.stop))
        in_rows = (rows.start <= bottom) & (top < rows.stop)
        return in_depth & in_rows & (columns.start <= right) & (left < columns.stop)


def _polygon_runs(geometries: np.ndarray, box: Box) -> np.ndarray:
    """Scanline filling by the even-odd rule. A run is a row (geometry, y, first x, one past the last x)."""
    _, rows, columns = box
    rings, owners = shapely.get_rings(geometries, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.flatnonzero(ring[:-1] == ring[1:])
    # Each edge runs downwards, so that two neighbours round the edge that they share alike.
    upwards = points[edges, 1] > points[edges + 1, 1]
    (x0, y0), (x1, y1) = points[edges + upwards].T, points[edges + 1 - upwards].T
    first, last = (np.ceil(y - 0.5).clip(rows.start, rows.stop).astype(np.int64) for y in (y0, y1))
    edge = np.repeat(np.arange(len(edges)), last - first)
    row = np.arange(len(edge)) - (np.cumsum(last - first) - last)[edge]
    crossing = x0[edge] + (row + 0.5 - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
    column = np.floor(crossing + 0.5).clip(columns.start, columns.stop).astype(np.int64)
    owner = owners[ring[edges]][edge]
    order = np.lexsort((column, row, owner))
    enters, leaves = order[::2], order[1::2]
    runs = np.column_stack([owner[enters], row[enters], column[enters], column[leaves]])
    return runs[runs[:, 2] < runs[:, 3]]


def _line_runs(geometries: np.ndarray, box: Box) -> np.ndarray:
    """The same for lines and points, with a run for each pixel."""
    _, rows, columns = box
    thin = np.flatnonzero(shapely.get_dimensions(geometries) < 2)
    points, index = shapely.get_coordinates(
        shapely.segmentize(geometries[thin], _LINE_STEP), return_index=True
    )
    x, y = np.floor(points).astype(np.int64).T
    inside = (rows.start <= y) & (y < rows.stop) & (columns.start <= x) & (x < columns.stop)
    return np.column_stack([thin[index], y, x, x + 1])[inside]
