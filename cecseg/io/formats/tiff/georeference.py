"""Where a GeoTIFF lies on the map, and how large its pixels are there."""

import math
from typing import Any

import numpy as np
from tifffile import DATATYPE

from ....image.picture import Georeference
from ....image.pixel_size import UTM_CODES
from ....image.units import METRES

_SCALE = 33550
_TIEPOINTS = 33922
_MATRIX = 34264
_KEYS = 34735
_KEY_NUMBERS = 34736
_KEY_TEXTS = 34737
_RPC = 50844
GEO_TAGS = (_SCALE, _TIEPOINTS, _MATRIX, _KEYS, _KEY_NUMBERS, _KEY_TEXTS, _RPC)
_USER_DEFINED = 32767
_GEOGRAPHIC = 2  # a model type
_PIXEL_IS_POINT = 2  # a raster type
_METRES_OF_CODE = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937, 9036: 1000.0}
_METRIC_SYSTEMS = UTM_CODES | {3857, 3035}  # with Web Mercator and Europe's equal-area grid

Transform = tuple[float, float, float, float, float, float]


def georeference(page: Any) -> Georeference | None:
    """Return the GeoTIFF placement of a page. If that is no affine map, it has tags but no transform."""
    tags = [page.tags[code] for code in GEO_TAGS if code in page.tags]
    if not tags:
        return None
    values = {tag.code: _tag_value(tag) for tag in tags}
    keys = _geo_keys(page)
    points, transform = values.get(_TIEPOINTS, ()), None
    if all(values.get(_SCALE, (0,))[:2]) and len(points) >= 6:
        (across, down), (column, row, _, x, y) = values[_SCALE][:2], points[:5]
        transform = (across, 0.0, x - column * across, 0.0, -down, y + row * down)
    elif len(matrix := values.get(_MATRIX, ())) == 16:
        transform = (matrix[0], matrix[1], matrix[3], matrix[4], matrix[5], matrix[7])
    elif len(points) >= 18:
        transform = _fit_affine(np.reshape(points[: len(points) // 6 * 6], (-1, 6)))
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


def map_spacing(page: Any, transform: Transform) -> tuple[dict[str, float], str | None]:
    """Return the sides of a pixel on the map, and their unit."""
    a, b, _, d, e, _ = transform
    sides = {"Y": math.hypot(b, e), "X": math.hypot(a, d)}
    keys = _geo_keys(page)
    if keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        return sides, "degree"
    metres = _metres_per_unit(keys)
    if not metres:
        return sides, None
    # Surveyors have several feet, which differ by millionths.
    unit = next((name for name in ("ft", "km") if math.isclose(METRES[name], metres, rel_tol=1e-4)), "m")
    return {axis: side * (metres / METRES[unit]) for axis, side in sides.items()}, unit


def _fit_affine(points: np.ndarray) -> Transform | None:
    """The affine map that passes within half a pixel of every control point, if there is one."""
    pixels, places = points[:, :2], points[:, 3:5]
    if not (np.isfinite(pixels).all() and np.isfinite(places).all()):
        return None
    centre, origin = pixels.mean(axis=0), places.mean(axis=0)
    slopes = np.linalg.lstsq(pixels - centre, places - origin)[0]
    if min(np.linalg.matrix_rank(pixels - centre), np.linalg.matrix_rank(slopes)) < 2:
        return None
    if np.abs((places - origin) @ np.linalg.inv(slopes) - (pixels - centre)).max() > 0.5:
        return None
    (a, d), (b, e) = slopes.tolist()
    c, f = (origin - centre @ slopes).tolist()
    return a, b, c, d, e, f


def _metres_per_unit(keys: dict[str, Any]) -> float | None:
    unit, system = keys.get("ProjLinearUnitsGeoKey"), int(keys.get("ProjectedCSTypeGeoKey", 0))
    if unit in _METRES_OF_CODE:
        return _METRES_OF_CODE[unit]
    if unit == _USER_DEFINED:
        return keys.get("ProjLinearUnitSizeGeoKey")
    # GeoTIFF 1.1 leaves out a unit that the code of the system implies.
    if unit is None and system in _METRIC_SYSTEMS:
        return 1.0
    if not 0 < system < _USER_DEFINED:
        return None
    try:
        import rasterio

        with rasterio.Env():  # keeps GDAL's complaint about an unknown code off the terminal
            return rasterio.CRS.from_epsg(system).linear_units_factor[1]
    except (ImportError, ValueError):
        return None


def _geo_keys(page: Any) -> dict[str, Any]:
    return (page.geotiff_tags if _KEYS in page.tags else None) or {}


def _tag_value(tag: Any) -> Any:
    # Other tags point into the text by byte offsets, so it must not be decoded or trimmed.
    return tag.astuple()[3] if tag.dtype == DATATYPE.ASCII else tuple(np.ravel(tag.value).tolist())
