"""Strokes on a picture in tiles. They are outlines, and only the windows that they touch are read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...features.planes import Planes
from ...image.boxes import Box, corner, placed
from ...image.mosaic import Record, digest
from ...image.source import Call, FrameSource
from ...image.windows import Window
from . import constants
from .learner import FRAME_ROWS, STROKE_ROWS, Rows, joined, rows_of

if TYPE_CHECKING:
    from ...image.drawing import DrawnPlanes

# The sides (z, y, x) of a window in pixels: a few times the filters' margin.
_FLAT_WINDOW, _VOLUME_WINDOW = (1, 512, 512), (64, 64, 64)


def drawn_rows(frame: FrameSource, planes: Planes, drawn: DrawnPlanes) -> list[Rows]:
    """The rows of a sample of the drawn pixels. The windows around those stand for the whole frame."""
    boxes = drawn.windows(_VOLUME_WINDOW if frame.shape[0] > 1 else _FLAT_WINDOW)
    samples = _sampled(drawn, boxes)
    boxes = [box for box in boxes if corner(box) in samples]
    margin = planes.margin(
        frame.spacing, frame.shape, sum(constants.STROKE_ROUNDS), masked=not frame.complete
    )

    def call(box: Box) -> Call:
        function = partial(_window_rows, planes, samples[corner(box)], -(-FRAME_ROWS // len(boxes)))
        return frame.on_tile(function, box, margin, planes.features.alignment(frame.spacing))

    name = digest(boxes, *samples.values())
    parts = [Rows(**record) for record in frame.map(f"strokes-{name}", "learning", boxes, call) if record]
    # A stroke's number is that within its window.
    numbered = [one._replace(strokes=one.strokes + index * 2**16) for index, one in enumerate(parts)]
    return [joined(numbered)] if any(one.numbers.any() for one in parts) else []


def _sampled(drawn: DrawnPlanes, boxes: list[Box]) -> dict[tuple[int, ...], np.ndarray]:
    """Up to `STROKE_ROWS` random pixels of each class, by the window's corner, as rows (index, label)."""
    rng = np.random.default_rng(0)
    # Reservoir sampling: each pixel draws a key, and each class keeps the pixels with the least keys.
    reservoirs: dict[int, np.ndarray] = defaultdict(lambda: np.zeros((0, 3)))
    for number, box in enumerate(boxes):
        labels = drawn[box].ravel()
        for label in np.unique(labels[labels > 0]).tolist():
            at = np.flatnonzero(labels == label)
            rows = np.r_[reservoirs[label], np.c_[rng.random(len(at)), np.full(len(at), number), at]]
            reservoirs[label] = rows[
                np.argpartition(rows[:, 0], min(STROKE_ROWS, len(rows) - 1))[:STROKE_ROWS]
            ]
    samples = defaultdict(list)
    for label, rows in reservoirs.items():
        for number, at in rows[:, 1:].astype(int).tolist():
            samples[corner(boxes[number])].append((at, label))
    return {at: np.array(rows) for at, rows in samples.items()}


def _window_rows(planes: Planes, sample: np.ndarray, frame_rows: int, window: Window, own: Box) -> Record:
    seeds, counted = np.zeros(window.raster.shape, np.int32), np.zeros(window.raster.shape, bool)
    counted[own] = window.raster.inside[own]
    if not counted.any():
        return {}
    seeds[own].flat[sample[:, 0]] = sample[:, 1]
    return rows_of(window, planes, seeds * counted, counted, frame_rows)._asdict()


def under_strokes(
    function: Callable[..., Record], drawn: DrawnPlanes, value: Any, window: Window, own: Box
) -> Record:
    """The record of a tile, in which drawn pixels have `value`, or with None their stroke's number."""
    strokes = drawn[placed(own, window.box)] * window.raster.inside[own]
    return {
        "labels": np.where(strokes > 0, strokes if value is None else value, function(window, own)["labels"])
    }
