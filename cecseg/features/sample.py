"""The pixels that classes are found in: all of them if they are few, and otherwise chosen windows."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..image.boxes import Box, box_sides, corner, placed, sides
from ..image.source import FrameSource
from ..image.windows import Window
from .conditions import Overview

_PIXELS = 1 << 18
_WINDOWS, _VOLUME_WINDOWS = 32, 16
# These further windows lie on the most unusual values, so that a rare class is seen.
_UNUSUAL = 8
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Piece:
    """A window with its own copy of the pixels, and the overview of its frame."""

    window: Window
    frame: int
    overview: Overview
    key: np.ndarray  # the mean values at a point in it
    rank: float = 0.0  # the lowest ranks stay


class Sample:
    """Frames are added one at a time, and the memory held stays bounded however many there are."""

    def __init__(self, features: str) -> None:
        self.features, self.frames, self.rgb, self.grey = features, 0, True, True
        self._whole: list[Piece] = []
        self._windows: list[Piece] = []

    @property
    def pieces(self) -> list[Piece]:
        return self._whole or self._windows

    def add(self, frame: FrameSource, *, rgb: bool) -> None:
        """Add a frame. One without valid pixels is only counted."""
        self.frames += 1
        if not frame.size:
            return
        volume = frame.shape[0] > 1
        if any(volume != (piece.window.extent[0] > 1) for piece in self.pieces):
            raise InputError("one model cannot be fitted on both flat pictures and volumes")
        self.rgb, self.grey = self.rgb and rgb, self.grey and frame.survey.grey
        overview = Overview.of(frame, self.features, rgb=rgb)
        # Texture is classified in cells, and a volume's windows are mostly rim, so both need more pixels.
        pixels = _PIXELS * (4 if self.features == "texture" else 1 + volume)
        count = _VOLUME_WINDOWS if volume or self.features == "texture" else _WINDOWS
        # The box starts on multiples of 12, which every grain divides.
        box = tuple(slice(part.start // 12 * 12, part.stop) for part in frame.bounds)

        def read(places: list[tuple[Box, np.ndarray, float]]) -> Iterator[Piece]:
            for (part, key, rank), raster in zip(places, frame.read([one[0] for one in places]), strict=True):
                window = Window(copy.deepcopy(raster), corner(part), frame.shape)
                yield Piece(window, self.frames - 1, overview, key.copy(), rank)

        alone = not self._windows and math.prod(sides(box)) <= pixels
        self._whole = list(read([(box, np.zeros(0), 0.0)])) if alone else []
        pieces = [
            *self._windows,
            *read(_places(frame, count, pixels / count / 2, self.frames * math.sqrt(2))),
        ]
        ranks, keys = np.array([one.rank for one in pieces]), np.array([one.key for one in pieces])
        self._windows = [pieces[at] for at in sorted({*np.argsort(ranks)[:count].tolist(), *_unusual(keys)})]


def _places(
    frame: FrameSource, count: int, pixels: float, shift: float
) -> list[tuple[Box, np.ndarray, float]]:
    """The boxes of a grid that hold evenly spread points or unusual ones, each with its key and rank."""
    bounds, probe = frame.bounds, frame.probe(frame.bounds)
    means, valid = probe.means(np.moveaxis(probe.raster.values, -1, 0).astype(np.float64))
    points = [at[index] for at, index in zip(probe.centres, np.nonzero(valid), strict=True)]
    keys = means[:, valid].T
    if not len(keys):  # The probe has missed every valid pixel.
        (raster,) = frame.read([bounds])
        points = [at[:: -(-frame.size // count)] for at in np.nonzero(raster.inside)]
        keys = raster.values[*points].astype(np.float64)
    grid = np.maximum(np.array(sides(bounds)) // box_sides(sides(bounds), pixels), 1).tolist()
    edges = [
        np.linspace(0, side, parts + 1).astype(int) for side, parts in zip(sides(bounds), grid, strict=True)
    ]
    indices = [np.searchsorted(at, along, "right") - 1 for at, along in zip(edges, points, strict=True)]
    _, first, cells = np.unique(np.ravel_multi_index(indices, grid), return_index=True, return_inverse=True)
    ranks = (np.arange(len(first)) * _GOLDEN + shift) % 1
    chosen = {int(cells[at]): at for at in [*first[np.argsort(ranks)[:count]], *reversed(_unusual(keys))]}
    places = []
    for cell, at in sorted(chosen.items()):
        box = tuple(
            slice(int(ends[i[at]]), int(ends[i[at] + 1])) for ends, i in zip(edges, indices, strict=True)
        )
        places.append((placed(box, bounds), keys[at], float(ranks[cell])))
    return places


def _unusual(keys: np.ndarray) -> list[int]:
    """The points that are farthest in turn from the median and from those already taken."""
    keys = (keys - np.median(keys, axis=0)) / np.maximum(keys.std(axis=0, dtype=np.float64), 1e-30)
    distances = np.square(keys).sum(axis=1)
    taken: list[int] = []
    while len(taken) < _UNUSUAL and distances.max() > 0:
        taken.append(int(distances.argmax()))
        distances = np.minimum(distances, np.square(keys - keys[taken[-1]]).sum(axis=1))
    return taken
