"""Adding and dropping objects by clicks and boxes."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import CecsegWarning
from ...image.boxes import Box, corner, padded, sides, within
from ...image.mosaic import Mosaic, numbered_on
from ...image.source import FrameSource
from ..solution import Solution
from .detector import scale_for_radius
from .finding import Finder
from .numbering import in_reading_order

_REACH = 40  # working pixels around a mark that are searched
_VOLUME_REACH = 20  # the same in a volume
_LEAST_LOGIT = -4.0  # of a candidate's confidence, for a mark to add it
_LEAST_FREE = 0.5  # share of a candidate that must be background so far
_LEAST_BOXED = 0.7  # share of a candidate that must lie in the box


class Clickable(Solution):
    """Objects that clicks can add to and drop from."""

    actions: tuple[str, ...] = ("select",)

    @abstractmethod
    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        """A box of frame `time`, and a new object's mask in it, on the background of `labels`; or None.

        The object holds `click` (z, y, x) and none of the rows of `avoid`, and fits `box`.
        """

    @abstractmethod
    def cost_terms_of(self, frames: Sequence[Mosaic]) -> dict[str, float]:
        """The terms of the cost with these objects."""

    def cost_terms(self) -> dict[str, float]:
        return self.cost_terms_of(self.frames)

    def cost(self) -> float:
        return sum(self.cost_terms().values())

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        frames, sources = [], [np.zeros(1, np.int64)]
        for time, frame in enumerate(self.frames):
            labels, highest = frame.array(), frame.max()
            dropped = labels[*outside[outside[:, 0] == time, 1:].T]
            labels = np.where(np.isin(labels, dropped), np.int32(0), labels)
            add_marked(self.add, labels, time, inside, outside, box, highest)
            labels, old, _ = in_reading_order(labels)
            frames.append(Mosaic.of(labels))
            sources.append(np.where(old <= highest, old, 0))
        # An added object has the background's entries, which are empty.
        columns = {name: values[np.concatenate(sources)] for name, values in self.columns().items()}
        return Edited(self, numbered_on(frames), columns)


class Edited(Clickable):
    """Objects after clicks."""

    def __init__(self, before: Clickable, frames: list[Mosaic], columns: dict[str, np.ndarray]) -> None:
        super().__init__(before.source)
        self._original: Clickable = before._original if isinstance(before, Edited) else before
        self._frames, self._columns, self.actions = frames, columns, before.actions

    def label_frames(self) -> list[Mosaic]:
        return self._frames

    def columns(self) -> dict[str, np.ndarray]:
        return self._columns

    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        return self._original.add(labels, time, click, avoid, box)

    def cost_terms_of(self, frames: Sequence[Mosaic]) -> dict[str, float]:
        return self._original.cost_terms_of(frames)

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return self._original.cut(detail, n_segments)


def add_marked(
    add: Callable,
    labels: np.ndarray,
    time: int,
    inside: np.ndarray,
    outside: np.ndarray,
    box: Box | None,
    highest: int,
) -> int:
    """Draw a frame's marked objects into its `labels`, with numbers after `highest`, and return the last.

    A box lies in the frames that have a click, and without any in the first.
    """
    avoid, clicks = outside[outside[:, 0] == time, 1:], list(inside[inside[:, 0] == time, 1:])
    if box and not len(inside) and time == (outside[0, 0] if len(outside) else 0):
        clicks = [None]
    for click in clicks:
        if click is not None and labels[tuple(click)]:
            continue
        if added := add(labels, time, click, avoid, box):
            highest += 1
            labels[added[0]][added[1]] = highest
        else:
            warnings.warn("there is no object to add where it was marked", CecsegWarning, stacklevel=4)
    return highest


def marked_object(
    frame: FrameSource,
    finder: Finder,
    labels: np.ndarray,
    click: np.ndarray | None,
    avoid: np.ndarray,
    box: Box | None,
) -> tuple[Box, np.ndarray] | None:
    """`Clickable.add`, by the candidates around the mark: the surest at a click, or those that fill a box."""
    if box is None:
        assert click is not None
        marked, radius = tuple(slice(at, at + 1) for at in click.tolist()), finder.radius
    else:
        marked, radius = box, float(np.sqrt(np.prod(np.multiply(sides(box), frame.spacing)[1:]))) / 2
    scale = scale_for_radius(radius, frame.shape[0] > 1)
    reach = (_REACH if frame.shape[0] == 1 else _VOLUME_REACH) / min(scale, 1)
    window = padded(marked, [int(reach / step) + 1 for step in frame.spacing], frame.shape)
    pyramid = finder.pyramid(frame.read([window])[0])
    free, marked = (labels[window] == 0) & pyramid.valid, within(marked, window)
    points = avoid - corner(window)
    points = points[((points >= 0) & (points < sides(window))).all(axis=1)]
    best_score, best_mask = -np.inf, None
    for found in replace(finder, radius=radius, scales=(scale, scale / 2, scale * 1.5)).candidates(pyramid):
        areas = np.bincount(found.labels.ravel(), minlength=len(found.logits))
        usable = found.logits > _LEAST_LOGIT
        usable &= np.bincount(found.labels[free], minlength=len(areas)) > _LEAST_FREE * areas
        in_mark = np.bincount(found.labels[marked].ravel(), minlength=len(areas))
        usable &= in_mark > (0 if box is None else _LEAST_BOXED * areas)
        mask = usable[found.labels] & free
        if click is not None and mask.any():
            mask = _nearer_part(mask, click - corner(window), points[mask[tuple(points.T)]], frame.spacing)
        if mask.any() and (click is None or mask[tuple(click - corner(window))]):
            score = found.logits[usable].min() if box is None else 2 * mask[marked].sum() - mask.sum()
            if score > best_score:
                best_score, best_mask = score, mask
    return None if best_mask is None else (window, best_mask)


def _nearer_part(
    mask: np.ndarray, click: np.ndarray, others: np.ndarray, spacing: Sequence[float]
) -> np.ndarray:
    """The click's part of a mask, by a watershed of the distance transform against the `others`."""
    if not len(others) or not mask[tuple(click)]:
        return mask
    from scipy.ndimage import distance_transform_edt
    from skimage.segmentation import watershed

    markers = np.zeros(mask.shape, np.int32)
    markers[tuple(others.T)], markers[tuple(click)] = 2, 1
    return watershed(-distance_transform_edt(mask, spacing), markers, mask=mask) == 1
