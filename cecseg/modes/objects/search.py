"""The search for objects in one window, under settings that hold for its whole frame."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...features.filters import blur
from ...image.raster import Raster
from .candidates import Candidates, judged
from .context import Usual, is_vessel, reviewed
from .grey import Grey
from .levels import Level, octaves, pyramid
from .necks import part_ellipses
from .numbering import grown
from .painting import painted
from .proposing import Effort
from .scorer import fitted

#: The log odds that an object needs at detail 1. Where objects fill the picture, any gap is a miss.
ACCEPTED, _ACCEPTED_OUTLINED = -0.5, -1.0
_ODDS_PER_DETAIL = 1.5
# Within this factor of a given diameter sizes are free. Beyond it, each doubling costs these log odds.
_FREE_RATIO, _ODDS_PER_DOUBLING = 1.6, 4.0
# An object with this misfit to its ellipse might be several.
_SUSPECT = 0.02
# At a contrast of this many noise deviations, outlines need a blur of one pixel.
_FRAYING = 6.0
# Noise alone makes blobs whose contrast times their radius stays below this.
_BEYOND_NOISE, _NEVER = 3.0, -30.0


@dataclass(frozen=True, eq=False)
class Settings:
    """What was settled for a frame."""

    grey: Grey
    sign: int  # 1 for bright objects or dark outlines, else -1
    outlined: bool
    octaves: range
    effort: Effort  # on the finest of them
    usual: Usual
    diameter: float | None
    min_size: int
    gap: int = 0  # how many pixels objects grow to close the gaps between them


class Search:
    """A window's levels and their candidates, each made when it is first needed."""

    def __init__(self, raster: Raster, grey: Grey, wanted: range | None = None) -> None:
        self.plane, self.valid = grey.plane(raster), raster.valid
        self.spacing = raster.spacing
        self.octaves = wanted or octaves(raster.shape, raster.spacing)
        self._makers = dict(
            zip(self.octaves, pyramid(self.plane, self.valid, raster.spacing, self.octaves), strict=True)
        )
        self.levels: dict[int, Level] = {}
        self._judged: dict[tuple[int, int], Candidates] = {}

    def judge(self, wanted: Iterable[int], signs: Sequence[int], effort: Effort) -> None:
        """Find the candidates at these octaves, as far as the window has them."""
        for octave in set(wanted) & set(self.octaves):
            if missing := [sign for sign in signs if (octave, sign) not in self._judged]:
                if octave not in self.levels:
                    self.levels[octave] = self._makers[octave]()
                for sign, found in judged(self.levels[octave], missing, fitted(), effort).items():
                    self._judged[octave, sign] = found

    def candidates(self, wanted: range, sign: int) -> Candidates:
        self.judge(wanted, [sign], Effort())
        return Candidates.joined([self._judged[octave, sign] for octave in wanted if octave in self.octaves])

    def labels(self, settings: Settings, detail: float) -> np.ndarray:
        """The window's objects, with numbers in no order."""
        self.judge(settings.octaves[:1], [settings.sign], settings.effort)
        found = self.candidates(settings.octaves, settings.sign)
        odds = final_odds(found, settings.usual, settings.diameter)
        least = (_ACCEPTED_OUTLINED if settings.outlined else ACCEPTED) - _ODDS_PER_DETAIL * math.log(detail)
        best = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > least)]
        found = found.only(best)
        labels = painted(found, self.levels, self.drawn(settings), self.valid, settings.min_size)
        if settings.outlined:
            return grown(labels, self.valid, settings.gap)
        taken = np.zeros(len(best) + 1, bool)
        taken[labels] = True
        part_ellipses(labels, 1 + np.flatnonzero(taken[1:] & (found.misfits > _SUSPECT)), self.spacing)
        return labels

    def drawn(self, settings: Settings) -> np.ndarray:
        """The plane that outlines follow, smoothed the more for faint and for large objects."""
        least = 0.3 * 2 ** settings.octaves[0] * (1 if len(self.plane) == 1 else 2)
        return blur(self.plane, min(max(_FRAYING / settings.usual.contrast, least), 1.5), self.spacing)


def size_odds(found: Candidates, diameter: float | None) -> np.ndarray:
    """What a given diameter adds to a window's log odds. Without one, only a vessel is too large."""
    if diameter is None:
        return _NEVER * is_vessel(found)
    return -_ODDS_PER_DOUBLING * np.maximum(
        np.abs(np.log2(2 * found.radii / diameter)) - math.log2(_FREE_RATIO), 0
    )


def final_odds(found: Candidates, usual: Usual, diameter: float | None) -> np.ndarray:
    odds = reviewed(found, usual, fitted()) + size_odds(found, diameter)
    return np.where(found.contrasts * found.radii > _BEYOND_NOISE, odds, _NEVER)
