"""Parse GeoJSON (RFC 7946), with the ``crs`` member of its 2008 form and the members that QuPath adds."""

from __future__ import annotations

import gzip
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shapely.geometry import shape

from ...errors import InputError
from .outline import Outline, OutlineFile, as_label

# Attributes that hold a class's name or number, in lower case and in order of preference.
_CLASS_KEYS = ("classification", "class_name", "classname", "class", "class_id", "classvalue", "label")
# QuPath's types of object, in its present spelling and in that of version 0.2.
_DETECTIONS = ("cell", "detection", "tile", "PathCellObject", "PathDetectionObject", "PathTileObject")
_ANNOTATIONS = ("annotation", "tmaCore", "tma_core", "PathAnnotationObject", "TMACoreObject")


def read_geojson(path: Path) -> OutlineFile:
    """A FeatureCollection, a list of features, one feature or a bare geometry. QuPath may compress them."""
    document = json.loads(_contents(path))
    head = document if isinstance(document, dict) else {}
    if not isinstance(document, list) and "type" not in head:
        raise InputError("it is JSON, but not GeoJSON")
    features = list(_features(document))
    from_qupath = any(_object_type(one) in _DETECTIONS + _ANNOTATIONS for one in features)
    class_key = None if from_qupath else _class_attribute(features)
    outlines = [_outline(one, class_key) for one in features]
    crs = head["crs"]["properties"]["name"] if head.get("crs") else None
    if str(head.get("generator")).startswith("cecseg"):
        return OutlineFile(outlines, "cecseg", crs)
    return OutlineFile(outlines, "QuPath" if from_qupath else "other", crs)


def _contents(path: Path) -> bytes:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            return archive.read(archive.namelist()[0])
    return gzip.decompress(path.read_bytes()) if path.suffix.lower() == ".gz" else path.read_bytes()


def _features(item: Any) -> Iterator[dict[str, Any]]:
    """The features that have a geometry, with the names of their properties in lower case."""
    if isinstance(item, list):
        for one in item:
            yield from _features(one)
    elif item["type"] == "FeatureCollection":
        yield from _features(item["features"])
    elif item["type"] == "Feature":
        properties = {key.lower(): value for key, value in (item.get("properties") or {}).items()}
        if item.get("geometry"):
            yield item | {"properties": properties}
        yield from _features(properties.get("childobjects", []))
    else:
        yield {"geometry": item, "properties": {}}


def _object_type(feature: dict[str, Any]) -> Any:
    properties = feature["properties"]
    return properties.get("objecttype") or properties.get("object_type") or feature.get("id")


def _class_attribute(features: list[dict[str, Any]]) -> str | None:
    """A GIS layer's classes under a name of its own, such as ``landcover``: its only attribute with text."""
    keys = {key for one in features for key, value in one["properties"].items() if isinstance(value, str)}
    keys -= {"id", "name"}
    return keys.pop() if len(keys) == 1 else None


def _outline(feature: dict[str, Any], class_key: str | None) -> Outline:
    properties, plane = feature["properties"], feature["geometry"].get("plane") or {}
    classes = [_text_of(properties.get(key)) for key in (*_CLASS_KEYS, class_key)]
    class_name = next((one for one in classes if isinstance(one, str) and one and not one.isdecimal()), None)
    name = properties.get("name")
    # QuPath drops unknown properties but keeps the name, so our polygons have their label there too.
    label = as_label(properties.get("label")) or as_label(name) or as_label(properties.get("id"))
    z, t = (
        plane.get(axis, properties.get(axis)) if plane or "label" in properties else None for axis in "zt"
    )
    return Outline(
        shape(feature["geometry"]),
        label,
        class_name,
        next(filter(None, map(as_label, classes)), None),
        name if isinstance(name, str) and name and not name.isdecimal() else None,
        z if isinstance(z, int) else None,
        t if isinstance(t, int) else None,
        detection=_object_type(feature) in _DETECTIONS,
    )


def _text_of(value: Any) -> Any:
    """QuPath's classification is an object with a ``name``, or with the ``names`` of a derived class."""
    if isinstance(value, dict):
        return value.get("name") or ": ".join(value.get("names", ()))
    return value
