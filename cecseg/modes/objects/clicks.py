"""Adding and dropping objects by clicks. The pixels of the other objects stay as they are."""

from __future__ import annotations

import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ...errors import CecsegWarning
from ...image.boxes import Box, corner, padded, sides
from ...image.mosaic import Mosaic, numbered_on
from ...image.source import FrameSource
from ..solution import Solution
from .candidates import Candidates
from .levels import Level, octaves
from .numbering import in_reading_order
from .painting import painted
from .proposing import Effort
from .search import Search, Settings, final_odds

# A click vouches for an object, so its candidates may be this much less likely, in log odds.
_TRUST = -5.0
# The window around a click reaches this many usual radii, and at least this many pixels.
_RADII, _PIXELS = 4, {True: 64, False: 16}
_TRIES = 12
_ODDS_PER_MISFIT = 12.0


class Clickable(Solution):
    """Objects that clicks can add to and drop from."""

    actions: tuple[str, ...] = ("select",)

    @abstractmethod
    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        """A box of frame `time`, and a new object's mask in it, on the ground of `labels`; or None.

        The object holds `click` (z, y, x) and none of the rows of `avoid`, and fits `box`.
        """

    @abstractmethod
    def cost_of(self, frames: Sequence[Mosaic]) -> float:
        """The cost with these objects."""

    def cost(self) -> float:
        return self.cost_of(self.frames)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        frames = []
        for time, frame in enumerate(self.frames):
            labels, avoid = frame.array(), outside[outside[:, 0] == time, 1:]
            clicks = (
                [None] if box and not len(inside) and time == 0 else list(inside[inside[:, 0] == time, 1:])
            )
            count = frame.max()
            lookup = np.arange(count + 1, dtype=np.int32)
            lookup[labels[tuple(avoid.T)]] = 0
            labels = lookup[labels]
            for click in clicks:
                if click is not None and labels[tuple(click)]:
                    continue
                if added := self.add(labels, time, click, avoid, box):
                    count += 1
                    labels[added[0]][added[1]] = count
                else:
                    warnings.warn(
                        "there is no object to add where it was marked", CecsegWarning, stacklevel=3
                    )
            frames.append(Mosaic.of(in_reading_order(labels)[0]))
        return Edited(self, numbered_on(frames))


class Edited(Clickable):
    """Objects after clicks."""

    actions = ("cut", "select")

    def __init__(self, before: Clickable, frames: list[Mosaic]) -> None:
        super().__init__(before.source)
        self._original: Clickable = before._original if isinstance(before, Edited) else before
        self._frames = frames

    def label_frames(self) -> list[Mosaic]:
        return self._frames

    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        return self._original.add(labels, time, click, avoid, box)

    def cost_of(self, frames: Sequence[Mosaic]) -> float:
        return self._original.cost_of(frames)

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return self._original.cut(detail, n_segments)


def best_object(
    frame: FrameSource,
    settings: Settings,
    labels: np.ndarray,
    click: np.ndarray | None,
    avoid: np.ndarray,
    box: Box | None,
) -> tuple[Box, np.ndarray] | None:
    """`Clickable.add` by a search of the surroundings alone, so its time does not grow with the frame."""
    if box is None:
        assert click is not None
        marked = tuple(slice(at, at + 1) for at in click.tolist())
        reach = max(
            _RADII * settings.usual.radius * (settings.usual.sureness > 0.3), _PIXELS[frame.shape[0] == 1]
        )
    else:
        marked, reach = box, max(sides(box)) / 2 + 4
    outer = padded(marked, [math.ceil(reach / step) for step in frame.spacing], frame.shape)
    raster = frame.read([outer])[0]
    wanted = octaves(raster.shape, raster.spacing)
    search = Search(raster, settings.grey, wanted[max(0, min(settings.octaves[0] - 1, len(wanted) - 1)) :])
    search.judge(search.octaves, [settings.sign], Effort(strictness=_TRUST))
    found = search.candidates(search.octaves, settings.sign)
    odds, free = final_odds(found, settings.usual, settings.diameter), raster.inside & (labels[outer] == 0)
    avoid = avoid - corner(outer)
    avoid = avoid[((avoid >= 0) & (avoid < raster.shape)).all(axis=1)]
    if box is not None:
        odds -= _ODDS_PER_MISFIT * _misfits(
            found, np.subtract(corner(box), corner(outer)), np.array(sides(box))
        )
        free &= np.pad(
            np.ones(sides(box), bool),
            [(a.start - b.start, b.stop - a.stop) for a, b in zip(box, outer, strict=True)],
        )
    for place in avoid:
        odds[_holding(found, search.levels, place)] = -np.inf
    if click is not None:
        click = click - corner(outer)
        odds[~_holding(found, search.levels, click)] = -np.inf
    for row in np.argsort(-odds)[: min(_TRIES, np.count_nonzero(odds > -np.inf))]:
        mask = painted(found.only([row]), search.levels, search.drawn(settings), free, 1) > 0
        if (mask.any() if click is None else mask[tuple(click)]) and not mask[tuple(avoid.T)].any():
            return outer, mask
    return None


def _holding(found: Candidates, levels: dict[int, Level], place: np.ndarray) -> np.ndarray:
    """Which candidates hold a place of the window."""
    pixels = np.zeros(max(levels) + 1, np.int64)
    for octave, level in levels.items():
        pixels[octave] = np.ravel_multi_index(
            np.rint((place - level.origin) / level.steps).astype(int), level.shape, "clip"
        )
    rows = np.repeat(np.arange(len(found.runs)), [len(run) for run in found.runs])
    held = np.concatenate([np.zeros(0, np.int32), *found.runs]) == pixels[found.octaves][rows]
    return np.bincount(rows[held], minlength=len(found.runs)) > 0


def _misfits(found: Candidates, start: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """How far the ends of each candidate's ellipse lie from the sides of a box, in its lengths."""
    reaches = np.sqrt(np.diagonal(np.linalg.inv(found.precisions), axis1=1, axis2=2))
    errors = np.abs(found.centres - reaches - start + 0.5) + np.abs(
        found.centres + reaches - start - lengths + 0.5
    )
    return (errors / lengths)[:, lengths > 1].sum(axis=1) / max(1, np.count_nonzero(lengths > 1))
