"""Parse ImageJ's ROIs: one ``.roi`` file, or the ROI Manager's zip of them."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...errors import InputError
from .outline import Outline, OutlineFile, as_label

#: The operations of a composite ROI's path, which are those of Java's PathIterator.
MOVE, LINE, QUADRATIC, CUBIC, CLOSE = range(5)
# The name that we give a ROI: its label, any class, and any slice and frame, as in "2 quartz z5 t1".
_OUR_NAME = re.compile(r"(\d+)(?: (.+?))??(?: z\d+)?(?: t\d+)?")
# The ROI Manager names a ROI after its place, as in "0012-0340", and adds "-1" to a name that is taken.
_AUTOMATIC_NAME = re.compile(r"[\d-]*")
_COPY_NUMBER = re.compile(r"(-\d+)+$")
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
# Straight pieces that stand for a Bezier curve, or for a spline between two knots.
_CURVE_PIECES = 32
# Straight pieces in a quarter of an oval. They stray by 0.002% of its radius.
_QUARTER_PIECES = 128


def read_rois(path: Path) -> OutlineFile:
    if path.suffix.lower() == ".roi":
        files = {path.name: path.read_bytes()}
    else:
        with zipfile.ZipFile(path) as archive:
            # macOS adds a hidden twin of each file to a zip.
            names = [name for name in archive.namelist() if not Path(name).name.startswith(".")]
            files = {name: archive.read(name) for name in names if name.lower().endswith(".roi")}
        if names and not files:
            raise InputError("it holds no ImageJ ROI: save the ROI Manager's list, or export GeoJSON")
    outlines = [
        outline for name, data in files.items() for outline in _outlines(ImagejRoi.frombytes(data), name)
    ]
    return OutlineFile(outlines, "ImageJ")


def _outlines(roi: ImagejRoi, file_name: str) -> Iterator[Outline]:
    """One outline, but one for each point of a multi-point ROI, whose counters are classes."""
    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return
    name = roi.name or Path(file_name).stem
    ours = _OUR_NAME.fullmatch(name)
    outline = Outline(
        None,
        label=as_label(ours[1]) if ours else None,
        class_name=ours[2] if ours else None,
        class_number=roi.group or None,
        name=None if ours or _AUTOMATIC_NAME.fullmatch(name) else _COPY_NUMBER.sub("", name),
        z=_from_zero(roi.z_position),
        t=_from_zero(roi.t_position),
        position=_from_zero(roi.position),
    )
    if roi.roitype != ROI_TYPE.POINT:
        yield outline._replace(geometry=_line(roi) if roi.roitype in _LINES else _area(roi))
        return
    for index, point in enumerate(shapely.points(_vertices(roi) + 0.5)):
        one = outline._replace(geometry=point, label=None if roi.n_coordinates > 1 else outline.label)
        if roi.counters is not None and roi.counters.any():
            one = one._replace(class_number=int(roi.counters[index]) + 1)
        if roi.counter_positions is not None and roi.counter_positions[index]:
            one = one._replace(z=None, t=None, position=int(roi.counter_positions[index]) - 1)
        yield one


def _from_zero(position: int) -> int | None:
    """ImageJ counts from 1, and 0 stands for every plane."""
    return position - 1 if position > 0 else None


def _vertices(roi: ImagejRoi) -> np.ndarray:
    return np.asarray(roi.coordinates(), float)


def _line(roi: ImagejRoi) -> Any:
    """Lines and points count from the first pixel's centre, whereas areas count from its corner."""
    points = _vertices(roi) + 0.5
    if roi.options & ROI_OPTIONS.SPLINE_FIT:
        points = _spline(points, closed=False)
    line = shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
    width = roi.float_stroke_width or roi.stroke_width
    return line.buffer(width / 2, cap_style="flat") if width > 1 else line


def _area(roi: ImagejRoi) -> Any:
    if roi.multi_coordinates is not None:
        rings = [ring for ring in _path_rings(roi.multi_coordinates.tolist()) if len(ring) > 2]
        return shapely.Polygon(_bridged(rings)) if rings else shapely.Polygon()
    if roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        points = _vertices(roi)
        if len(points) < 3:
            return shapely.Polygon()
        return shapely.Polygon(
            _spline(points, closed=True) if roi.options & ROI_OPTIONS.SPLINE_FIT else points
        )
    # ImageJ measures a rectangle or an oval within whole pixels, even if it was drawn between them.
    low, high = np.array([roi.left, roi.top]), np.array([roi.right, roi.bottom])
    if roi.roitype == ROI_TYPE.OVAL:
        angles = np.linspace(0, 2 * math.pi, 4 * _QUARTER_PIECES, endpoint=False)
        return shapely.Polygon((low + high + (high - low) * np.c_[np.cos(angles), np.sin(angles)]) / 2)
    radius = min(roi.rounded_rect_arc_size, *(high - low)) / 2
    core = shapely.box(*low + radius, *high - radius)
    return core.convex_hull.buffer(radius) if radius > 0 else core


def _path_rings(path: list[float]) -> list[list[Any]]:
    """The rings of a composite ROI. roifile refuses the curves that ovals leave in such a path."""
    rings: list[list[Any]] = []
    at = 0
    while at < len(path):
        operation = int(path[at])
        count = {MOVE: 1, LINE: 1, QUADRATIC: 2, CUBIC: 3, CLOSE: 0}[operation]
        points = [path[at + 1 + 2 * index : at + 3 + 2 * index] for index in range(count)]
        at += 1 + 2 * count
        if operation == MOVE:
            rings.append([])
        rings[-1].extend(_bezier([rings[-1][-1], *points]) if count > 1 else points)
    return rings


def _bridged(rings: list[list[Any]]) -> list[Any]:
    """One ring that fills like all of these, whichever are holes: it goes from each to the next and back."""
    there = [point for ring in rings for point in (*ring, ring[0])]
    return there + [ring[0] for ring in reversed(rings)]


def _bezier(controls: list[Any]) -> np.ndarray:
    """Points along a Bezier curve, by de Casteljau's algorithm."""
    along = np.linspace(0, 1, _CURVE_PIECES + 1)[1:, None]
    points = np.array(controls)[:, None]
    while len(points) > 1:
        points = points[:-1] * (1 - along) + points[1:] * along
    return points[0]


def _spline(knots: np.ndarray, *, closed: bool) -> np.ndarray:
    """ImageJ's "Fit Spline": a cubic spline whose parameter grows as the root of each step's length."""
    from scipy.interpolate import CubicSpline

    knots = np.vstack([knots, knots[:1]]) if closed else knots
    steps = np.hypot(*np.diff(knots, axis=0).T) ** 0.5
    along = np.append(0, np.cumsum(steps.clip(min=1e-3)))
    spline = CubicSpline(along, knots, bc_type="periodic" if closed else "natural")
    return spline(np.linspace(0, along[-1], _CURVE_PIECES * len(knots)))
