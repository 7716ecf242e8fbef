"""Which hierarchy some marks are solved on: the cut's own, unless its blocks are too few or too many."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from weakref import WeakKeyDictionary

from ...errors import InputError
from ...image.boxes import Box, whole
from ...image.memory import MemoryFrame
from ..regions.constants import DETAIL_SERVED
from ..regions.cut import Cut
from ..regions.multiresolution import FrameRegions
from ..regions.preparing import Preparations
from .constants import BLOCKS_PER_LABEL, LEAST_BLOCK_PIXELS
from .graph import can_walk

# A viewer keeps a box while the clicks change, so the latest close-up stays for as long as its picture.
_close_ups: WeakKeyDictionary[Preparations, tuple[Box, FrameRegions]] = WeakKeyDictionary()


def walkable(cut: Cut) -> FrameRegions:
    """A hierarchy for a few labels, on which a click is quick."""
    shape = cut.frame.source.shape
    return cut.frame if can_walk(cut.frame.tree.count, min(shape) > 1) else close_up(cut, whole(shape))


def fine_enough(cut: Cut, labels: int) -> FrameRegions:
    """A hierarchy with a few blocks for each of many labels, if the memory allows."""
    wanted = min(BLOCKS_PER_LABEL * labels, cut.frame.source.size / LEAST_BLOCK_PIXELS)
    if cut.frame.tree.count >= wanted:
        return cut.frame
    growth = wanted / cut.prepared.serving(1.0, None).tree.count
    with contextlib.suppress(InputError):
        return cut.prepared.serving(
            DETAIL_SERVED * growth ** (2 / 3 if min(cut.frame.source.shape) > 1 else 1), None
        )
    return cut.frame


def close_up(cut: Cut, window: Box) -> FrameRegions:
    """The default hierarchy of a part of the frame that has valid pixels."""
    prepared = cut.prepared
    latest = _close_ups.get(prepared)
    if latest is None or latest[0] != window:
        part = MemoryFrame(prepared.source.read([window])[0])
        setup = replace(prepared.setup, blocks="auto")
        _close_ups[prepared] = latest = window, Preparations(part, setup).serving(1.0, None)
    return latest[1]
