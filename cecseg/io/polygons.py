"""Write labels as GeoJSON polygons that follow the pixels' sides."""

import io
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import require
from ..image.picture import Georeference, Picture
from .atomic import atomic_path


def geometry_libraries() -> tuple[ModuleType, ModuleType]:
    """Import rasterio's tracer and shapely, or say how to install them."""
    return require("rasterio.features", "geo", "writing polygons"), require(
        "shapely", "geo", "writing polygons"
    )


def write_polygons(path: Path, picture: Picture, labels: np.ndarray) -> None:
    """Write one feature for each label of each plane, in map coordinates if the picture has them."""
    place = picture.georeference
    transform = place.transform if place else None
    head: dict[str, Any] = {"type": "FeatureCollection"}
    if place and transform and (crs := place.crs or _well_known_text(place)):
        # The 2008 form of GeoJSON, which GDAL reads. Projecting to WGS 84 would bend the pixels' sides.
        head["crs"] = {"type": "name", "properties": {"name": crs.replace("EPSG:", "urn:ogc:def:crs:EPSG::")}}
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(json.dumps(head)[:-1] + ', "features": [')
        separator = "\n"
        for index in np.ndindex(labels.shape[:-2]):
            plane = dict(zip(picture.axes.lower(), index, strict=False))
            for label, geometry in _geometries(labels[index], transform):
                properties = {"label": label, "name": str(label), "objectType": "annotation", **plane}
                if plane:
                    geometry["plane"] = {"c": -1, "z": 0, "t": 0} | plane  # Where QuPath looks for it.
                feature = {"type": "Feature", "properties": properties, "geometry": geometry}
                file.write(separator + json.dumps(feature, separators=(",", ":")))
                separator = ",\n"
        file.write("\n]}\n")


def _geometries(labels: np.ndarray, transform: tuple[float, ...] | None) -> Iterator[tuple[int, dict]]:
    features, shapely = geometry_libraries()
    pieces = defaultdict(list)
    for outline, value in features.shapes(np.ascontiguousarray(labels, np.int32), mask=labels != 0):
        pieces[int(value)].append(shapely.Polygon(outline["coordinates"][0], outline["coordinates"][1:]))
    for label, polygons in sorted(pieces.items()):
        shape = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
        if not shape.is_valid:  # Older GDAL lets a ring touch itself at a pixel's corner.
            shape = shapely.make_valid(shape)
        if transform is not None:
            matrix = np.reshape(transform, (2, 3))
            if matrix[0, 1] or matrix[1, 0]:
                # Rounding would move a corner off a neighbour's slanted side unless both have it.
                shape = shapely.segmentize(shape, 1)
            shape = shapely.transform(shape, lambda xy, matrix=matrix: _place(xy, matrix))
        yield label, shapely.orient_polygons(shape).__geo_interface__


def _place(corners: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    x, y = corners.round().T[..., np.newaxis]
    return x * matrix[:, 0] + y * matrix[:, 1] + matrix[:, 2]


def _well_known_text(place: Georeference) -> str | None:
    """Let GDAL interpret GeoTIFF keys that name no standard system."""
    import rasterio
    import tifffile

    buffer = io.BytesIO()
    tifffile.imwrite(buffer, np.zeros((1, 1), np.uint8), extratags=[(*tag, True) for tag in place.tags])
    with rasterio.MemoryFile(buffer.getvalue()) as memory, memory.open() as dataset:
        return dataset.crs.to_wkt() if dataset.crs else None
