"""Objects with a user's corrections, which stay in force at another detail and under a taught model.

Corrections are not replayed: they are the area in which the labels differ from those that were found.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..api.model import Model
from ..api.segmentation import Segmentation
from ..core.caching import cached_property
from ..image.boxes import Box, padded
from ..modes.given import GivenLabels
from ..modes.objects.clicks import Clickable, Edited
from ..modes.objects.numbering import in_reading_order
from ..modes.options import Options
from ..modes.solution import Solution, as_frames

_TEACHING_MARGIN = 128  # pixels around the corrections that are taken as checked: one training window


class CorrectedObjects(Edited):
    """Found objects after corrections, numbered in reading order.

    `earlier` marks what was corrected at other levels, where this one may have needed no correction.
    """

    def __init__(self, before: Clickable, labels: np.ndarray, earlier: np.ndarray | None) -> None:
        if labels.max() > labels.size:  # Numbering them needs a table as long as the highest number.
            labels = np.searchsorted(np.union1d(labels, [0]), labels)
        super().__init__(before, as_frames(in_reading_order(labels)[0], before.source), {})
        self.earlier = earlier

    @cached_property
    def area(self) -> np.ndarray:
        """The pixels of the objects that were dropped, added or changed."""
        area = changed_area(self._original.labels(), self.labels())
        return area if self.earlier is None else area | self.earlier

    def columns(self) -> dict[str, np.ndarray]:
        """A corrected object has the background's entries, which are empty."""
        old, new = unchanged(self._original.labels(), self.labels())
        rows = np.zeros(self.labels().max() + 1, np.intp)
        rows[new] = old
        return {name: values[rows] for name, values in self._original.columns().items()}

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return carried_over(self.labels(), self.area, self._original.cut(detail, n_segments))


class CorrectedLabels(GivenLabels):
    """Any other objects after corrections. They keep their numbers, and with them their columns."""

    def __init__(self, before: Solution, labels: np.ndarray) -> None:
        super().__init__(before.source, labels)
        self._original: Solution = before._original if isinstance(before, CorrectedLabels) else before

    @cached_property
    def area(self) -> np.ndarray:
        return changed_area(self._original.labels(), self.labels())

    def frame_columns(self, numbers: Sequence[np.ndarray]) -> list[dict[str, np.ndarray]]:
        return self._original.frame_columns(numbers)


def corrected(found: Segmentation, labels: np.ndarray) -> Segmentation:
    """These labels as a correction of `found`."""
    return found._with(_solution(found, labels), found._detail)


def uncorrected(found: Segmentation) -> Segmentation:
    solution = found._solution
    if isinstance(solution, Edited | CorrectedLabels):
        return found._with(solution._original, found._detail)
    return found


def first_unused(found: Segmentation) -> int:
    """The number for a new object, which must not take over the class or the columns of a dropped one."""
    solution, highest = found._solution, int(found.labels.max())
    if isinstance(solution, CorrectedLabels):
        highest = max(highest, *(frame.max() for frame in solution._original.frames))
    return highest + 1


def at_detail(found: Segmentation, detail: float) -> Segmentation:
    """Another level, with the corrections and with what `Segmentation.select` has changed."""
    if isinstance(found._solution, Edited):
        found = corrected(found, found.labels)
    return found.cut(detail=detail)


def proposal(
    found: Segmentation, labels: np.ndarray, time: int, click: np.ndarray | None, box: Box | None
) -> tuple[Box, np.ndarray] | None:
    """As `Clickable.add`, for any objects."""
    solution = found._solution
    if not isinstance(solution, Clickable | GivenLabels):
        solution = GivenLabels(solution.source, found.labels)
    return solution.add(labels, time, click, np.zeros((0, 3), np.int64), box)


def taught_model(found: Segmentation, progress: Callable[[int, int], None]) -> Model:
    """Fit the network to found objects around their corrections, and to any other objects everywhere."""
    from ..api.fitting import teach_sources

    solution, known = _solution(found, found.labels), None
    if isinstance(solution, CorrectedObjects) and solution.area.any():
        frames = solution.area.reshape(-1, *solution.source.frames[0].shape)
        known = np.reshape([_surroundings(area) for area in frames], solution.area.shape)
    selection = solution.source.selection
    options = Options(mode="objects", channels=None if selection is None else selection.wanted)
    return teach_sources([(found._source, found.labels, known)], options, progress)


def predicted(found: Segmentation, model: Model) -> Segmentation:
    """The model's objects, with the corrections of `found`."""
    prediction = model._predict(found._source, Options(mode="objects", detail=found._detail or 1))
    solution = carried_over(found.labels, _solution(found, found.labels).area, prediction._solution)
    return prediction._with(solution, prediction._detail)


def carried_over(labels: np.ndarray, area: np.ndarray, other: Solution) -> CorrectedObjects:
    """The objects of `other`, of which those that lie mostly in the corrected `area` give way to `labels`."""
    assert isinstance(other, Clickable)
    result = other.labels().copy()
    numbers, shares = _shares(result, area)
    result[np.isin(result, numbers[shares > 0.5])] = 0
    numbers, shares = _shares(labels, area)
    kept = np.isin(labels, numbers[shares == 1])
    result[kept] = result.max() + 1 + np.searchsorted(numbers, labels[kept])
    return CorrectedObjects(other, result, area)


def unchanged(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers, in each map, of the objects that have the very same pixels in both."""
    either = (before > 0) | (after > 0)
    old, new = np.divmod(np.unique(before[either].astype(np.int64) << 32 | after[either]), 1 << 32)
    same = (old > 0) & (new > 0)
    for numbers in (old, new):
        _, which, partners = np.unique(numbers, return_inverse=True, return_counts=True)
        same &= partners[which] == 1
    return old[same], new[same]


def changed_area(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The pixels of all objects but the `unchanged` ones."""
    return ((before > 0) | (after > 0)) & ~np.isin(before, unchanged(before, after)[0])


def _solution(found: Segmentation, labels: np.ndarray) -> CorrectedObjects | CorrectedLabels:
    before = found._solution
    if not isinstance(before, Clickable):
        return CorrectedLabels(before, labels)
    return CorrectedObjects(before, labels, before.earlier if isinstance(before, CorrectedObjects) else None)


def _shares(labels: np.ndarray, area: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The objects that reach into the area, and the share of each that lies in it."""
    numbers, inside = np.unique(labels[area & (labels > 0)], return_counts=True)
    return numbers, inside / np.unique(labels[np.isin(labels, numbers)], return_counts=True)[1]


def _surroundings(area: np.ndarray) -> np.ndarray:
    """The mask of the padded bounding box of one frame's corrections."""
    mask = np.zeros_like(area)
    if area.any():
        bounds = tuple(slice(int(at.min()), int(at.max()) + 1) for at in np.nonzero(area))
        mask[padded(bounds, [_TEACHING_MARGIN] * 3, area.shape)] = True
    return mask
