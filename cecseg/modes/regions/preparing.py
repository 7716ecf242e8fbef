"""Which working size a `detail` or a count needs, and the hierarchies that have been made for one frame."""

from __future__ import annotations

import math
from dataclasses import replace

from ...errors import InputError
from ...image.capacity import memory_limit
from ...image.source import FrameSource
from .constants import COUNT_SERVED, DETAIL_SERVED
from .multiresolution import FrameRegions, ResolutionPlan
from .working import Setup

# Beyond this many doublings, the blocks of any picture are its pixels.
_MOST_DOUBLINGS = 40
# The share of the memory that a hierarchy may take while it is made.
_MEMORY_SHARE = 0.75


class Preparations:
    """The hierarchies of one frame that has valid pixels. Each doubles the blocks of the one before.

    The coarsest and the latest are kept, since each holds the picture at every size.
    """

    def __init__(self, source: FrameSource, setup: Setup) -> None:
        self.source, self.setup = source, setup
        #: The most regions that can be asked for, if that is not the number of the user's blocks.
        self.most_regions = source.size if isinstance(setup.blocks, str) else None
        self._made: dict[tuple[int, int], FrameRegions] = {}

    def serving(self, detail: float | None, n_segments: int | None) -> FrameRegions:
        """The hierarchy for a count if one is given, and otherwise for a `detail`."""
        if self.most_regions is None:
            return self._prepared(0, None)
        if n_segments is None:
            assert detail is not None
            return self._prepared(self._doublings("detail", detail, DETAIL_SERVED), None)
        if n_segments > self.source.size:
            raise InputError(f"n_segments must lie between 1 and {self.source.size} here; got {n_segments}")
        doublings = self._doublings("n_segments", n_segments, COUNT_SERVED)
        # A mask can leave fewer blocks than the count needs.
        while (frame := self._prepared(doublings, n_segments)).tree.count < n_segments:
            doublings += 2
            if not self._fits(doublings):
                raise InputError(f"n_segments above {frame.tree.count} does not fit in memory here")
        return frame

    def _doublings(self, name: str, value: float, served: int) -> int:
        doublings = math.ceil(math.log2(min(max(value / served, 1), 2**_MOST_DOUBLINGS)))
        if self._fits(doublings):
            return doublings
        most = served << next(fewer for fewer in reversed(range(doublings)) if self._fits(fewer))
        raise InputError(
            f"{name} can be at most {most} for this picture in {memory_limit() / 2**30:.1f} GiB of memory; "
            f"got {value:g}"
        )

    def _fits(self, doublings: int) -> bool:
        return not doublings or self._plan(doublings).memory <= _MEMORY_SHARE * memory_limit()

    def _plan(self, doublings: int) -> ResolutionPlan:
        return ResolutionPlan.of(self.source, replace(self.setup, fineness=math.sqrt(2**doublings)))

    def _prepared(self, doublings: int, n_segments: int | None) -> FrameRegions:
        plan = self._plan(doublings)
        key = doublings, (n_segments or 0) if plan.piecewise else 0
        frame = self._made.get(key)
        if frame is None:
            self._made = {old: self._made[old] for old in sorted(self._made)[:1]}
            self._made[key] = frame = FrameRegions(self.source, plan, n_segments)
        return frame
