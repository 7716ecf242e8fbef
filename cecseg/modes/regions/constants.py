"""Every tuned number of mode "regions". Pixels are those of a 481 x 321 photo; lightness runs to 100.

``python -m training.regions`` fits the `cues` and `ranking` of each set below from zero weights, on BSDS500
train, and with ``--scales`` searches `scales` and `tau`. GREY is that command's output. LOCAL, AUTO and DEEP
come from the same regressions, run from the weights before them (commit ad29e73), and are kept so that labels
stay as released. The single numbers were set by trial, on train and on generated pictures.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

# Working size and blocks
SIDE = math.sqrt(481 * 321)  # pixels: the side of a square with the area of the photos that were fitted on
WORKING_VOXELS = 100**3  # the working size of a volume
DETAIL_SERVED = 8  # the highest `detail` at the plain working size
COUNT_SERVED = 200  # regions: likewise for `n_segments`
BLOCK_SIDE = 10  # pixels
BLOCKS_ALONG_VOLUME = 16  # blocks along the side of a volume
LEAST_BLOCK_SIDE = 8  # pixels: much narrower blocks fit inside a blurred edge
NARROW_BLOCK_SIDE = 9  # pixels: under this, blocks are `narrow` in the sense of `Contours`
SLIVER = 0.55  # share of the median thickness under which a snapped block is dissolved

# Cues
WORD_SPACING = 7  # pixels between the samples from which appearance words are learnt
SPREADING_STEPS = 16  # steps for which histograms diffuse through weak borders
SPREADING_KEPT = 0.1  # the weight of a block's own histogram in each step
TEXTURE_OVER_NOISE = 0.5  # share of the median gradient that a texture keeps under a blur; noise keeps 0.28
TEXTURE_FAINTEST = 0.01  # lightness a pixel, which that gradient must have besides: a clear sky has more
TEXTURED_SHARE = 0.33  # of a grey picture: with less texture it is even areas, as a drawing is
TEXTURED_SHARE_NARROW = 0.5  # likewise under narrow blocks: in a small picture, edges alone cover much

# Merging and ranking
SLACK = 0.1  # share by which a region grows before all its borders are priced again
SWEEPS = 3  # the most sweeps of Hartigan moves after a cut
RANKED_MERGES = 64  # the most of the last merges that are ranked
UNRANKED_HEIGHT = 0.03  # share of lambda: lower merges are beyond doubt
LEAST_RANK_FACTOR = 0.25  # of a height: the fit is to photos, so clear cases must stay as they are
MOST_RANK_FACTOR = 2.0  # of a height, likewise
SPECK_SHARE = 1 / 1300  # of the picture: a smaller region is a speck, unless it is distinct
SPECK_PIXELS = 30  # in a small picture, specks go up to this size
SPECK_FEWEST_PIXELS = 6  # no smaller region is distinct
SPECK_DISTANCE = 5.0  # of its neighbour's variances: a distinct region's colour lies this far off
SPECK_OUTLINE = 0.9  # share of its outline along which that must hold

# Thin lines
LINE_GAP = 7  # pixels: the side of the top-hat's square, which finds lines of up to 4 pixels
LINE_FAINTEST = 8  # 8-bit levels by which a line differs from a flat background
LINE_UNEVENNESS = 8  # times the background's local range, by which it must differ further
LINE_SHORTEST = 12  # pixels that a line spans at the working size
LINE_OVERRUN = 2  # pixels by which it is continued into an edge
LINE_HALO = 0.2  # share of the step beside it, under which a line is only sharpening's halo
LINE_ALONG = 100.0  # the weight of a unit of border across which a line goes on
LINE_ACROSS = 12.0  # that weight falls by exp(-this * (step / the line's strength)^2)

# Snapping borders to pixels
SMOOTHNESS = 0.5  # nats for each neighbour in another region
SNAP_FLOOR = 1.0  # the least deviation of a colour
SNAP_BLEND = 0.2  # what a neighbouring block's pixel counts for in a block's colour
WORKING_ROUNDS = 12  # pixels by which a border may move at the working size
ROUNDS = 8  # likewise after each enlargement: a border is off by about one, and a wedge's tip by several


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
        return np.where(np.isnan(cues["line"]), weights, LINE_ALONG * np.exp(-LINE_ACROSS * cues["line"]))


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
RGB = replace(AUTO, scales={"intensity": 0.2, "opponent": 1.4, "channel": 0.68, "position": 0.005}, tau=0.039)
GREY = Constants(
    scales={"lightness": 0.256, "busyness": 11.4, "direction": 12.0},
    cues={
        "bias": 7.38,
        "sharpness": 1.2,
        "light_step": -0.29,
        "across": -0.27,
        "words": 1.16,
        "words_wide": 1.63,
        "company": 0.83,
        "words_spread": 0.24,
    },
    ranking={
        "bias": 4.56,
        "height": -0.72,
        "rank": -0.59,
        "share": 0.26,
        "other_share": 0.18,
        "thinness": -0.34,
        "framed": -1.47,
        "closure": 0.4,
        "outline": -0.04,
        "variety": 0.08,
        "difference": -0.05,
    },
    tau=0.05,
    border=25.0,
    even=1.3,
)
PLAIN_GREY = replace(GREY, scales={"lightness": 0.256, "position": 0.005}, border=6.25)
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
    "gray": AUTO,
    "lab": LAB,
    "labxy": LAB,
    "rgb": RGB,
    "rgbxy": RGB,
    "texture": TEXTURE,
    "deep": DEEP,
}

#: For flat grey pictures with texture.
#: Lightness alone tells few surfaces apart, so only "lab" leaves texture out.
GREY_BY_FEATURES = {
    "auto": GREY,
    "gray": GREY,
    "rgb": GREY,
    "rgbxy": GREY,
    "lab": PLAIN_GREY,
    "labxy": PLAIN_GREY,
}

#: The scales at which pixels are sorted into appearance words.
WORD_SCALES = {"lightness": 0.4, "chroma": 1.0, "busyness": 10.0, "oriented": 15.0, "direction": 15.0}
