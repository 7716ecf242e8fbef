"""The equivalent radius of an object."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def ball_radii(sizes: ArrayLike, dims: int) -> np.ndarray:
    """The radii of discs or balls of these areas or volumes."""
    sizes = np.asarray(sizes)
    return np.sqrt(sizes / np.pi) if dims == 2 else np.cbrt(sizes * 0.75 / np.pi)
