"""One frame at one level of its hierarchy."""

from __future__ import annotations

import math
import warnings

import numpy as np

from ...core.caching import cached_property
from ...core.labels import renumber
from ...errors import CecsegWarning, InputError
from ...image.mosaic import Mosaic
from .min_size import SpanningForest
from .multiresolution import Level
from .preparing import Preparations

# Refinement is taken to add at most this many working pixels to a region's width.
_GROWTH = 2
# The most tries at an exact count where a mask cuts regions into pieces.
_TRIES = 8


class Cut:
    """One frame with `n_segments` regions, or else at one `detail`. None has under `min_size` pixels."""

    def __init__(
        self, prepared: Preparations, detail: float | None, n_segments: int | None, min_size: int = 0
    ) -> None:
        self.prepared, self.min_size = prepared, min_size
        self.frame = frame = prepared.serving(detail, n_segments)
        tree, self._wanted = frame.tree, n_segments
        self._spanning: SpanningForest | None = None
        if min_size > 1:
            side = math.sqrt(min_size * tree.code.total / prepared.source.size)
            self._spanning = SpanningForest(tree, max(side - _GROWTH, 0) ** 2)
        if n_segments is None:
            assert detail is not None
            self.height = tree.unit / detail
            self.merges = tree.hierarchy.merges_below(self.height)
        else:
            self._reach_count(n_segments)
        if min_size > 1 and min(self.labels.areas.values()) < min_size:
            message = f"some areas stay under min_size ({min_size} pixels): no other valid pixel touches them"
            warnings.warn(message, CecsegWarning, stacklevel=2)

    @cached_property
    def level(self) -> Level:
        if self._spanning is not None:
            return self._without_small[0]
        tree = self.frame.tree
        return self.frame.level(tree.regions(tree.hierarchy.cut(self.merges), self.height))

    @cached_property
    def labels(self) -> Mosaic:
        return self.frame.labels(self.level) if self._spanning is None else self._without_small[1]

    @property
    def count(self) -> int:
        if self.frame.may_fray or self._spanning is not None:
            return self.labels.max()
        return self.frame.tree.count - self.merges

    def _reach_count(self, wanted: int) -> None:
        frame, tree = self.frame, self.frame.tree
        # Islands that are too small for the working size take some of the count.
        islands = 0
        if frame.may_fray:
            fewest = frame.level(tree.hierarchy.cut(len(tree.hierarchy)))
            islands = int(frame.labels(fewest).max() - fewest.palette.regions.max())
        least = tree.count - len(tree.hierarchy) + islands
        if not least <= wanted <= tree.count + islands:
            most = self.prepared.most_regions or tree.count + islands
            raise InputError(f"n_segments must lie between {least} and {most} here; got {wanted}")
        self.merges = tree.count - wanted + islands
        self.height = tree.height_of(self.merges)
        for _ in range(_TRIES if frame.may_fray else 0):
            merges = min(self.merges + self.labels.max() - wanted, len(tree.hierarchy))
            if merges == self.merges:
                break
            self.merges = merges
            for name in "level", "labels", "_without_small":
                vars(self).pop(name, None)

    @cached_property
    def _without_small(self) -> tuple[Level, Mosaic]:
        """Only the labels tell a region's exact size, so they are made until no small one can be merged."""
        frame, spanning = self.frame, self._spanning
        assert spanning is not None
        while True:
            if self._wanted is not None and spanning.forced.sum() > self.merges:
                most = self._wanted + self.merges - spanning.forced.sum()
                raise InputError(
                    f"min_size leaves at most {most} regions here, and n_segments is {self._wanted}"
                )
            made = spanning.made(self.merges, exactly=self._wanted is not None)
            start = spanning.groups(made)
            moved = frame.tree.moved(start, self.height)
            level = frame.level(renumber(moved, by_appearance=True))
            labels = frame.labels(level)
            small = [label for label, area in labels.areas.items() if area < self.min_size]
            groups = np.unique(moved[np.isin(level.palette.regions[1:], small)])
            if not spanning.force(np.isin(np.arange(start.max() + 1), groups), start):
                return level, labels
