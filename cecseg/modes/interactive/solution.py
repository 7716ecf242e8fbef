"""The results of strokes and of clicks, for all the frames of a picture."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...image.boxes import Box, whole
from ...image.mosaic import Mosaic
from ..regions.frames import FrameCuts
from ..solution import Solution
from .solver import cost_terms_of, guided, selected


def guide(regions: FrameCuts, seeds: np.ndarray) -> Solution:
    """Give each label of `seeds` its area. A frame without strokes borrows the nearest frame's."""
    marked, maps = np.flatnonzero(seeds.any(axis=(1, 2, 3))), []
    for time, cut in enumerate(regions.cuts):
        own = seeds[marked[np.abs(marked - time).argmin()]]
        if time not in marked:
            own = own * regions.source.frames[time].read([whole(own.shape)])[0].inside
        maps.append(guided(cut, own) if cut and own.any() else np.zeros_like(own))
    return Marked(regions, maps)


def select(regions: FrameCuts, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
    """Cut an object out of each frame that has a click, or out of every frame if there is a box."""
    if box is None and not len(inside) and not len(outside):
        raise InputError("select needs an inside click, an outside click or a box")
    shape, maps = regions.source.frames[0].shape, []
    if box is not None and not regions.source.header.valid.reshape(-1, *shape)[:, *box].any():
        raise InputError("the box holds no valid pixel")
    if box is None and not len(inside):  # The object is then whatever stands out from the clicked background.
        boxes = [whole(shape) if time in outside[:, 0] else None for time in range(len(regions.cuts))]
    else:
        boxes = [box] * len(regions.cuts)
    for time, (cut, own_box) in enumerate(zip(regions.cuts, boxes, strict=True)):
        ins, outs = (clicks[clicks[:, 0] == time, 1:].T for clicks in (inside, outside))
        maps.append(
            selected(cut, ins, outs, own_box) if cut and (ins.size or own_box) else np.zeros(shape, np.int32)
        )
    return CutOut(regions, maps)


class Marked(Solution):
    """Labels that follow marks. Other marks and other levels start from `regions` again."""

    actions = ("cut", "guide", "select")

    def __init__(self, regions: FrameCuts, maps: list[np.ndarray]) -> None:
        super().__init__(regions.source)
        self._regions, self._maps = regions, maps

    def label_frames(self) -> list[Mosaic]:
        return [Mosaic.of(labels) for labels in self._maps]

    def cost(self) -> float:
        return sum(self.cost_terms().values())

    def cost_terms(self) -> dict[str, float]:
        frames = zip(self._regions.cuts, self._maps, strict=True)
        return self._regions.mean_terms([cost_terms_of(cut, labels) for cut, labels in frames if cut])

    def blocks(self) -> np.ndarray:
        return self._regions.blocks()

    def parents(self) -> np.ndarray:
        return self._regions.parents()

    def contours(self) -> np.ndarray:
        return self._regions.contours()

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return self._regions.cut(detail, n_segments)

    def guide(self, seeds: np.ndarray) -> Solution:
        return guide(self._regions, seeds)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        return select(self._regions, inside, outside, box)


class CutOut(Marked):
    """1 on one object, and 0 on the rest of the picture."""

    has_background = True
