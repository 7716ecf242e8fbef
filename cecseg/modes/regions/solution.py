"""The regions of a picture at one level, for all its frames."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.caching import cached_property
from ...core.families import as_family
from ...core.moments import Moments
from ...errors import InputError
from ...features.sets import FeatureSet
from ...image.boxes import Box
from ...image.mosaic import Mosaic, numbered_on
from ...image.source import FrameSource, Source
from ..options import Options
from ..solution import Solution, unlabelled
from .contours import contour_strengths
from .frame import FrameRegions, Level
from .working import DETAIL_SERVED, Setup

# The plain working size serves up to this count.
_COUNT_SERVED = 200


def solve(source: Source, options: Options) -> Solution:
    """Solve each frame on its own, with one intensity scale for them all."""
    features = FeatureSet.choose(options.feature_name, source.survey, rgb=source.header.rgb)
    if features.name == "bands":  # The constants are for lightness and colour, which their components play.
        features = replace(features, name="lab")
    setup = Setup(features, as_family(options.family), options.blocks, 1.0)
    return Regions(
        source, [_first_cut(frame, setup, options) if frame.size else None for frame in source.frames]
    )


def _first_cut(source: FrameSource, setup: Setup, options: Options) -> Cut:
    wanted, named = options.n_segments, isinstance(options.blocks, str)
    if wanted is not None and wanted > source.size and named:
        raise InputError(f"n_segments must lie between 1 and {source.size} here; got {wanted}")
    fineness = math.sqrt(
        max(1.0, options.detail / DETAIL_SERVED if wanted is None else wanted / _COUNT_SERVED)
    )
    frame = FrameRegions(source, replace(setup, fineness=fineness), wanted)
    # A mask can leave fewer blocks than the count needs.
    while named and frame.tree.count < (wanted or 0):
        fineness *= 2
        frame = FrameRegions(source, replace(setup, fineness=fineness), wanted)
    return Cut(frame, options.detail, wanted, source.size if named else None)


class Cut:
    """One frame at one `detail`, or with `n_segments` regions. `most` is the count to name in an error."""

    def __init__(
        self, frame: FrameRegions, detail: float | None, n_segments: int | None, most: int | None = None
    ) -> None:
        self.frame = frame
        tree = frame.tree
        if n_segments is None:
            assert detail is not None
            self.height = tree.unit / detail
            self.merges = tree.hierarchy.merges_below(self.height)
            return
        # Islands that are too small for the working size take some of the count.
        islands = 0
        if frame.may_fray:
            fewest = frame.level(tree.regions(len(tree.hierarchy), tree.unit))
            islands = int(frame.labels(fewest).max() - fewest.palette.regions.max())
        least = tree.count - len(tree.hierarchy) + islands
        if not least <= n_segments <= tree.count + islands:
            most = most or tree.count + islands
            raise InputError(f"n_segments must lie between {least} and {most} here; got {n_segments}")
        self.merges = tree.count - n_segments + islands
        self.height = tree.height_of(self.merges)
        for _ in range(8 if frame.may_fray else 0):
            merges = min(self.merges + self.labels.max() - n_segments, len(tree.hierarchy))
            if merges == self.merges:
                break
            self.merges = merges
            del self.level, self.labels

    @cached_property
    def level(self) -> Level:
        return self.frame.level(self.frame.tree.regions(self.merges, self.height))

    @cached_property
    def labels(self) -> Mosaic:
        return self.frame.labels(self.level)

    @property
    def count(self) -> int:
        return self.labels.max() if self.frame.may_fray else self.frame.tree.count - self.merges


class Regions(Solution):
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
        costs = [cut.frame.cost(cut.level, cut.height) for cut in self._cuts]
        return float(np.average(costs, weights=[cut.frame.tree.code.total for cut in self._cuts]))

    def cut(self, detail: float | None, n_segments: int | None) -> Regions:
        return Regions(self.source, [cut and Cut(cut.frame, detail, n_segments) for cut in self.cuts])

    def guide(self, seeds: np.ndarray) -> Solution:
        from .steering import guide

        return guide(self, seeds)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        from .steering import select

        return select(self, inside, outside, box)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        return self._only.frame.tree.curve(self._only.height)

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
