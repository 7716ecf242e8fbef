"""The MDL methods on arrays and files."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.graph import Borders
from ..core.moments import Moments
from ..core.samples import Samples
from ..errors import InputError
from ..image.picture import Picture
from ..mdl import settings
from ..mdl.canvas import Canvas
from ..mdl.lossy import Textures, epsilon_for, steepest_descent
from ..mdl.texture_boundary import Problem, contrasts
from .opening import Reading
from .segmentation import Segmentation

# Every pair of points is queued, at about 90 bytes a pair.
_MOST_POINTS = 5000


def check_positive(name: str, value: object) -> float:
    """Return a parameter as a float, or refuse it. The range keeps its square and inverse finite."""
    if not (isinstance(value, Real) and 1e-30 <= float(value) <= 1e30):
        raise InputError(f"{name} must be a positive number; got {value!r}")
    return float(value)


def check_epsilon(epsilon: object) -> float | None:
    """Return a distortion as a float, or None for ``"auto"``."""
    return None if isinstance(epsilon, str) and epsilon == "auto" else check_positive("epsilon", epsilon)


def flat_picture(image: Any) -> Picture:
    """Read or interpret `image`, and refuse what the baselines cannot segment."""
    picture = Reading().picture(image)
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
    epsilon = check_positive("epsilon", epsilon)
    canvas = Canvas.of(flat_picture(image))
    textures = Textures.of(canvas, settings.MA_START, adjacent=False)
    return Segmentation(canvas.picture, "ma", canvas.solution(*textures.solve(epsilon), textures.blocks))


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
    fixed = check_epsilon(epsilon)
    if fixed is not None and gamma is not None:
        raise InputError("give either epsilon or gamma, not both")
    gamma = settings.CTM_GAMMA if gamma is None else check_positive("gamma", gamma)
    canvas = Canvas.of(flat_picture(image))
    textures = Textures.of(canvas, settings.CTM_START, adjacent=True)
    solution = textures.solve(fixed or epsilon_for(gamma, textures.gaps()))
    return Segmentation(canvas.picture, "ctm", canvas.solution(*solution, textures.blocks))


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
    fixed = check_epsilon(epsilon)
    canvas = Canvas.of(flat_picture(image))
    epsilon = fixed or float(np.clip(contrasts(canvas) @ settings.TBES_WEIGHTS, *settings.TBES_RANGE))
    problem = Problem.of(canvas, settings.TBES_START)
    return Segmentation(canvas.picture, "tbes", canvas.solution(*problem.solve(epsilon), problem.blocks))
