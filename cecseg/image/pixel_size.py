"""The physical size of a picture's pixels: as its file states it or, for a map, as it is on the ground."""

from __future__ import annotations

import functools
import io
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CecsegWarning
from .picture import MAX_ASPECT, Georeference, Picture

#: Two values of `Picture.spacing_source`.
PRINT_RESOLUTION = "the print resolution"
MAP_TRANSFORM = "the GeoTIFF transform"
#: The EPSG codes of the UTM zones on WGS 84, ETRS89 and NAD83.
UTM_CODES = frozenset(
    (*range(32601, 32661), *range(32701, 32761), *range(25828, 25839), *range(26901, 26924))
)

_TRUE_TO_SCALE = 0.005  # share of a length; a map that distorts less keeps its own round numbers
_UTM_EASTINGS = (-100e3, 1100e3)  # metres; between these, UTM is true to scale
_GRID_POINTS = 129  # along each axis; interpolating between them errs by under 0.01% even on a world map
_GEO_KEYS = 34735  # the TIFF tag that describes the coordinate system


@dataclass(frozen=True, eq=False)
class PixelSize:
    """The size of the pixels of one picture. It is small, and can be sent to another process.

    Attributes
    ----------
    sides : tuple of float
        Along each of Z, Y and X that is present, at the picture's centre.
    volume : float
        The area of that pixel, or its volume if there is a Z.
    unit : str or None
    grid : ndarray or None
        Where the size varies: the height, width and area of pixels on a regular grid, shape (3, n, n).
    shape : tuple of int
        The rows and columns that `grid` spans, from the first pixel's centre to the last one's.
    """

    sides: tuple[float, ...]
    volume: float
    unit: str | None
    grid: np.ndarray | None = None
    shape: tuple[int, ...] = ()

    @property
    def varies(self) -> bool:
        return self.grid is not None

    def sides_at(self, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
        """`sides` at each of n pixels, whose indices may be fractions, with shape (n, axes)."""
        sides = np.tile(self.sides, (np.size(rows), 1))
        if self.grid is not None:
            sides[:, -2] = _interpolate(self.grid[0], self.shape, rows, columns)
            sides[:, -1] = _interpolate(self.grid[1], self.shape, rows, columns)
        return sides

    def volume_at(self, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
        """`volume` at each of n pixels."""
        if self.grid is None:
            return np.full(np.size(rows), self.volume)
        return math.prod(self.sides[:-2]) * _interpolate(self.grid[2], self.shape, rows, columns)


def pixel_size(picture: Picture) -> PixelSize | None:
    """What every physical size is computed from, or None if it is unknown. It warns if it is doubtful."""
    doubt = None
    try:
        size = _on_ground(picture) or _as_stated(picture)
    except ImportError:
        size = _as_stated(picture)
        doubt = "sizes are the map's, which may distort them: those on the ground need the 'geo' extra"
    if size and size.unit == "mm" and (picture.spacing_source or "").startswith(PRINT_RESOLUTION):
        doubt = (
            f"sizes rest on the file's print resolution, {25.4 / size.sides[-1]:.0f} dots an inch, which is"
            " right only for a scan: otherwise give spacing and unit (--spacing 0.4um)"
        )
    if doubt:
        warnings.warn(f"{picture.path}: {doubt}" if picture.path else doubt, CecsegWarning, stacklevel=3)
    return size


def proportions(picture: Picture) -> tuple[float, ...] | None:
    """`Picture.spacing` in the proportions that a pixel has on the ground, for segmenting and drawing."""
    if picture.spacing is None:
        return None
    sides = np.array(picture.spacing)
    try:
        ground = _on_ground(picture)
    except ImportError:
        ground = None  # `pixel_size` warns
    if ground is not None:
        height, width = np.divide(ground.sides[-2:], _map_sides(picture.georeference))
        # Conformal maps keep their square pixels, for which the filters are faster.
        if abs(height / width - 1) > 2 * _TRUE_TO_SCALE:
            sides[-2] *= height / width
    # A file may state anything, such as slices one unit apart whatever the unit.
    return tuple(np.minimum(sides, MAX_ASPECT * sides.min()).tolist())


def read_geotiff_tags(place: Georeference) -> tuple[str | None, list]:
    """Let GDAL interpret the GeoTIFF tags: the coordinate system as text, and the control points."""
    import rasterio
    import tifffile

    buffer = io.BytesIO()
    tifffile.imwrite(buffer, np.zeros((1, 1), np.uint8), extratags=[(*tag, True) for tag in place.tags])
    with rasterio.MemoryFile(buffer.getvalue()) as memory, memory.open() as dataset:
        points, crs = dataset.gcps
        crs = crs or dataset.crs
        return crs.to_wkt() if crs else None, points


def _transform(picture: Picture) -> tuple[float, ...] | None:
    """The map's transform, unless a spacing was given in its place."""
    applies = picture.spacing is None or (picture.spacing_source or "").startswith(MAP_TRANSFORM)
    return picture.georeference.transform if applies and picture.georeference else None


def _map_sides(place: Any) -> tuple[float, float]:
    a, b, _, d, e, _ = place.transform
    return math.hypot(b, e), math.hypot(a, d)


def _as_stated(picture: Picture) -> PixelSize | None:
    sides, transform = picture.spacing, _transform(picture)
    if transform is None:
        return None if sides is None else PixelSize(sides, math.prod(sides), picture.unit)
    if sides is None and "Z" in picture.axes:
        return None
    sides = sides or _map_sides(picture.georeference)
    a, b, _, d, e, _ = transform
    # The pixels of a sheared grid are parallelograms.
    sine = round(abs(a * e - b * d) / math.prod(_map_sides(picture.georeference)), 12)
    return PixelSize(sides, math.prod(sides) * sine, picture.unit)


def _on_ground(picture: Picture) -> PixelSize | None:
    """In metres, or None unless the picture is a map that distorts them."""
    shape = picture.valid.shape[-2:]
    grid = None if _transform(picture) is None else _ground_grid(picture.georeference, shape)
    if grid is None:
        return None
    height, width, area = grid[:, _GRID_POINTS // 2, _GRID_POINTS // 2].tolist()
    if "Z" in picture.axes:  # A map states no depth, so its slices lie one pixel apart.
        return PixelSize((width, height, width), width * area, "m", grid, shape)
    return PixelSize((height, width), area, "m", grid, shape)


@functools.lru_cache(maxsize=8)
def _ground_grid(place: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """`PixelSize.grid`, from geodesics across each pixel on the ellipsoid (Karney, 2013)."""
    a, b, c, d, e, f = place.transform
    rows, columns = np.meshgrid(
        *(np.linspace(0.5, side - 0.5, _GRID_POINTS) for side in shape), indexing="ij"
    )
    x, y = a * columns + b * rows + c, d * columns + e * rows + f
    code = (place.crs or "").removeprefix("EPSG:")
    if code.isdigit() and int(code) in UTM_CODES and _UTM_EASTINGS[0] < x.min() <= x.max() < _UTM_EASTINGS[1]:
        return None
    system = _coordinate_system(place)
    if system is None:
        return None
    height, down = _geodesics(system, x, y, b, e)
    width, across = _geodesics(system, x, y, a, d)
    grid = np.stack([height, width, height * width * np.abs(np.sin(down - across))])
    known = np.isfinite(grid).all(axis=0)  # A view from space has corners beside the globe.
    if not (known.any() and (grid[:, known] > 0).any(axis=1).all()):
        return None
    if system.is_projected:
        stated = np.multiply(_map_sides(place), system.axis_info[0].unit_conversion_factor)
        if np.abs(grid[:2, known].T / stated - 1).max() < _TRUE_TO_SCALE:
            return None
    if not known.all():
        from scipy.ndimage import distance_transform_edt

        grid = grid[:, *distance_transform_edt(~known, return_distances=False, return_indices=True)]
    return grid


def _coordinate_system(place: Georeference) -> Any:
    """The `pyproj.CRS`, or None if the map is not known to lie on a globe."""
    described = any(tag[0] == _GEO_KEYS for tag in place.tags)
    name = place.crs or (read_geotiff_tags(place)[0] if described else None)
    if name is None:
        return None
    import pyproj

    try:
        system = pyproj.CRS(name)
    except pyproj.exceptions.CRSError:
        return None
    return system if system.is_projected or system.is_geographic else None


def _geodesics(system: Any, x: np.ndarray, y: np.ndarray, dx: float, dy: float) -> tuple[Any, Any]:
    """The length in metres, and the azimuth in radians, of a step on the map through each point."""
    import pyproj

    globe = system.geodetic_crs
    to_globe = pyproj.Transformer.from_crs(system, globe, always_xy=True)
    degrees = math.degrees(globe.axis_info[0].unit_conversion_factor)  # some systems count in grads
    ends: list[np.ndarray] = []
    for half in (-0.5, 0.5):
        longitudes, latitudes = to_globe.transform(x + half * dx, y + half * dy)
        # A world map's first row may be centred on the pole. A map beyond that is mislabelled.
        latitudes = np.where(np.abs(latitudes * degrees) < 95, np.clip(latitudes * degrees, -90, 90), np.nan)
        ends += longitudes * degrees, latitudes
    azimuths, _, lengths = system.get_geod().inv(*ends)
    return lengths, np.radians(azimuths)


def _interpolate(
    plane: np.ndarray, shape: tuple[int, ...], rows: ArrayLike, columns: ArrayLike
) -> np.ndarray:
    from scipy.ndimage import map_coordinates

    steps = (_GRID_POINTS - 1) / np.maximum(np.subtract(shape, 1), 1)
    return map_coordinates(
        plane, [np.ravel(rows) * steps[0], np.ravel(columns) * steps[1]], order=1, mode="nearest"
    )
