"""The constants of the compared methods. ``python -m benchmarks.tune_baselines`` finds and prints them."""

from typing import Any, NamedTuple


class Start(NamedTuple):
    """What the MDL papers leave open: the superpixels to start from, and the scale of the features."""

    superpixels: int  # about how many
    chroma: float  # the weight of a and b against L in the window features
    slic: tuple[float, float] | None = None  # SLIC's compactness and blur; None for a watershed


MA_START = Start(200, 1.4, (15, 1.5))
MA_EPSILON = 4.0

CTM_START = Start(500, 2, (15, 1))
CTM_EPSILON = 4.76
CTM_GAMMA = 6.0
# The distortions among which gamma chooses.
CTM_EPSILONS = tuple(2 ** (step / 4) for step in range(4, 17))

TBES_START = Start(600, 1.5)
TBES_EPSILON = 85.0
# Epsilon is these weights times the picture's contrast at four scales and 1, kept within the range.
TBES_WEIGHTS = (-0.687, -25.919, 31.029, -4.89, 126.582)
TBES_RANGE = (25.0, 400.0)

PLAIN: dict[str, Any] = {"features": "labxy", "detail": 0.5}
PEERS: dict[str, dict[str, float]] = {
    "felzenszwalb": {"scale": 400, "sigma": 1.2, "min_size": 600},
    "slic": {"count": 4, "compactness": 8, "sigma": 5},
    "kmeans": {"count": 4, "sigma": 8, "position": 15},
    "gmm": {"count": 5, "sigma": 1.5, "position": 150},
}
