"""Every tuned number of mode "regions". ``python -m benchmarks.tune_regions`` retunes them.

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

    def weigh(self, cues: dict[str, np.ndarray]) -> np.ndarray:
        """The weight of each border for each unit of its length."""
        fitted = np.exp(-sum(weight * cues[name] for name, weight in self.cues.items()))
        weights = np.minimum(fitted, np.square(self.distinct / (cues["contrast"] + 1e-6)))
        if "line" not in cues:
            return weights
        return np.where(np.isnan(cues["line"]), weights, _ALONG_LINE * np.exp(-_ACROSS_LINE * cues["line"]))


#: The weights that decide where descriptions may spread, for the cues that come from spreading.
LOCAL = Constants(
    cues={
        "bias": 6.2,
        "sharpness": 1.87,
        "light": -0.04,
        "chroma": 0.56,
        "light_near": -0.33,
        "turning": 0.88,
        "light_step": -0.79,
        "chroma_step": -0.84,
        "affinity": -0.29,
        "words": 1.25,
        "words_wide": 1.22,
        "company": 1.42,
        "directions": 0.44,
    }
)
AUTO = Constants(
    scales={"lightness": 0.256, "chroma": 0.8, "busyness": 11.4},
    cues={
        "bias": 3.67,
        "sharpness": 1.48,
        "light": -0.26,
        "chroma": 0.45,
        "light_near": 0.27,
        "turning": 0.77,
        "light_step": -0.69,
        "chroma_step": -0.61,
        "affinity": -0.36,
        "words": 1.24,
        "words_wide": 0.85,
        "company": 0.82,
        "directions": 0.26,
        "words_spread": 0.43,
    },
    tau=0.1,
    border=17.7,
)
LAB = replace(AUTO, scales={"lightness": 0.16, "chroma": 0.8, "position": 0.005}, tau=0.024, border=17.7)
RGB = replace(AUTO, scales={"channel": 0.68, "position": 0.005}, tau=0.039, border=12.5)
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
)
DEEP = replace(
    AUTO,
    scales={"lightness": 0.256, "chroma": 0.5, "busyness": 18.24},
    cues={
        "bias": 5.68,
        "sharpness": 1.08,
        "light": 0.43,
        "chroma": 0.54,
        "light_near": -0.59,
        "turning": 0.53,
        "light_step": -0.29,
        "chroma_step": -0.46,
        "affinity": 0.17,
        "words": 0.83,
        "words_wide": 0.37,
        "company": 0.72,
        "directions": 0.1,
        "words_spread": -0.81,
        "deep": 1.13,
        "deep_wide": -0.02,
        "deep_spread": 2.3,
    },
    tau=0.1,
    border=17.7,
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
