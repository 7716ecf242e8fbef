"""The regions of all the frames of a picture."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.caching import cached_property
from ...core.moments import Moments
from ...errors import InputError
from ...image.mosaic import Mosaic, numbered_on
from ...image.source import Source
from ..solution import COST_TERMS, Solution, unlabelled
from .contours import contour_strengths
from .cut import Cut
from .multiresolution import FrameRegions


class FrameCuts(Solution):
    """The cut of each frame; None for a frame without valid pixels. Numbers run on from frame to frame."""

    def __init__(self, source: Source, cuts: list[Cut | None]) -> None:
        super().__init__(source)
        self.cuts, self._cuts = cuts, [cut for cut in cuts if cut is not None]

    def label_frames(self) -> list[Mosaic]:
        frames = zip(self.cuts, self.source.frames, strict=True)
        return numbered_on([cut.labels if cut else unlabelled(frame) for cut, frame in frames])

    def blocks(self) -> np.ndarray:
        maps = self._of_frames(FrameRegions.blocks, np.int32)
        return self.source.labels(lambda: numbered_on([Mosaic.of(one) for one in maps]))

    def contours(self) -> np.ndarray:
        return np.reshape(self._of_frames(contour_strengths, np.float32), self.source.header.valid.shape)

    def count(self) -> int:
        return sum(cut.count for cut in self._cuts)

    def cost(self) -> float:
        return sum(self._cost_terms.values())

    def cost_terms(self) -> dict[str, float]:
        return dict(self._cost_terms)

    @cached_property
    def _cost_terms(self) -> dict[str, float]:
        return self.mean_terms([cut.frame.cost_terms(cut.level, cut.height) for cut in self._cuts])

    def mean_terms(self, of_frames: list[np.ndarray]) -> dict[str, float]:
        """The named terms of the cost, from those of each frame that has valid pixels."""
        terms = np.average(of_frames, axis=0, weights=[cut.frame.tree.code.total for cut in self._cuts])
        return dict(zip(COST_TERMS, terms.tolist(), strict=True))

    def cut(self, detail: float | None, n_segments: int | None) -> FrameCuts:
        cuts = [cut and Cut(cut.prepared, detail, n_segments, cut.min_size) for cut in self.cuts]
        return type(self)(self.source, cuts)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        return self._only.frame.tree.curve(self._only.height)

    def curve_terms(self) -> dict[str, np.ndarray]:
        return dict(zip(COST_TERMS, self._only.frame.tree.curve_terms(self._only.height), strict=True))

    def groups(self) -> Moments:
        return self._only.frame.tree.moments.pooled(self._only.level.palette.regions[1:] - 1)

    def parents(self) -> np.ndarray:
        return self._only.frame.tree.hierarchy.parents.copy()

    @property
    def _only(self) -> Cut:
        if len(self.cuts) > 1:
            raise InputError("each frame of a time series has its own hierarchy: segment a single frame")
        return self._cuts[0]

    def _of_frames(self, part: Callable[[FrameRegions], np.ndarray], dtype: type) -> list[np.ndarray]:
        return [part(cut.frame) if cut else np.zeros(self.source.frames[0].shape, dtype) for cut in self.cuts]
