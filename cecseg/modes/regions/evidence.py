"""What the working picture says: feature planes for the groups, and maps for the border cues."""

from __future__ import annotations

from typing import Any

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

# glibc hands freed memory back to the system until it has seen a larger block freed, up to 32 MiB.
# Without this line, the same pages are faulted in again for every photo.
np.empty(31 << 20, np.uint8)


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
        The logarithms of contour maps, by the name of their cue.
    words, direction_words : int32 ndarray
        Each pixel's kind of appearance, and its kind of gradient.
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
        self.direction_words = contours.direction_words()
        maps = {
            "sharpness": contours.sharpness,
            "light": contours.light,
            "chroma": contours.chroma,
            "light_near": contours.surround(contours.light, 3.0),
            "turning": contours.turning() * np.float32(30),
        }
        self.maps = {name: np.log(plane + np.float32(0.2)) for name, plane in maps.items()}

        planes = features.planes(window, colour)
        looks = [("lightness", colour[0]), *(("chroma", plane) for plane in colour[1:])]
        looks += [("busyness", contours.busyness), *(one for one in planes if one[0] == "oriented")]
        self.names, self.planes = stacked(looks)
        scales = np.array([WORD_SCALES[name] for name in self.names])
        self.words = appearance_words(self.planes, scales, working.valid, self.measured)
        deep = [one for one in planes if one[0] == "deep"]
        self.deep = stacked(deep)[1] if deep else None
        if "busyness" not in BY_FEATURES[features.name].scales:
            self.names, self.planes = stacked(planes)

    def shared(self, name: str, value: Any) -> Any:
        """The value that was measured here, unless that of the whole picture was given."""
        self.measured[name] = self._given.get(name, value)
        return self.measured[name]

    def largest_scales(self) -> np.ndarray:
        """For each plane, the scale that puts its floor at its noise, so that noise stays one region."""
        own = sum(name in ("lightness", "chroma", "channel") for name in self.names)
        levels = np.zeros(len(self.names))
        levels[:own] = noise_levels([Raster(np.moveaxis(self.planes[:own], 0, -1), self._valid)])
        return 1 / np.maximum(self.shared("noise", levels), 1e-9)
