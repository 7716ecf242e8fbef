"""The constants of the compared methods. ``python -m training.baselines`` finds and prints them."""

from typing import Any, NamedTuple


class Initialisation(NamedTuple):
    """What the MDL papers leave open: the superpixels to start from, and the scale of the features."""

    superpixels: int  # about how many
    chroma: float  # the weight of a and b against L in the window features
    slic: tuple[float, float] | None = None  # SLIC's compactness and blur; None for a watershed


MA_START = Initialisation(200, 1.4, (15, 1.5))
MA_EPSILON = 4.0

CTM_START = Initialisation(500, 2, (15, 1))
CTM_EPSILON = 4.76
CTM_GAMMA = 6.0
# The distortions among which gamma chooses.
CTM_EPSILONS = tuple(2 ** (step / 4) for step in range(4, 17))

TBES_START = Initialisation(600, 1)
# The sum of covering and PRI is flat from here to 100, and this end has the best PRI.
TBES_EPSILON = 72.0
# Epsilon is these weights times the picture's contrast at four scales and 1, kept within the range.
TBES_WEIGHTS = (7.457, -33.924, 15.419, 11.416, 103.617)
TBES_RANGE = (25.0, 400.0)

PLAIN: dict[str, Any] = {"features": "labxy", "detail": 0.5}
TUNED: dict[str, dict[str, Any]] = {
    "ma": {"epsilon": MA_EPSILON},
    "ctm": {"epsilon": "auto", "gamma": CTM_GAMMA},
    "tbes": {"epsilon": TBES_EPSILON},
    "felzenszwalb": {"scale": 400, "sigma": 1.2, "min_size": 600},
    "slic": {"count": 4, "compactness": 8, "sigma": 5},
    "kmeans": {"count": 4, "sigma": 8, "position": 15},
    "gmm": {"count": 5, "sigma": 1.5, "position": 150},
}

# What a sweep turns, from a few segments to some tens. Each range holds the tuned setting.
SWEEPS: dict[str, tuple[str, tuple[float, ...]]] = {
    "cec": ("detail", (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 8, 16)),
    "plain": ("detail", (0.2, 0.3, 0.5, 0.7, 1, 1.5, 2.5)),
    "ma": ("epsilon", (0.7, 1.4, 2, 2.8, 4, 5.6, 8, 11)),
    "ctm": ("gamma", (2, 3, 4, 6, 8, 12, 20, 40)),
    "tbes": ("epsilon", (15, 27, 40, 55, 72, 85, 100, 130)),
    "felzenszwalb": ("scale", (100, 170, 270, 400, 600, 900)),
    "slic": ("count", (2, 4, 6, 10, 16, 32, 64)),
    "kmeans": ("count", (2, 3, 4, 6, 9, 14, 24)),
    "gmm": ("count", (2, 3, 5, 7, 10, 14)),
}
