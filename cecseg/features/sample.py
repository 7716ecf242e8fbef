"""The pixels that classes are found in: all of them if they are few, and otherwise chosen windows."""

from __future__ import annotations

import copy
import math
import zlib
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..image.boxes import corner, sides
from ..image.raster import Raster
from ..image.sampling import OUTLIERS, Site, choose_windows, farthest_points
from ..image.source import FrameSource
from ..image.windows import Window
from .conditions import Overview

_PIXELS = 1 << 18  # a picture of up to this size is its own sample; windows hold half as many
_WINDOWS = 32
_VOLUME_WINDOWS = 16  # fewer and larger, as for texture


@dataclass(frozen=True, eq=False)
class Piece:
    """A window with its own copy of the pixels, and the overview of its frame."""

    window: Window
    frame: int
    overview: Overview
    site: Site
    checksum: int  # of the frame's content, by which frames are ordered

    @property
    def order(self) -> tuple:
        return self.checksum, self.overview.depth, self.window.origin, self.site.value.tolist()


class Sample:
    """Frames are added one at a time. The memory held is bounded, and their order changes nothing.

    This is priority sampling: whether a window stays depends only on how it ranks among all windows.
    """

    def __init__(self, features: str) -> None:
        self.features, self.frames, self.rgb, self.grey = features, 0, True, True
        self._whole: list[Piece] = []
        self._even: list[Piece] = []
        self._outliers: list[Piece] = []

    @property
    def pieces(self) -> list[Piece]:
        if self._whole or not self._even:
            return self._whole
        kept = sorted({*self._even, *self._outliers}, key=lambda one: one.order)
        depth = max(one.overview.depth for one in kept)
        values = np.array([one.site.value / one.overview.depth.gain_over(depth) for one in kept])
        outliers = farthest_points(values)
        return [one for at, one in enumerate(kept) if at in outliers or one in self._even]

    def add(self, frame: FrameSource, *, rgb: bool) -> None:
        """Add a frame. One without valid pixels is only counted."""
        self.frames += 1
        if not frame.size:
            return
        volume = frame.shape[0] > 1
        if any(volume != (piece.window.extent[0] > 1) for piece in self._even):
            raise InputError("one model cannot be fitted on both flat pictures and volumes")
        self.rgb, self.grey = self.rgb and rgb, self.grey and frame.survey.grey
        overview = Overview.of(frame, self.features, rgb=rgb)
        # Texture is classified in cells, and a volume's windows are mostly rim, so both need more pixels.
        if self.features == "texture":
            pixels, count = 4 * _PIXELS, _VOLUME_WINDOWS
        elif volume:
            pixels, count = 2 * _PIXELS, _VOLUME_WINDOWS
        else:
            pixels, count = _PIXELS, _WINDOWS
        sites = choose_windows(frame, count, pixels / count / 2)
        # The order of the values, unlike the values themselves, is the same in any number type.
        order = np.argsort([one.value.sum() for one in sites], kind="stable")
        checksum = zlib.crc32(order.astype("<i4").tobytes())

        def piece(site: Site, raster: Raster) -> Piece:
            window = Window(copy.deepcopy(raster), corner(site.box), frame.shape)
            return Piece(window, self.frames - 1, overview, site, checksum)

        # The box starts on multiples of 12, which every grain divides.
        box = tuple(slice(part.start // 12 * 12, part.stop) for part in frame.bounds)
        alone = not self._even and math.prod(sides(box)) <= pixels
        self._whole = [piece(Site(box, np.zeros(0)), *frame.read([box]))] if alone else []
        pieces = list(map(piece, sites, frame.read([one.box for one in sites])))
        self._keep(pieces, count)

    def _keep(self, pieces: list[Piece], count: int) -> None:
        """Frames give windows in turn, each starting at another of its places."""
        even = [*self._even, *(one for one in pieces if one.site.turn < count)]
        even.sort(key=lambda one: ((one.site.turn + one.checksum) % count, one.order))
        self._even = even[:count]
        others = sorted([*self._outliers, *pieces], key=lambda one: (one.site.outlier_turn, one.order))
        # A class that fills a frame is no outlier there, so the extremes of some channels stay too.
        values = np.array([one.site.value[:OUTLIERS] for one in others])
        outliers = [one for one in others[:count] if one.site.outlier_turn < math.inf]
        extremes = [others[at] for at in (*values.argmin(axis=0), *values.argmax(axis=0))]
        self._outliers = list({*outliers, *extremes})
