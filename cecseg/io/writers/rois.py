"""Write labels as a zip for ImageJ's ROI Manager."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import tee
from pathlib import Path

import numpy as np
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite

from ...image.mosaic import Mosaic
from ...image.picture import Picture
from ..atomic import atomic_path
from ..outlines.imagej import CLOSE, LINE, MOVE
from .tracing import LabelOutline, trace

# Whole coordinates are stored in 16 bits, which older versions of ImageJ read with a sign.
_LARGEST_COORDINATE = 2**15 - 1
# What a file's name in a zip cannot hold on some system.
_UNSAFE = re.compile(r"[^\w -]")


def write_rois(
    path: Path,
    picture: Picture,
    frames: Sequence[Mosaic],
    names: Mapping[int, str] | None = None,
    tolerance: float = 0,
) -> None:
    """Write a ROI for each label of each plane. Its name is the label, any class, and any slice and frame."""
    with atomic_path(path) as temporary:
        rois = (_roi(outline, picture, names or {}, tolerance) for outline in trace(frames, tolerance))
        for_names, for_file = tee(rois)
        roiwrite(temporary, for_file, name=(_UNSAFE.sub("_", roi.name) for roi in for_names), mode="w")


def _roi(outline: LabelOutline, picture: Picture, names: Mapping[int, str], tolerance: float) -> ImagejRoi:
    rings = [ring.corners for ring in outline.rings]
    corners = np.concatenate(rings)
    if len(rings) == 1 and corners.max() <= _LARGEST_COORDINATE:
        roi = ImagejRoi.frompoints(corners, name="")
        # ImageJ cuts the corners of a traced ROI when it measures the perimeter.
        roi.roitype, roi.options = ROI_TYPE.POLYGON if tolerance else ROI_TYPE.TRACED, ROI_OPTIONS.NONE
    else:
        path = np.concatenate([_path(ring) for ring in rings])
        roi = ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path))
    (roi.left, roi.top), (roi.right, roi.bottom) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()

    words = [str(outline.label), *names.get(outline.label, "").split()]
    places = {
        axis: at + 1 for axis, at in (("z", outline.z), ("t", outline.t)) if axis.upper() in picture.axes
    }
    roi.name = " ".join(words + [f"{axis}{at}" for axis, at in places.items()])
    plain_stack = len(places) == 1 and ("C" not in picture.axes or picture.rgb)
    if plain_stack:
        [roi.position] = places.values()
    # ImageJ forgets the position of a ROI that has a frame, and looks for frames only in a hyperstack.
    if places and not (plain_stack and "t" in places):
        roi.z_position, roi.t_position = outline.z + 1, outline.t + 1
    return roi


def _path(ring: np.ndarray) -> np.ndarray:
    """A ring as a part of a composite ROI's path."""
    steps = np.column_stack([np.full(len(ring), LINE), ring])
    steps[0, 0] = MOVE
    return np.append(steps, CLOSE).astype(np.float32)
