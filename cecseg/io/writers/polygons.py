"""Write labels as GeoJSON polygons, for QuPath and QGIS."""

import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import CecsegWarning
from ...image.mosaic import Mosaic
from ...image.picture import Picture
from ...render.colours import colour
from ..atomic import atomic_path
from ..outlines.placement import Placement, placement
from ..seal import BLANK, seal_file
from .tracing import LabelOutline, trace

_compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def write_polygons(
    path: Path,
    picture: Picture,
    frames: Sequence[Mosaic],
    table: Mapping[str, np.ndarray] | None = None,
    names: Mapping[int, str] | None = None,
    tolerance: float = 0,
) -> None:
    """Write one feature for each label of each plane, in map coordinates if the picture has them.

    Each feature carries its label's row of `table`, and the name of its class.
    """
    head: dict[str, Any] = {"type": "FeatureCollection", "generator": BLANK}
    measured, classes = _measured(table or {"label": np.zeros(0)}), _classes(names or {})
    with placement(picture.georeference) as place, atomic_path(path) as temporary:
        if place is None and picture.georeference is not None:
            message = (
                "the polygons are in pixels: no transform or control points place the picture on its map"
            )
            warnings.warn(message, CecsegWarning, stacklevel=2)
        if place and place.crs:
            # The 2008 form of GeoJSON, which GDAL reads. Projecting to WGS 84 would bend the pixels' sides.
            name = place.crs.replace("EPSG:", "urn:ogc:def:crs:EPSG::")
            head["crs"] = {"type": "name", "properties": {"name": name}}
        convert = _converter(place, exact=not tolerance)
        with temporary.open("w", encoding="utf-8") as file:
            file.write(json.dumps(head)[:-1] + ', "features": [')
            separator = "\n"
            for outline in trace(frames, tolerance):
                label = outline.label
                places = (("t", outline.t), ("z", outline.z))
                plane = {axis: at for axis, at in places if axis.upper() in picture.axes}
                properties = {"label": label, "name": str(label), "objectType": "annotation", **plane}
                properties |= classes.get(label, {}) | measured(outline.t, label)
                file.write(f'{separator}{{"type":"Feature","properties":{_compact(properties)},"geometry":{{')
                _write_geometry(file, outline, convert)
                if plane:  # Where QuPath looks for it.
                    file.write(',"plane":' + _compact({"c": -1, "z": 0, "t": 0} | plane))
                file.write("}}")
                separator = ",\n"
            file.write("\n]}\n")
        seal_file(temporary)


def _classes(names: Mapping[int, str]) -> dict[int, dict[str, Any]]:
    """The properties of each label with a class: a field for QGIS, and a classification for QuPath."""
    first_labels: dict[str, int] = {}
    for label, name in sorted(names.items()):
        first_labels.setdefault(name, label)
    return {
        label: {"class_name": name, "classification": {"name": name, "color": colour(first_labels[name] - 1)}}
        for label, name in names.items()
    }


def _write_geometry(
    file: IO[str], outline: LabelOutline, convert: Callable[[np.ndarray], np.ndarray]
) -> None:
    """Write the type and the coordinates a ring at a time, since one class can cover a whole slide."""
    several = outline.parts > 1
    file.write('"type":"MultiPolygon","coordinates":[[' if several else '"type":"Polygon","coordinates":[')
    for number, ring in enumerate(outline.rings):
        if number:
            file.write("],[" if ring.outer else ",")
        points = convert(ring.corners).tolist()
        file.write(_compact([*points, points[0]]))
    file.write("]]" if several else "]")


def _converter(place: Placement | None, *, exact: bool) -> Callable[[np.ndarray], np.ndarray]:
    """A function from a ring in pixels to one in the file, where outer rings have a positive area."""
    if place is None:
        return np.asarray
    origin, *axes = place.to_map(np.array([(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)]))
    direction = 1 if np.linalg.det(axes - origin) > 0 else -1
    if place.affine or not exact:
        return lambda corners: place.to_map(corners[::direction])
    return lambda corners: place.to_map(_every_corner(corners[::direction]))


def _every_corner(ring: np.ndarray) -> np.ndarray:
    """A ring with a point at each pixel along its sides, so that those can bend."""
    sides = np.roll(ring, -1, axis=0) - ring
    steps = np.repeat(np.sign(sides), np.abs(sides).sum(axis=1), axis=0)
    return ring[0] + np.cumsum(steps, axis=0) - steps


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
