"""The pixels that a model is fitted on: all of them if they are few, and otherwise chosen windows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...image.boxes import Box, box_sides, corner, placed, sides, whole
from ...image.memory import MemoryFrame
from ...image.raster import Raster
from ...image.scaling import MOST_BANDS, Survey
from ...image.source import FrameSource
from ...image.windows import Probe, Window

# Frames are taken whole up to this many valid pixels in all. Beyond it, windows hold as many.
_PIXELS = 1 << 19
_WINDOWS = 96
_VOLUME_WINDOWS = 32
# These further windows lie on the most unusual values, so that a rare class is seen.
_UNUSUAL = 12
_SURVEY_POINTS = 1 << 16
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Piece:
    """A window of the sample, with the probe of its frame and the strokes that lie in it."""

    window: Window
    frame: int
    probe: Probe | None
    seeds: np.ndarray | None
    key: np.ndarray | None = None  # the mean values at its centre
    rank: float = 0.0  # the lowest ranks stay


@dataclass(eq=False)
class Sample:
    """Frames are added one at a time, and the memory held stays bounded however many there are."""

    pixels: int = _PIXELS
    survey: Survey | None = None
    frames: int = 0
    _stride: int = 1
    _whole: list[Piece] = field(default_factory=list)
    _windows: list[Piece] = field(default_factory=list)

    @classmethod
    def for_features(cls, features: str, *, seeded: bool = False) -> Sample:
        """Texture is classified in cells, and strokes speak for places, so both need more pixels."""
        return cls(_PIXELS * (4 if features == "texture" or seeded else 1))

    @property
    def pieces(self) -> list[Piece]:
        return self._whole + self._windows

    def add(self, frame: FrameSource, seeds: np.ndarray | None = None) -> None:
        """Add a frame and its strokes (z, y, x). One without valid pixels is only counted."""
        self.frames += 1
        if not frame.size:
            return
        self._join(frame.survey)
        volume = frame.shape[0] > 1
        if any(volume != (piece.window.extent[0] > 1) for piece in self.pieces):
            raise InputError("one model cannot be fitted on both flat pictures and volumes")
        # The box starts on multiples of 12, which every grain divides.
        box = tuple(slice(part.start // 12 * 12, part.stop) for part in frame.bounds)
        probe = frame.probe() if len(frame.survey.low) <= MOST_BANDS else None
        shapes = [sides(box), *(piece.window.raster.shape for piece in self._whole)]
        marks = None if seeds is None else seeds[box]
        if not self._windows and sum(map(math.prod, shapes)) <= self.pixels * (2 if volume else 1):
            self._whole.append(
                Piece(Window(frame.read([box])[0], corner(box), frame.shape), self.frames - 1, probe, marks)
            )
            return
        count = _VOLUME_WINDOWS if volume else _WINDOWS
        parts = [
            _Part(
                MemoryFrame(one.window.raster),
                whole(one.window.raster.shape),
                one.window.box,
                one.window.extent,
                one.frame,
                one.probe,
                one.seeds,
            )
            for one in self._whole
        ]
        for part in [*parts, _Part(frame, box, box, frame.shape, self.frames - 1, probe, marks)]:
            self._windows += _cut(part, count, self.pixels / count)
        self._whole, self._windows = [], [_detached(piece) for piece in _thinned(self._windows, count)]

    def _join(self, survey: Survey) -> None:
        """Early and late frames are thinned alike, so that all count equally."""
        if self.survey is not None:
            survey = Survey.join([self.survey, replace(survey, sample=survey.sample[:: self._stride])])
        while len(survey.sample) > _SURVEY_POINTS:
            survey, self._stride = replace(survey, sample=survey.sample[::2]), 2 * self._stride
        self.survey = survey


class _Part(NamedTuple):
    """The `box` of `source` is the box `place` of a frame of shape `extent`. The rest is as in `Piece`."""

    source: FrameSource
    box: Box
    place: Box
    extent: tuple[int, ...]
    frame: int
    probe: Probe | None
    seeds: np.ndarray | None


def _cut(piece: _Part, count: int, pixels: float) -> list[Piece]:
    """Windows of a part, centred on evenly spread points, on unusual ones and on strokes."""
    shape, probe = sides(piece.box), piece.source.probe(piece.box)
    means, valid = probe.means(np.moveaxis(probe.raster.values, -1, 0))
    centres = np.column_stack([at[index] for at, index in zip(probe.centres, np.nonzero(valid), strict=True)])
    keys = means[:, valid].T
    if not len(keys):
        (frame,) = piece.source.read([piece.box])
        centres = np.argwhere(frame.inside)[:: -(-frame.size // count)]
        keys = frame.values[*centres.T].astype(np.float32)
    # Windows lie on a grid, so that none overlap. Each stands for the points in it.
    grid = np.maximum(np.array(shape) // box_sides(shape, pixels), 1)
    edges = [np.linspace(0, side, parts + 1).astype(int) for side, parts in zip(shape, grid, strict=True)]

    def cells_of(points: np.ndarray) -> np.ndarray:
        indices = [np.searchsorted(at, along, "right") - 1 for at, along in zip(edges, points.T, strict=True)]
        return np.ravel_multi_index(indices, tuple(grid))

    cells = cells_of(centres)
    chosen: dict[int, tuple[float, np.ndarray]] = {}
    if piece.seeds is not None:
        strokes = np.argwhere(piece.seeds)
        numbers, stroked = piece.seeds[*strokes.T], cells_of(strokes)
        for number in np.unique(numbers):
            found = np.unique(stroked[numbers == number])
            chosen |= dict.fromkeys(found[:: -(-len(found) // count)].tolist(), (-1.0, keys[0]))
    occupied, first = np.unique(cells, return_index=True)
    ranks = (np.arange(len(occupied)) * _GOLDEN + piece.frame * math.sqrt(2)) % 1
    for at in _unusual(keys):
        chosen.setdefault(int(cells[at]), (ranks[np.searchsorted(occupied, cells[at])], keys[at]))
    for at in np.argsort(ranks)[:count]:
        chosen.setdefault(int(occupied[at]), (ranks[at], keys[first[at]]))
    order = sorted(chosen)
    boxes = [
        tuple(
            slice(int(at[index]), int(at[index + 1]))
            for at, index in zip(edges, np.unravel_index(cell, tuple(grid)), strict=True)
        )
        for cell in order
    ]
    pieces = []
    for cell, box, raster in zip(
        order, boxes, piece.source.read([placed(box, piece.box) for box in boxes]), strict=True
    ):
        window, (rank, key) = Window(raster, corner(placed(box, piece.place)), piece.extent), chosen[cell]
        seeds = None if piece.seeds is None else piece.seeds[box]
        pieces.append(Piece(window, piece.frame, piece.probe, seeds, key.copy(), rank))
    return pieces


def _unusual(keys: np.ndarray) -> list[int]:
    """The points that are farthest in turn from the median and from those already taken."""
    keys = (keys - np.median(keys, axis=0)) / np.maximum(keys.std(axis=0), 1e-30)
    distances = np.square(keys).sum(axis=1)
    taken: list[int] = []
    while len(taken) < _UNUSUAL and distances.max() > 0:
        taken.append(int(distances.argmax()))
        distances = np.minimum(distances, np.square(keys - keys[taken[-1]]).sum(axis=1))
    return taken


def _thinned(pieces: list[Piece], count: int) -> list[Piece]:
    ranks = np.array([piece.rank for piece in pieces])
    kept = {*np.argsort(ranks, kind="stable")[: count + np.count_nonzero(ranks < 0)].tolist()}
    kept |= {*_unusual(np.array([piece.key for piece in pieces]))}
    return [pieces[index] for index in sorted(kept)]


def _detached(piece: Piece) -> Piece:
    """The piece with its own copy of the pixels, so that its frame can be freed."""
    raster = piece.window.raster
    if raster.values.base is None:
        return piece
    raster = Raster(
        raster.values.copy(), None if raster.valid is None else raster.valid.copy(), raster.spacing
    )
    return replace(piece, window=replace(piece.window, raster=raster))
