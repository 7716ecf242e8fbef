"""Find which coordinates an outline file is in, and bring its outlines into the picture's pixels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import shapely

from ...errors import InputError
from ...image.picture import Picture
from .outline import OutlineFile
from .placement import WGS84, Placement, crs_title, from_degrees, placement, same_crs, short_crs

# Outlines that all lie within this many units of each other can be in degrees. In pixels they are a speck.
_FEW_UNITS = 3


def in_pixels(file: OutlineFile, picture: Picture) -> np.ndarray:
    """The geometries in pixels, by the first reading of their coordinates that hits the picture."""
    geometries = np.array([one.geometry for one in file.outlines], object)
    points = shapely.get_coordinates(geometries)
    if not np.isfinite(points).all():
        raise InputError("it has coordinates that are not finite")
    if not len(points):
        return geometries
    with placement(None if file.program == "ImageJ" else picture.georeference) as place:
        for convert in _readings(file, points, picture, place):
            converted = shapely.transform(geometries, convert)
            if on_picture(converted, picture).any():
                return converted
        corners = np.array([(0, 0), picture.valid.shape[:-3:-1]], float)
        where = f"{_extent(corners)} in pixels"
        if place is not None:
            where += f", and {_extent(place.to_map(corners))} on its map"
    raise InputError(f"its outlines miss the picture: they span {_extent(points)}, and the picture {where}")


def on_picture(geometries: np.ndarray, picture: Picture) -> np.ndarray:
    """Which geometries, in pixels, have bounds that overlap the picture."""
    height, width = picture.valid.shape[-2:]
    left, top, right, bottom = shapely.bounds(geometries).T
    return (right >= 0) & (bottom >= 0) & (left < width) & (top < height)


def _readings(
    file: OutlineFile, points: np.ndarray, picture: Picture, place: Placement | None
) -> list[Callable[[np.ndarray], np.ndarray]]:
    """The conversions to pixels that the file may need, the likeliest first."""
    # QGIS names WGS 84 for any layer that had no system, even if its coordinates cannot be degrees.
    crs = None if file.crs and short_crs(file.crs) == WGS84 and not _could_be_degrees(points) else file.crs
    if place is None:
        # QGIS lays a picture without a map below the x axis.
        below_axis = points[:, 1].mean() < 0 < points[:, 0].mean() and not _is_speck(points)
        if below_axis and (file.program == "other" or file.crs is not None):
            return [lambda points: points * (1, -1)]
        if crs is not None:
            raise InputError(f"it is in {crs_title(crs)}, but the picture has no place on a map")
        return [np.asarray]
    if crs is not None:
        _check_crs(crs, place)
        return [place.to_pixels]
    if file.program == "cecseg":
        return [place.to_pixels]
    if file.program == "QuPath":
        return [np.asarray, place.to_pixels]
    if _are_degrees(points, picture, place):
        _check_crs(WGS84, place)
        return [place.to_pixels]
    return [place.to_pixels, np.asarray]


def _check_crs(crs: str, place: Placement) -> None:
    if place.crs is not None and not same_crs(crs, place.crs):
        raise InputError(
            f"it is in {crs_title(crs)}, but the picture is in {crs_title(place.crs)}:"
            " export the outlines in the picture's system"
        )


def _could_be_degrees(points: np.ndarray) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def _is_speck(points: np.ndarray) -> bool:
    return bool(len(points) > 1 and np.ptp(points, axis=0).max() < _FEW_UNITS)


def _are_degrees(points: np.ndarray, picture: Picture, place: Placement) -> bool:
    """Whether coordinates of no named system are longitude and latitude, which could pass for pixels."""
    if place.crs is None or not _could_be_degrees(points):
        return False
    projected = from_degrees(points, place.crs)
    projected = projected[np.isfinite(projected).all(axis=1)]
    hits = len(projected) and on_picture(shapely.points(place.to_pixels(projected)), picture).any()
    return bool(hits) or _is_speck(points)


def _extent(points: np.ndarray) -> str:
    (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
    return f"x {left:.7g} to {right:.7g}, y {top:.7g} to {bottom:.7g}"
