"""Convert between a picture's pixels and the coordinates of its map."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError, require
from ...image.picture import Georeference
from ...image.pixel_size import read_geotiff_tags

#: Longitude and latitude on WGS 84, which RFC 7946 prescribes for a file that names no system.
WGS84 = "EPSG:4326"


class Placement(NamedTuple):
    """Both functions take and give rows (x, y). Pixels count from the picture's top left corner."""

    to_map: Callable[[np.ndarray], np.ndarray]
    to_pixels: Callable[[np.ndarray], np.ndarray]
    crs: str | None
    affine: bool  # otherwise straight lines bend


@contextlib.contextmanager
def placement(place: Georeference | None) -> Iterator[Placement | None]:
    """By the picture's transform, or else by GDAL's polynomial through its control points, if it has any."""
    if place is None:
        yield None
    elif place.transform is not None:
        across, down, origin = np.reshape(place.transform, (2, 3)).T
        yield Placement(
            lambda points: points[:, :1] * across + points[:, 1:] * down + origin,
            lambda points: (points - origin) @ np.linalg.inv([across, down]),
            place.crs or _read_tags(place)[0],
            affine=True,
        )
    else:
        crs, controls = _read_tags(place)
        if len(controls) < 3 or np.linalg.matrix_rank([(one.row, one.col, 1) for one in controls]) < 3:
            yield None
            return
        from rasterio.transform import GCPTransformer

        with GCPTransformer(controls) as fitted:
            yield Placement(
                lambda points: np.column_stack(fitted.xy(points[:, 1], points[:, 0], offset="ul")),
                lambda points: np.column_stack(fitted.rowcol(points[:, 0], points[:, 1], op=float)[::-1]),
                place.crs or crs,
                affine=False,
            )


def short_crs(name: str) -> str:
    """``EPSG:32618`` for any of GeoJSON's ways to spell it, and otherwise the name as it is."""
    if name.upper().endswith("CRS84"):
        return WGS84
    code = re.fullmatch(
        r"(?:urn:ogc:def:crs:|https?://\S+/)?EPSG[:/](?:[\d.]*[:/])?(\d+)", name, re.IGNORECASE
    )
    return f"EPSG:{code[1]}" if code else name


def crs_title(name: str) -> str:
    """A coordinate system in a few words. Well-known text starts with its name in quotes."""
    quoted = re.search(r'"([^"]*)"', name)
    return quoted[1] if quoted else " ".join(short_crs(name).split())[:60]


def same_crs(one: str, other: str) -> bool:
    if short_crs(one) == short_crs(other):
        return True
    pyproj = require("pyproj", "geo", "comparing coordinate systems")
    try:
        return bool(pyproj.CRS(short_crs(one)).equals(short_crs(other), ignore_axis_order=True))
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"the coordinate system {crs_title(one)} is unknown") from error


def from_degrees(points: np.ndarray, crs: str) -> np.ndarray:
    """Rows (longitude, latitude) in another system. Those that it cannot hold are infinite."""
    pyproj = require("pyproj", "geo", "comparing coordinate systems")
    try:
        return np.column_stack(pyproj.Transformer.from_crs(WGS84, crs, always_xy=True).transform(*points.T))
    except pyproj.exceptions.ProjError:  # a local system, or another planet's
        return np.full(points.shape, np.inf)


def _read_tags(place: Georeference) -> tuple[str | None, list]:
    """The coordinate system and the control points, which only GDAL can interpret."""
    if not place.tags:
        return None, []
    require("rasterio", "geo", "placing outlines on this map")
    return read_geotiff_tags(place)
