"""The MDL methods on arrays and files."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..api.segmentation import Segmentation
from ..core.graph import Borders
from ..core.moments import Moments
from ..core.samples import Samples
from ..errors import InputError
from ..image.picture import Picture
from ..io.loading import load_picture
from ..mdl import settings
from ..mdl.baselines import Baselines
from ..mdl.lab import LabPicture
from ..mdl.lossy import steepest_descent
from ..modes.option_types import check_choice, check_level
from ..modes.options import Options

# Every pair of points is queued, at about 90 bytes a pair.
_MOST_POINTS = 5000
# Every other setting is any positive number.
_RANGES = {
    "count": (Integral, 1, 5000),
    "min_size": (Integral, 0, 1_000_000),
    "sigma": (Real, 0, 100),
    "position": (Real, 0, 1_000_000),
}


def check_positive(name: str, value: object) -> float:
    """Return a parameter as a float, or refuse it. The range keeps its square and inverse finite."""
    if not (isinstance(value, Real) and 1e-30 <= float(value) <= 1e30):
        raise InputError(f"{name} must be a positive number; got {value!r}")
    return float(value)


def check_settings(method: str, changes: dict[str, Any]) -> None:
    """Refuse settings that a compared method does not have, or cannot use."""
    for key, value in changes.items():
        check_choice("each setting", key, [*settings.TUNED[method], "n_segments"])
        if key == "n_segments":
            check_level(None, value)
        elif key in _RANGES:
            kind, least, most = _RANGES[key]
            if not (isinstance(value, kind) and least <= value <= most):  # type: ignore[operator]
                whole = "whole " if kind is Integral else ""
                raise InputError(f"{key} must be a {whole}number from {least} to {most}; got {value!r}")
        elif not (key == "epsilon" and method != "ma" and isinstance(value, str) and value == "auto"):
            check_positive(key, value)
    if "gamma" in changes and changes.get("epsilon", "auto") != "auto":
        raise InputError("give either epsilon or gamma, not both")


def _segmented(method: str, image: Any, **changes: Any) -> Segmentation:
    check_settings(method, changes)
    picture = flat_picture(image)
    return Segmentation(picture, method, Baselines(LabPicture.of(picture)).solve(method, **changes))


def flat_picture(image: Any, crop: tuple[int, ...] | None = None) -> Picture:
    """Read or interpret `image`, and refuse what the baselines cannot segment."""
    picture = load_picture(image, Options(crop=crop))
    name = picture.path or "the picture"
    if picture.valid.ndim != 2:
        raise InputError(f"{name} has axes {picture.axes}, but the compared methods take only 2-D pictures")
    if not picture.valid.any():
        raise InputError(f"{name} has no valid pixels")
    return picture


def ma_points(X: ArrayLike, *, epsilon: float, affine: bool = True) -> np.ndarray:
    """Cluster points by pairwise steepest descent on the lossy coding length.

    Parameters
    ----------
    X : array of shape (points, features)
        At most 5,000 points, since every pair is considered.
    epsilon : float
        The allowed root mean squared error of a whole vector. Larger gives fewer groups.
    affine : bool
        Whether each group has a mean of its own. If not, groups are subspaces through the origin.

    Returns
    -------
    ndarray of int
        Each point's group, from 0.

    Notes
    -----
    After Ma, Derksen, Hong and Wright, "Segmentation of multivariate mixed data via lossy data coding
    and compression", IEEE TPAMI 29(9), 2007.
    """
    epsilon = check_positive("epsilon", epsilon)
    count = len(Samples.of(X).moments)
    if count > _MOST_POINTS:
        raise InputError(
            f"Ma's method compares all pairs, and takes at most {_MOST_POINTS} points; got {count}"
        )
    return steepest_descent(
        Moments.of_points(np.asarray(X)), Borders.complete(count), epsilon, affine=affine
    )[0]


def ma(image: Any, *, epsilon: float = settings.MA_EPSILON) -> Segmentation:
    """Segment a picture by Ma's method: any two groups of superpixels may merge, adjacent or not.

    Parameters
    ----------
    image : array, path or Picture
        A 2-D picture.
    epsilon : float
        The allowed distortion of a window's features, in Lab units. Larger gives fewer groups.
    """
    return _segmented("ma", image, epsilon=epsilon)


def ctm(image: Any, *, epsilon: float | str = "auto", gamma: float | None = None) -> Segmentation:
    """Segment a picture by compression-based texture merging: Ma's method on adjacent segments only.

    Parameters
    ----------
    image : array, path or Picture
        A 2-D picture.
    epsilon : float or "auto"
        The allowed distortion of a window's features, in Lab units. Larger gives fewer segments.
    gamma : float, optional
        ``"auto"`` takes the least distortion at which the mean features of all adjacent segments are
        this far apart. Larger gives fewer segments. The default is tuned on photos.

    Notes
    -----
    A reimplementation after Yang, Wright, Ma and Sastry, "Unsupervised segmentation of natural images
    via lossy data compression", CVIU 110(2), 2008. The paper's values of gamma do not carry over.
    """
    return _segmented("ctm", image, epsilon=epsilon, **{} if gamma is None else {"gamma": gamma})


def tbes(image: Any, *, epsilon: float | str = settings.TBES_EPSILON) -> Segmentation:
    """Segment a picture by the shortest code for its textures and their contours.

    Parameters
    ----------
    image : array, path or Picture
        A 2-D picture.
    epsilon : float or "auto"
        The allowed distortion of a whole window, in Lab units. Larger gives fewer regions. With
        ``"auto"`` it is predicted from the picture's contrast at four scales.

    Notes
    -----
    A reimplementation after Mobahi, Rao, Yang, Sastry and Ma, "Segmentation of natural images by
    texture and boundary compression", IJCV 95(1), 2011.
    """
    return _segmented("tbes", image, epsilon=epsilon)
