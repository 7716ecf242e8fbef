"""Where a TIFF picture lies and how large its pixels are: GeoTIFF, OME, ImageJ, Aperio and plain tags."""

import math
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import DATATYPE, TiffFile

from ...image.picture import Georeference
from .decoded import spacing_from_density

_SCALE, _TIEPOINTS, _MATRIX, _KEYS = 33550, 33922, 34264, 34735
GEO_TAGS = (_SCALE, _TIEPOINTS, _MATRIX, _KEYS, 34736, 34737, 50844)
_X_RESOLUTION, _Y_RESOLUTION, _EXIF = 282, 283, 34665
_USER_DEFINED = 32767
_GEOGRAPHIC, _PIXEL_IS_POINT = 2, 2
_MAP_UNITS = {9001: "m", 9002: "ft", 9003: "US survey ft", 9036: "km"}
_RESOLUTION_UNITS = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
_METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "inch": 0.0254}
_MICROMETRES = ("um", "micron", "microns", "micrometer", "\u03bcm")

Spacing = tuple[dict[str, float] | None, str | None]


def georeference(page: Any) -> Georeference | None:
    """Return the GeoTIFF placement of a page. With only control points, it has tags but no transform."""
    tags = [page.tags[code] for code in GEO_TAGS if code in page.tags]
    if not tags:
        return None
    values = {tag.code: _tag_value(tag) for tag in tags}
    keys = _geo_keys(page)
    transform = None
    if _SCALE in values and len(values.get(_TIEPOINTS, ())) >= 6:
        (across, down), (column, row, _, x, y) = values[_SCALE][:2], values[_TIEPOINTS][:5]
        transform = (across, 0.0, x - column * across, 0.0, -down, y + row * down)
    elif len(matrix := values.get(_MATRIX, ())) == 16:
        transform = (matrix[0], matrix[1], matrix[3], matrix[4], matrix[5], matrix[7])
    if transform and keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT:
        a, b, c, d, e, f = transform
        transform = (a, b, c - (a + b) / 2, d, e, f - (d + e) / 2)
    geographic = keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC
    code = int(keys.get("GeographicTypeGeoKey" if geographic else "ProjectedCSTypeGeoKey", 0))
    return Georeference(
        transform,
        f"EPSG:{code}" if 0 < code < _USER_DEFINED else None,
        tuple((tag.code, int(tag.dtype), tag.count, values[tag.code]) for tag in tags),
    )


def pixel_spacing(tiff: TiffFile, series: Any, place: Georeference | None) -> Spacing:
    """Return the size of a pixel along each axis that the file measures, and the unit."""
    page = series.keyframe
    if place and place.transform:
        a, b, _, d, e, _ = place.transform
        return {"Y": math.hypot(b, e), "X": math.hypot(a, d)}, _map_unit(_geo_keys(page))
    if series.kind == "ome" and (found := _ome_spacing(tiff, series))[0]:
        return found
    if aperio := re.search(r"^Aperio.*\|\s*MPP = (\d*\.?\d+)", page.description, re.DOTALL):
        return dict.fromkeys("YX", float(aperio[1])), "µm"
    across, down = (_ratio(page.tags.valueof(code)) for code in (_X_RESOLUTION, _Y_RESOLUTION))
    imagej = tiff.imagej_metadata or {}
    if across and down and (imagej.get("unit", "pixel") not in ("pixel", "pixels") or "spacing" in imagej):
        unit = imagej.get("unit")
        sizes = {"X": 1 / across, "Y": 1 / down, "Z": abs(float(imagej.get("spacing", 1)))}
        return _one_unit(
            {axis: (size, imagej.get(f"{axis.lower()}unit", unit)) for axis, size in sizes.items()}
        )
    exif = page.tags.valueof(_EXIF)
    if isinstance(exif, dict) and "FNumber" in exif:
        return None, None  # a photo's resolution is the size of a print, not of the scene
    return spacing_from_density(across, down, _RESOLUTION_UNITS.get(page.resolutionunit))


def ome_pixels(tiff: TiffFile) -> list[dict[str, str]]:
    """Return the attributes of each ``Pixels`` element of a file's OME-XML."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata or "<none/>")
    except ElementTree.ParseError:
        return []
    return [element.attrib for element in root.iterfind("{*}Image/{*}Pixels")]


def _ome_spacing(tiff: TiffFile, series: Any) -> Spacing:
    size = (series.keyframe.imagelength, series.keyframe.imagewidth)
    for pixels in ome_pixels(tiff):
        if (int(pixels["SizeY"]), int(pixels["SizeX"])) == size:
            if "PhysicalSizeX" not in pixels:
                break
            sizes = {
                axis: (float(pixels[f"PhysicalSize{axis}"]), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
                for axis in "XYZ"
                if f"PhysicalSize{axis}" in pixels
            }
            return _one_unit({"Y": sizes["X"], **sizes})
    return None, None


def _one_unit(sizes: dict[str, tuple[float, Any]]) -> Spacing:
    """Express sizes, each with its own unit, in the unit of X."""
    names = {axis: _unit_name(unit) for axis, (_, unit) in sizes.items()}
    target = names["X"]
    spacing = {}
    for axis, (size, _) in sizes.items():
        name = names[axis]
        convertible = name != target and name in _METRES and target in _METRES
        spacing[axis] = size * _METRES[str(name)] / _METRES[str(target)] if convertible else size
    return spacing, target


def _unit_name(unit: Any) -> str | None:
    if unit in (None, "", "pixel", "pixels", "unit"):
        return None
    name = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit))  # ImageJ's escapes
    return "µm" if name.lower() in _MICROMETRES else name


def _map_unit(keys: dict[str, Any]) -> str | None:
    if keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        return "degree"
    return _MAP_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0))


def _geo_keys(page: Any) -> dict[str, Any]:
    return (page.geotiff_tags if _KEYS in page.tags else None) or {}


def _tag_value(tag: Any) -> Any:
    # Other tags point into the text by byte offsets, so it must not be decoded or trimmed.
    return tag.astuple()[3] if tag.dtype == DATATYPE.ASCII else tuple(np.ravel(tag.value).tolist())


def _ratio(value: Any) -> float:
    if isinstance(value, tuple):
        return value[0] / value[1] if len(value) > 1 and value[1] else 0.0
    return float(value or 0)
