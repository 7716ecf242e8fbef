"""The working picture's feature planes, for the groups, and its contour maps and textons, for the borders."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from ...features.codebook import appearance_words
from ...features.contours import Contours
from ...features.filters import fill_invalid, magnitude
from ...features.sets import FeatureSet, Planes, stacked
from ...features.texture import orientation
from ...image.noise import noise_levels
from ...image.raster import Raster
from ...image.windows import Window
from .colours import OPPONENTS
from .constants import (
    BY_FEATURES,
    GREY_BY_FEATURES,
    TEXTURE_FAINTEST,
    TEXTURE_OVER_NOISE,
    TEXTURED_SHARE,
    TEXTURED_SHARE_NARROW,
    WORD_SCALES,
    WORD_SPACING,
)
from .lines import Lines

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
    constants : Constants
        The set that suits these features and this kind of picture.
    maps : dict
        Contour maps, by the name of their cue.
    words : int32 ndarray
        Each pixel's appearance word, or texton.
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
        # The background beside a line must not look busy.
        contours = Contours(colour if lines is None else lines.erased(colour), spacing, narrow=narrow)
        self.relief = magnitude([contours.light, 2 * contours.chroma])
        self.maps = {"sharpness": contours.sharpness, "chroma": contours.chroma}

        planes = _opponents(features.planes(window, colour), features.scaling.kind)
        appearance = [("lightness", colour[0]), *(("chroma", plane) for plane in colour[1:])]
        appearance += [("busyness", contours.busyness), *(one for one in planes if one[0] == "oriented")]
        grey = features.scaling.kind == "gray" and window.extent[0] == 1 and features.name in GREY_BY_FEATURES
        least = TEXTURED_SHARE_NARROW if narrow else TEXTURED_SHARE
        grey = grey and self.shared("textured", _textured_share(contours, working.inside) > least)
        self.constants = (GREY_BY_FEATURES if grey else BY_FEATURES)[features.name]
        if grey:  # Texture takes the place of the two planes of colour.
            smooth = colour[0] if lines is None else lines.erased(colour)[0]
            appearance += [("direction", one) for one in orientation(smooth, contours.busyness, spacing)]
        self.names, self.planes = stacked(appearance)
        scales = np.array([WORD_SCALES[name] for name in self.names])
        self.words = appearance_words(
            self.planes, scales, _anchored(self.relief, working.valid), self.measured
        )
        deep = [one for one in planes if one[0] == "deep"]
        self.deep = stacked(deep)[1] if deep else None
        if "busyness" not in self.constants.scales:
            self.names, self.planes = stacked(planes)

    def shared(self, name: str, value: Any) -> Any:
        """The value that was measured here, unless that of the whole picture was given."""
        self.measured[name] = self._given.get(name, value)
        return self.measured[name]

    @property
    def own_planes(self) -> int:
        """How many of the first planes hold the pixels' own values."""
        return sum(name in ("lightness", "chroma", "channel", "intensity", "opponent") for name in self.names)

    def largest_scales(self) -> np.ndarray:
        """For each plane, the scale that puts its floor at its noise, so that noise stays one region."""
        own = self.own_planes
        levels = np.zeros(len(self.names))
        levels[:own] = noise_levels(
            [Raster(np.moveaxis(self.planes[:own], 0, -1), self._valid)], steps=_NOISE_STEPS
        )
        return 1 / np.maximum(self.shared("noise", levels), 1e-9)


def _textured_share(contours: Contours, inside: np.ndarray) -> float:
    """The share of the pixels at which a blur leaves more of the gradient than it would of white noise."""
    least = TEXTURE_OVER_NOISE * (np.exp(contours.busyness[inside]) - 0.3) + TEXTURE_FAINTEST
    return float(np.mean(contours.light[inside] > least))


def _opponents(planes: Planes, kind: str) -> Planes:
    """The planes, with red, green and blue rotated to intensity and two opponent colours (Ohta, 1980).

    A Gaussian's cross-entropy does not see the rotation, but shading can then have a floor of its own.
    """
    if kind != "rgb" or planes[0][0] != "channel":
        return planes
    rotated = np.tensordot(OPPONENTS.astype(np.float32), [plane for _, plane in planes[:3]], 1)
    return [*zip(("intensity", "opponent", "opponent"), rotated, strict=True), *planes[3:]]


def _anchored(relief: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """The flat places of a sample of the valid pixels that moves with the picture when that is cropped.

    They lie beside the peaks of the relief, and on a lattice where it has none.
    """
    lines = relief.reshape(-1, relief.shape[2])
    highest = cv2.dilate(lines, np.ones((WORD_SPACING, WORD_SPACING), np.uint8))
    marks = (lines == highest) & (highest > _NO_RELIEF)
    marks[::WORD_SPACING, ::WORD_SPACING] |= highest[::WORD_SPACING, ::WORD_SPACING] <= _NO_RELIEF
    places = (np.flatnonzero(marks) + (WORD_SPACING // 2) * (relief.shape[2] + 1)) % relief.size
    if valid is not None:
        places = places[valid.flat[places]] if valid.flat[places].any() else np.flatnonzero(valid)
    return places
