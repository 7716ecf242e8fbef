"""Detect thin lines with a top-hat filter (Meyer, 1979), and preserve them when downsampling.

A mean would fade a line of one pixel to nothing. So a reduced pixel that such a line crosses takes the
line's own colour, and on the way back up the line is snapped to its true width.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...image.boxes import strips
from ...image.raster import Raster
from ...image.threads import in_threads
from .constants import LINE_FAINTEST, LINE_GAP, LINE_HALO, LINE_OVERRUN, LINE_SHORTEST, LINE_UNEVENNESS

_GAP = np.ones((LINE_GAP, LINE_GAP), np.uint8)
_AROUND = np.ones((3, 3), np.uint8)
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
# A line must go on for this many pixels from each of its own, or it is a speck.
_RUN = 3
#: How many pixels away a value can decide whether a pixel is on a line.
REACH = len(_AROUND) // 2 + len(_GAP) - 1 + _RUN


def line_strengths(levels: Raster) -> np.ndarray:
    """Uint8 (y, x): by how much a pixel is darker, or brighter, than an even background around it; or 0."""
    height, width = levels.shape[1:]
    strengths = np.zeros((height, width), np.uint8)

    def measure(rows: slice) -> None:
        start = max(rows.start - REACH, 0)
        outer = slice(start, rows.stop + REACH)
        grey = _grey(levels.values[0, outer])
        doubt = cv2.convertScaleAbs(_ranges(grey, _AROUND), alpha=LINE_UNEVENNESS, beta=LINE_FAINTEST)
        if levels.valid is not None:
            doubt[~levels.valid[0, outer]] = 255
        above = cv2.morphologyEx(cv2.subtract(grey, doubt), cv2.MORPH_CLOSE, _GAP)
        below = cv2.morphologyEx(cv2.add(grey, doubt), cv2.MORPH_OPEN, _GAP)
        found = cv2.max(cv2.subtract(above, grey), cv2.subtract(grey, below))
        if levels.valid is not None:
            found *= levels.valid[0, outer]
        own = found[rows.start - start : rows.stop - start]
        places = np.flatnonzero(own > 0)
        places = places[_goes_on(found, places + (rows.start - start) * width)]
        strengths[rows].flat[places] = own.flat[places]

    in_threads(measure, strips(height, width))
    return strengths


def keep_lines(fine: Raster, coarse: Raster, rows: np.ndarray, columns: np.ndarray) -> None:
    """Give each pixel of `coarse` the colour of the strongest line in it, if there is any.

    `rows` and `columns` say where those of `fine` lie in it. They may lie outside.
    """
    strengths = line_strengths(fine).reshape(-1)
    places = np.flatnonzero(strengths > 0)
    places = places[np.argsort(strengths[places], kind="stable")]
    y, x = np.divmod(places, fine.shape[2])
    inside = (rows[y] >= 0) & (rows[y] < coarse.shape[1]) & (columns[x] >= 0) & (columns[x] < coarse.shape[2])
    y, x = y[inside], x[inside]
    # Of several values for one pixel, NumPy keeps the last.
    coarse.values[0, rows[y], columns[x]] = fine.values[0, y, x]


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines of a working picture, widened by a pixel, so that they are connected and hold their fringes.

    The arrays after `band` have one entry for each of its pixels. Places are flat.
    """

    band: np.ndarray  # bool (1, y, x)
    places: np.ndarray
    inks: np.ndarray  # the nearby place at which the line is strongest
    backgrounds: np.ndarray  # the nearest place beside the line
    strengths: np.ndarray  # the line's step in lightness

    @classmethod
    def find(cls, levels: Raster) -> Lines | None:
        strengths = line_strengths(levels)
        if not strengths.any():
            return None
        band = (cv2.dilate(strengths, _AROUND) > 0) & levels.inside[0]
        count, pieces = cv2.connectedComponents(band.view(np.uint8), connectivity=4)
        places = np.flatnonzero(band)
        pieces, own = pieces.flat[places], strengths.flat[places]
        spans = np.zeros(count)
        for along in np.divmod(places, band.shape[1]):
            first, last = np.full(count, band.size), np.zeros(count, int)
            np.minimum.at(first, pieces, along)
            np.maximum.at(last, pieces, along)
            spans = np.hypot(spans, last - first)
        grey = _grey(levels.values[0])
        steps = _ranges(grey, _GAP).flat[places]
        clear = np.bincount(pieces, (own > 0) * (own + (LINE_FAINTEST - LINE_HALO * steps)), count) > 0
        kept = ((spans >= LINE_SHORTEST) & clear)[pieces]
        if not kept.any():
            return None
        band.flat[places[~kept]] = False
        # Beside an edge no background is even, so a line that ends on one is found only up to there.
        uneven = (_ranges(grey, _AROUND) > 2 * LINE_FAINTEST) & levels.inside[0]
        strengths *= band
        for _ in range(LINE_OVERRUN):
            band |= (cv2.dilate(band.view(np.uint8), _CROSS) > 0) & uneven
        places = np.flatnonzero(band)
        inks = _best_nearby(strengths, places, LINE_OVERRUN + 1)
        backgrounds = _best_nearby(~band & levels.inside[0], places, len(_GAP) // 2 + 1)
        return cls(
            band[None], places, inks, backgrounds, (strengths.flat[inks] + float(LINE_FAINTEST)) * 100 / 255
        )

    def inked(self, levels: Raster) -> Raster:
        """The picture with the band in the colours of its lines."""
        values = levels.values.copy()
        pixels = values.reshape(-1, values.shape[-1])
        pixels[self.places] = pixels[self.inks]
        return Raster(values, levels.valid, levels.spacing)

    def erased(self, planes: np.ndarray) -> np.ndarray:
        """Planes (feature, 1, y, x) with the background drawn over the lines."""
        flat = planes.reshape(len(planes), -1).copy()
        flat[:, self.places] = flat[:, self.backgrounds]
        return flat.reshape(planes.shape)

    def block_strengths(self, blocks: np.ndarray, count: int) -> np.ndarray:
        """The mean strength of the lines in each block."""
        sums = np.bincount(blocks.flat[self.places], self.strengths, count + 1)
        return sums[1:] / np.maximum(np.bincount(blocks.flat[self.places], minlength=count + 1)[1:], 1)


def _grey(values: np.ndarray) -> np.ndarray:
    """Levels (y, x, channel) as one 8-bit plane."""
    channels = values.shape[-1]
    if channels == 3:
        values = cv2.cvtColor(values, cv2.COLOR_RGB2GRAY)
    elif channels > 1:
        values = cv2.transform(values, np.full((1, channels), 1 / channels))
    return cv2.convertScaleAbs(values, alpha=1 / 257)


def _ranges(grey: np.ndarray, square: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, square)


def _best_nearby(merits: np.ndarray, places: np.ndarray, reach: int) -> np.ndarray:
    """For each flat place, the nearest of the places with the highest merit within `reach`."""
    down, across = np.indices((2 * reach + 1,) * 2).reshape(2, -1) - reach
    order = np.argsort(down**2 + across**2, kind="stable")
    down, across, width = down[order], across[order], merits.shape[1]
    padded = np.pad(merits, reach)
    centres = (places // width + reach) * padded.shape[1] + places % width + reach
    best = padded.reshape(-1)[centres[:, None] + (down * padded.shape[1] + across)].argmax(axis=1)
    return places + down[best] * width + across[best]


def _goes_on(found: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether each flat place has a `found` pixel at every chessboard distance up to `_RUN`."""
    going_on = np.ones(len(places), bool)
    if not len(places):
        return going_on
    padded = cv2.copyMakeBorder(found, *[_RUN] * 4, cv2.BORDER_CONSTANT, value=0)
    down, across = np.indices((2 * _RUN + 1,) * 2).reshape(2, -1) - _RUN
    offsets, distances = down * padded.shape[1] + across, np.maximum(np.abs(down), np.abs(across))
    centres = places + places // found.shape[1] * 2 * _RUN + _RUN * (padded.shape[1] + 1)
    for distance in range(1, _RUN + 1):
        going_on &= padded.take(offsets[distances == distance, None] + centres).any(axis=0)
    return going_on
