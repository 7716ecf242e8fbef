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
_CLASS_KEYS = ("class_name", "classification", "classname", "class", "class_id", "classvalue")
# Those that hold an outline's own number. QuPath keeps only the name of ours, and GDAL's tracer writes DN.
_LABEL_KEYS = ("label", "name", "dn")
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
    class_keys = _CLASS_KEYS if from_qupath else (*_CLASS_KEYS, *_own_class_keys(features))
    classes = [[_text_of(one["properties"].get(key)) for key in class_keys] for one in features]
    if any(0 in values for values in classes):  # Labels start from 1, so these numbers serve as names.
        classes = [[f"class {one}" if isinstance(one, int) else one for one in values] for values in classes]
    # A GIS layer's ``id`` is all that tells its features apart if they have no class.
    label_keys = _LABEL_KEYS if any(map(any, classes)) else (*_LABEL_KEYS, "id")
    outlines = [
        _outline(feature, values, label_keys)
        for feature, values in zip(features, classes, strict=True)
        if feature["properties"].get("label", feature["properties"].get("dn")) != 0
    ]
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


def _own_class_keys(features: list[dict[str, Any]]) -> list[str]:
    """A GIS layer's own attribute for classes, such as ``landcover``: ``label``, or the one with text."""
    keys = {key for one in features for key, value in one["properties"].items() if _is_name(value)}
    keys -= {"id", "name"}
    if "label" in keys:
        return ["label"]
    return list(keys) if len(keys) == 1 else []


def _outline(feature: dict[str, Any], classes: list[Any], label_keys: tuple[str, ...]) -> Outline:
    properties = feature["properties"]
    # QGIS drops the plane from a geometry, so ours have it among their properties too.
    plane = feature["geometry"].get("plane") or (properties if "label" in properties else {})
    z, t = (plane[axis] if isinstance(plane.get(axis), int) else None for axis in "zt")
    return Outline(
        shape(feature["geometry"]),
        label=next(filter(None, (as_label(properties.get(key)) for key in label_keys)), None),
        class_name=next(filter(_is_name, classes), None),
        class_number=next(filter(None, map(as_label, classes)), None),
        name=properties["name"] if _is_name(properties.get("name")) else None,
        z=z,
        t=t,
        detection=_object_type(feature) in _DETECTIONS,
    )


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and bool(value) and not value.isdecimal()


def _text_of(value: Any) -> Any:
    """QuPath's classification is an object with a ``name``, or with the ``names`` of a derived class."""
    if isinstance(value, dict):
        return value.get("name") or ": ".join(value.get("names", ()))
    return value
