"""What a click, a box or a line does to objects."""

from __future__ import annotations

import math
import warnings

import numpy as np

from ..api.segmentation import Segmentation
from ..errors import CecsegWarning
from ..image.boxes import Box, sides
from ..io import marks
from . import retouching
from .corrections import corrected, first_unused, proposal
from .edits import BoundingBox, Click, Line, Relabel
from .retouching import NoEffect

_LEAST_SPAN = 0.5  # share of a box that the bounding box of its object should fill


def edited(found: Segmentation, edit: Click | BoundingBox | Line | Relabel) -> Segmentation:
    """The objects after one more edit. It raises `NoEffect` if they would be the same."""
    if isinstance(edit, Relabel):
        return corrected(found, edit.labels)
    source, labels = found._source, found.labels.copy()
    frames, unused = labels.reshape(-1, *source.frames[0].shape), first_unused(found)
    match edit:
        case Click():
            time, *pixel = marks.clicks("inside", edit.pixel, source)[0].tolist()
            frame = frames[time]
            if number := frame[*pixel]:
                frame[frame == number] = 0
            elif not edit.inside:
                raise NoEffect("there is no object to drop there")
            elif added := proposal(found, frame, time, np.array(pixel), None):
                frame[added[0]][added[1]] = unused
            else:
                raise NoEffect("no object was found there: if there is one, draw its outline")
        case BoundingBox():
            box, frame = marks.box_of(edit.corners, source), frames[edit.time]
            if not (added := proposal(found, frame, edit.time, None, box)):
                raise NoEffect("no new object was found in the box: if there is one, draw its outline")
            frame[added[0]][added[1]] = unused
            _warn_if_small(added[1], box)
        case Line(tool="join"):
            retouching.join(frames[edit.time], edit.z, edit.path)
        case Line(tool="part"):
            retouching.part(frames[edit.time], edit.z, edit.path, unused)
        case Line():
            retouching.draw(frames[edit.time], edit.z, edit.path, unused)
    labels[~found.picture.valid] = 0
    return corrected(found, labels)


def _warn_if_small(mask: np.ndarray, box: Box) -> None:
    span = math.prod(int(np.ptp(at)) + 1 for at in np.nonzero(mask)[1:])
    if span < _LEAST_SPAN * math.prod(sides(box)[1:]):
        warnings.warn(
            "the object fills little of the box: if a part is missing, draw its outline",
            CecsegWarning,
            stacklevel=2,
        )
