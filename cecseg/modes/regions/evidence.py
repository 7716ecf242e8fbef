"""What the working picture says: feature planes for the groups, and maps for the border cues."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from ...features.codebook import appearance_words
from ...features.contours import Contours
from ...features.filters import fill_invalid, magnitude
from ...features.sets import FeatureSet, stacked
from ...image.noise import noise_levels
from ...image.raster import Raster
from ...image.windows import Window
from .constants import BY_FEATURES, WORD_SCALES
from .lines import Lines

# The sample for the words has a pixel in about each square of this side.
_APART = 7
_NO_RELIEF = 1e-3
_NOISE_STEPS = 1 << 11


class Evidence:
    """The float32 planes and maps of one working picture, before any constant weighs them.

    Attributes
    ----------
    planes, names
        The features, (features, z, y, x), and the key of each in ``Constants.scales``.
    colour : ndarray
        Lightness and colour planes, whatever the features are.
    relief : ndarray
        Their gradient, in which colour counts twice.
    maps : dict
        Contour maps, by the name of their cue.
    words : int32 ndarray
        Each pixel's kind of appearance.
    deep : ndarray or None
        Planes from the pretrained model.
    lines : Lines or None
        The thin lines, which the window must show `inked`.
    measured : dict
        What was measured on the picture as a whole. Tiles that are given it use its values, so that
        their moments and borders can be compared.
    """

    def __init__(
        self,
        window: Window,
        features: FeatureSet,
        measured: dict | None = None,
        *,
        narrow: bool = False,
        lines: Lines | None = None,
    ) -> None:
        self._given, working = measured or {}, window.raster
        self.measured = dict(self._given)
        self._valid, spacing = working.valid, working.spacing
        self.colour = colour = features.colour(fill_invalid(working.values, working.valid))
        self.lines = lines
        # The ground beside a line must not look busy.
        contours = Contours(colour if lines is None else lines.erased(colour), spacing, narrow=narrow)
        self.relief = magnitude([contours.light, 2 * contours.chroma])
        self.maps = {"sharpness": contours.sharpness, "chroma": contours.chroma}

        planes = features.planes(window, colour)
        looks = [("lightness", colour[0]), *(("chroma", plane) for plane in colour[1:])]
        looks += [("busyness", contours.busyness), *(one for one in planes if one[0] == "oriented")]
        self.names, self.planes = stacked(looks)
        scales = np.array([WORD_SCALES[name] for name in self.names])
        self.words = appearance_words(
            self.planes, scales, _anchored(self.relief, working.valid), self.measured
        )
        deep = [one for one in planes if one[0] == "deep"]
        self.deep = stacked(deep)[1] if deep else None
        if "busyness" not in BY_FEATURES[features.name].scales:
            self.names, self.planes = stacked(planes)

    def shared(self, name: str, value: Any) -> Any:
        """The value that was measured here, unless that of the whole picture was given."""
        self.measured[name] = self._given.get(name, value)
        return self.measured[name]

    @property
    def own_planes(self) -> int:
        """How many of the first planes hold the pixels' own values."""
        return sum(name in ("lightness", "chroma", "channel") for name in self.names)

    def largest_scales(self) -> np.ndarray:
        """For each plane, the scale that puts its floor at its noise, so that noise stays one region."""
        own = self.own_planes
        levels = np.zeros(len(self.names))
        levels[:own] = noise_levels(
            [Raster(np.moveaxis(self.planes[:own], 0, -1), self._valid)], steps=_NOISE_STEPS
        )
        return 1 / np.maximum(self.shared("noise", levels), 1e-9)


def _anchored(relief: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """The flat places of a sample of the valid pixels that moves with the picture when that is cropped.

    They lie beside the peaks of the relief, and on a lattice where it has none.
    """
    lines = relief.reshape(-1, relief.shape[2])
    highest = cv2.dilate(lines, np.ones((_APART, _APART), np.uint8))
    marks = (lines == highest) & (highest > _NO_RELIEF)
    marks[::_APART, ::_APART] |= highest[::_APART, ::_APART] <= _NO_RELIEF
    places = (np.flatnonzero(marks) + (_APART // 2) * (relief.shape[2] + 1)) % relief.size
    if valid is not None:
        places = places[valid.flat[places]] if valid.flat[places].any() else np.flatnonzero(valid)
    return places
