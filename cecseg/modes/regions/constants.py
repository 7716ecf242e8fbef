"""Every tuned number of mode "regions". ``python -m training.regions`` retunes them.

Lengths are in pixels of a 481 x 321 photo, and lightness runs from 0 to 100.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

# The contour maps do not show thin lines. A unit of a line's border weighs the first of these times
# exp(-second * (step / the line's strength)^2): much where the line goes on, and nothing at its sides.
_ALONG_LINE, _ACROSS_LINE = 100.0, 12.0


@dataclass(frozen=True)
class Constants:
    """The terms of the energy for one choice of features."""

    #: Each feature is multiplied by its scale, and the floor of the covariance is the identity. So
    #: 1 / scale is the difference within a region that costs next to nothing.
    scales: dict[str, float] = field(default_factory=dict)
    #: A border weighs its length times ``exp(-sum(weight * cue))``. `cues.py` defines the cues.
    cues: dict[str, float] = field(default_factory=dict)
    #: The height of each of the last merges is multiplied by ``exp(sum(weight * cue))``: see `ranking.py`.
    ranking: dict[str, float] = field(default_factory=dict)
    #: The weight of the label cost -ln p, which favours large regions.
    tau: float = 0.1
    #: c: what a region costs, in units of border weight.
    price: float = 4.6
    #: In a small picture that would be too little to tell structure from chance, so a region costs
    #: at least this many nats times the log of the pixel count for each parameter of its Gaussian.
    significance: float = 0.75
    #: lambda at detail 1: nats for each unit of border weight.
    border: float = 1.0
    #: People overlook small objects, so the fitted cues do too. To keep the distinct ones, a unit of
    #: border weighs at most (this / contrast)^2, with contrast = (step / the quieter side's deviation)^2.
    distinct: float = 50.0
    #: No border runs through an even area: a unit of it weighs at least (this / the step across it)^4.
    even: float = 3.0

    def weigh(self, cues: dict[str, np.ndarray]) -> np.ndarray:
        """The weight of each border for each unit of its length."""
        fitted = np.exp(-sum(weight * cues[name] for name, weight in self.cues.items()))
        weights = np.minimum(fitted, np.square(self.distinct / (cues["contrast"] + 1e-6)))
        weights = np.maximum(weights, self.even**4 * np.exp(-4 * cues["across"]))
        if "line" not in cues:
            return weights
        return np.where(np.isnan(cues["line"]), weights, _ALONG_LINE * np.exp(-_ACROSS_LINE * cues["line"]))


#: The weights that decide where descriptions may spread, for the cues that come from spreading.
LOCAL = Constants(
    cues={
        "bias": 6.36,
        "sharpness": 1.39,
        "chroma": 0.46,
        "light_step": -0.54,
        "chroma_step": -0.68,
        "words": 1.66,
        "words_wide": 1.18,
        "company": 1.43,
    },
)
AUTO = Constants(
    scales={"lightness": 0.256, "chroma": 0.8, "busyness": 11.4},
    cues={
        "bias": 4.84,
        "sharpness": 1.49,
        "chroma": 0.55,
        "light_step": -0.42,
        "chroma_step": -0.6,
        "words": 1.59,
        "words_wide": 0.92,
        "company": 0.91,
        "words_spread": 0.35,
        "across": -0.31,
    },
    tau=0.1,
    border=25.0,
    ranking={
        "bias": 2.88,
        "height": -0.5,
        "rank": -0.7,
        "share": 0.15,
        "other_share": -0.03,
        "thinness": 0.18,
        "framed": -0.83,
        "closure": 0.48,
        "outline": 0.2,
        "variety": 0.25,
        "difference": -0.07,
    },
)
LAB = replace(AUTO, scales={"lightness": 0.16, "chroma": 0.8, "position": 0.005}, tau=0.024, border=25.0)
RGB = replace(AUTO, scales={"channel": 0.68, "position": 0.005}, tau=0.039, border=17.7)
#: Set on mosaics of textures, not on BSDS500. Borders between textures have no contour, and a
#: texture's own elements must not become regions: so the cues are faint and a region is dear.
TEXTURE = replace(
    AUTO,
    scales={**AUTO.scales, "oriented": 10.0},
    cues={name: 0.15 * weight for name, weight in AUTO.cues.items()},
    price=300.0,
    significance=5.0,
    border=40.0,
    distinct=math.inf,
    even=0.0,
    ranking={},
)
DEEP = replace(
    AUTO,
    scales={"lightness": 0.256, "chroma": 0.5, "busyness": 18.24},
    cues={
        "bias": 5.6,
        "sharpness": 1.05,
        "chroma": 0.54,
        "light_step": -0.29,
        "chroma_step": -0.46,
        "words": 0.83,
        "words_wide": 0.37,
        "company": 0.72,
        "words_spread": -0.81,
        "deep": 1.13,
        "deep_spread": 2.3,
    },
    tau=0.1,
    border=25.0,
    distinct=100.0,
    even=1.5,
    ranking={
        "bias": 5.74,
        "height": -0.66,
        "rank": -0.94,
        "share": 0.13,
        "other_share": -0.56,
        "thinness": -0.33,
        "framed": -0.45,
        "closure": 1.14,
        "outline": 0.22,
        "variety": 0.2,
        "difference": 1.71,
    },
)

BY_FEATURES = {
    "auto": AUTO,
    "gray": LAB,
    "lab": LAB,
    "labxy": LAB,
    "rgb": RGB,
    "rgbxy": RGB,
    "texture": TEXTURE,
    "deep": DEEP,
}

#: The scales at which pixels are sorted into appearance words.
WORD_SCALES = {"lightness": 0.4, "chroma": 1.0, "busyness": 10.0, "oriented": 15.0}
#: Snapping borders: nats for each neighbour in another region, and the least deviation of a colour.
SMOOTHNESS = 0.5
SNAP_FLOOR = 1.0
#: What a neighbouring block's pixel counts for in a block's colour.
SNAP_BLEND = 0.2
