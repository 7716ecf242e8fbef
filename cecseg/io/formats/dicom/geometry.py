"""Put the frames of DICOM headers in order, and place them in the patient."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import CecsegWarning, InputError
from ..metadata import LPS_TO_RAS

# Where enhanced (multi-frame) files keep what classic ones have at the top level.
_GROUPS = {
    "ImagePositionPatient": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
    "PixelSpacing": "PixelMeasuresSequence",
    "SliceThickness": "PixelMeasuresSequence",
    "SpacingBetweenSlices": "PixelMeasuresSequence",
    "RescaleSlope": "PixelValueTransformationSequence",
    "RescaleIntercept": "PixelValueTransformationSequence",
    "TemporalPositionIndex": "FrameContentSequence",
    "RowPositionInTotalImagePixelMatrix": "PlanePositionSlideSequence",
    "ColumnPositionInTotalImagePixelMatrix": "PlanePositionSlideSequence",
    "ZOffsetInSlideCoordinateSystem": "PlanePositionSlideSequence",
    "OpticalPathIdentifier": "OpticalPathIdentificationSequence",
}
_AXIAL = (1, 0, 0, 0, 1, 0)
_SAME_PLACE = 1e-3  # millimetres
_LEAST_TILT = 0.5  # degrees; rounded positions give less


class Geometry(NamedTuple):
    """`order` gives, for each time and slice, the index of the frame among those of all the files."""

    order: np.ndarray
    spacing: dict[str, float] | None
    affine: np.ndarray


def frame_count(header: Any) -> int:
    return max(1, int(header.get("NumberOfFrames") or 1))


def frame_value(header: Any, frame: int, name: str) -> Any:
    """Return an attribute of one frame, or None."""
    for sequence, index in (
        ("PerFrameFunctionalGroupsSequence", frame),
        ("SharedFunctionalGroupsSequence", 0),
    ):
        groups = header.get(sequence) or ()
        items = groups[index].get(_GROUPS[name]) if index < len(groups) else None
        if items and name in items[0]:
            return items[0].get(name)
    return header.get(name)


def is_parallel(headers: list[Any]) -> bool:
    directions = np.array([_directions(header) for header in headers])
    return bool(np.abs(directions - directions[0]).max() < 1e-2)


def arrange(headers: list[Any], path: Path) -> Geometry:
    """Sort frames along the normal of their plane. Frames in the same place are time points."""
    first = headers[0]
    across, down = _directions(first)
    normal = np.cross(across, down)
    frames = [(header, index) for header in headers for index in range(frame_count(header))]
    turns = [
        (int(frame_value(h, i, "TemporalPositionIndex") or 0), int(h.get("InstanceNumber") or 0))
        for h, i in frames
    ]
    sequence = np.array(sorted(range(len(frames)), key=turns.__getitem__))
    gap = frame_value(first, 0, "SpacingBetweenSlices") or frame_value(first, 0, "SliceThickness")
    step = normal * abs(float(gap or 1))
    places = [_position(header, index, normal) for header, index in frames]

    if any(place is None for place in places):
        origin = np.zeros(3) if places[0] is None else places[0]
        timed = any(name in first for name in ("FrameTime", "FrameTimeVector", "CineRate"))
        stacked = frame_count(first) == 1 or "SliceVector" in first or (gap and not timed)
        order = sequence[None] if stacked else sequence[:, None]
    else:
        positions = np.array(places)
        order = _by_position(positions @ normal, sequence)
        origin = positions[order[0, 0]]
        if order.shape[1] > 1:
            step = (positions[order[0, -1]] - origin) / (order.shape[1] - 1)
            for doubt in _doubts(positions[order[0]], normal):
                warnings.warn(f"{path}: {doubt}", CecsegWarning, stacklevel=5)

    sizes = frame_value(first, 0, "PixelSpacing") or first.get("ImagerPixelSpacing")
    known = np.size(sizes) == 2 and min(sizes) > 0
    height, width = (float(size) for size in sizes) if known else (1.0, 1.0)
    affine = np.eye(4)
    affine[:3] = np.column_stack([across * width, down * height, step, origin])
    spacing = {"Z": round(float(step @ normal), 6), "Y": height, "X": width} if known else None
    return Geometry(order, spacing, LPS_TO_RAS @ affine)


def _doubts(positions: np.ndarray, normal: np.ndarray) -> Iterator[str]:
    """What keeps sorted slices from being a grid of boxes."""
    gaps = np.diff(positions @ normal)
    if gaps.max() > 1.1 * gaps.min():
        yield (
            f"its slices lie {gaps.min():.3g} to {gaps.max():.3g} mm apart, so some may be missing;"
            " the mean distance is used"
        )
    span = positions[-1] - positions[0]
    tilt = np.degrees(np.arctan2(np.linalg.norm(np.cross(span, normal)), span @ normal))
    if tilt > _LEAST_TILT:
        yield (
            f"its slices are tilted by {tilt:.3g} degrees, as by a tilted gantry, and are not resampled:"
            " volumes are right, but shapes are sheared, and a viewer must use the labels' sform"
        )


def _directions(header: Any) -> np.ndarray:
    """Return the unit vectors along a row and down a column."""
    cosines = frame_value(header, 0, "ImageOrientationPatient")
    vectors = np.array(cosines if np.size(cosines) == 6 else _AXIAL, float).reshape(2, 3)
    if np.linalg.norm(np.cross(*vectors)) < 0.5:
        vectors = np.array(_AXIAL, float).reshape(2, 3)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _position(header: Any, frame: int, normal: np.ndarray) -> np.ndarray | None:
    position = frame_value(header, frame, "ImagePositionPatient")
    if np.size(position) != 3:
        return None
    offsets = np.atleast_1d(header.get("GridFrameOffsetVector") or 0.0).astype(float)
    if len(offsets) > frame:
        return np.array(position, float) + normal * (offsets[frame] - offsets[0])
    # One position for all the frames of a classic file is that of its first.
    return np.array(position, float) if "PerFrameFunctionalGroupsSequence" in header else None


def _by_position(heights: np.ndarray, sequence: np.ndarray) -> np.ndarray:
    levels = np.sort(heights)
    levels = levels[np.diff(levels, prepend=-np.inf) > _SAME_PLACE]
    slices = np.searchsorted(levels, heights[sequence], side="right") - 1
    counts = np.bincount(slices)
    if counts.min() != counts.max():
        raise InputError(
            f"slices are missing or doubled: their positions occur {counts.min()} to {counts.max()} times"
        )
    return sequence[np.argsort(slices, kind="stable")].reshape(len(levels), -1).T
