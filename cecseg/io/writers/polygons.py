"""Write labels as GeoJSON polygons that follow the pixels' sides."""

import contextlib
import io
import json
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ...errors import CecsegWarning, require
from ...image.picture import Georeference, Picture
from ..atomic import atomic_path
from ..seal import BLANK, seal_file


class _Placement(NamedTuple):
    """How rows (x, y) of pixels' corners become map coordinates."""

    project: Callable[[np.ndarray], np.ndarray]
    upright: bool  # Whether the pixels' sides stay parallel to the axes.
    crs: str | None


def geometry_libraries() -> tuple[ModuleType, ModuleType]:
    """Import rasterio's tracer and shapely, or say how to install them."""
    return require("rasterio.features", "geo", "writing polygons"), require(
        "shapely", "geo", "writing polygons"
    )


def write_polygons(
    path: Path, picture: Picture, labels: np.ndarray, table: Mapping[str, np.ndarray] | None = None
) -> None:
    """Write one feature for each label of each plane, in map coordinates if the picture has them.

    Each feature carries its label's row of `table`.
    """
    head: dict[str, Any] = {"type": "FeatureCollection", "generator": BLANK}
    with _placement(picture.georeference) as place, atomic_path(path) as temporary:
        if place and place.crs:
            # The 2008 form of GeoJSON, which GDAL reads. Projecting to WGS 84 would bend the pixels' sides.
            name = place.crs.replace("EPSG:", "urn:ogc:def:crs:EPSG::")
            head["crs"] = {"type": "name", "properties": {"name": name}}
        with temporary.open("w", encoding="utf-8") as file:
            file.write(json.dumps(head)[:-1] + ', "features": [')
            separator = "\n"
            for feature in _features(picture.axes, labels, table, place):
                file.write(separator + json.dumps(feature, separators=(",", ":"), allow_nan=False))
                separator = ",\n"
            file.write("\n]}\n")
        seal_file(temporary)


def _features(
    axes: str, labels: np.ndarray, table: Mapping[str, np.ndarray] | None, place: _Placement | None
) -> Iterator[dict[str, Any]]:
    measured = _measured(table or {"label": np.zeros(0)})
    for index in np.ndindex(labels.shape[:-2]):
        plane = dict(zip(axes.lower(), index, strict=False))
        for label, geometry in _geometries(labels[index], place):
            properties = {"label": label, "name": str(label), "objectType": "annotation", **plane}
            properties |= measured(plane.get("t", 0), label)
            if plane:
                geometry["plane"] = {"c": -1, "z": 0, "t": 0} | plane  # Where QuPath looks for it.
            yield {"type": "Feature", "properties": properties, "geometry": geometry}


def _measured(table: Mapping[str, np.ndarray]) -> Callable[[int, int], dict[str, Any]]:
    """A function from a frame and a label to the properties that hold its row.

    QGIS makes a field of each flat property. QuPath reads only ``measurements``, which must all be numbers.
    """
    labels = table["label"].tolist()
    frames = table["frame"].tolist() if "frame" in table else [0] * len(labels)
    rows = {key: row for row, key in enumerate(zip(frames, labels, strict=True))}
    columns = {name: column for name, column in table.items() if name not in ("frame", "label")}

    def properties(frame: int, label: int) -> dict[str, Any]:
        if (frame, label) not in rows:
            return {}
        flat = {name: column.item(rows[frame, label]) for name, column in columns.items()}
        numbers = {
            name: float(value)
            for name, value in flat.items()
            if not isinstance(value, str) and math.isfinite(value)
        }
        flat = {
            name: value if name in numbers or isinstance(value, str) else None for name, value in flat.items()
        }
        return flat | {"measurements": numbers}

    return properties


def _geometries(labels: np.ndarray, place: _Placement | None) -> Iterator[tuple[int, dict]]:
    features, shapely = geometry_libraries()
    pieces = defaultdict(list)
    for outline, value in features.shapes(np.ascontiguousarray(labels, np.int32), mask=labels != 0):
        pieces[int(value)].append(shapely.Polygon(outline["coordinates"][0], outline["coordinates"][1:]))
    for label, polygons in sorted(pieces.items()):
        shape = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
        if not shape.is_valid:  # Older GDAL lets a ring touch itself at a pixel's corner.
            shape = shapely.make_valid(shape)
        if place is not None:
            if not place.upright:
                # Rounding would move a corner off a neighbour's slanted side unless both have it.
                shape = shapely.segmentize(shape, 1)
            shape = shapely.transform(shape, lambda corners: place.project(corners.round()))
        yield label, shapely.orient_polygons(shape).__geo_interface__


@contextlib.contextmanager
def _placement(place: Georeference | None) -> Iterator[_Placement | None]:
    """By the picture's transform, or else by GDAL's polynomial through its control points."""
    if place is None:
        yield None
    elif place.transform is not None:
        across, down, origin = np.reshape(place.transform, (2, 3)).T
        yield _Placement(
            lambda corners: corners[:, :1] * across + corners[:, 1:] * down + origin,
            not (down[0] or across[1]),
            place.crs or _read_tags(place)[0],
        )
    else:
        from rasterio.transform import GCPTransformer

        crs, points = _read_tags(place)
        if len(points) < 3 or np.linalg.matrix_rank([(point.row, point.col, 1) for point in points]) < 3:
            message = (
                "the polygons are in pixels: no transform or control points place the picture on its map"
            )
            warnings.warn(message, CecsegWarning, stacklevel=2)
            yield None
            return
        with GCPTransformer(points) as fitted:
            yield _Placement(
                lambda corners: np.column_stack(fitted.xy(corners[:, 1], corners[:, 0], offset="ul")),
                False,
                place.crs or crs,
            )


def _read_tags(place: Georeference) -> tuple[str | None, list]:
    """Let GDAL interpret the GeoTIFF tags: the coordinate system as text, and the control points."""
    import rasterio
    import tifffile

    buffer = io.BytesIO()
    tifffile.imwrite(buffer, np.zeros((1, 1), np.uint8), extratags=[(*tag, True) for tag in place.tags])
    with rasterio.MemoryFile(buffer.getvalue()) as memory, memory.open() as dataset:
        points, crs = dataset.gcps
        crs = crs or dataset.crs
        return crs.to_wkt() if crs else None, points
