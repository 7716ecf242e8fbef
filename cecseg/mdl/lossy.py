"""Pairwise steepest descent on the lossy coding length (Ma et al., 2007), and CTM (Yang et al., 2008)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ..blocks.graph import painted
from ..core.entropy import group_lengths, lossy_code
from ..core.graph import Borders
from ..core.merging import merge
from ..core.moments import Moments
from . import settings
from .lab import LabPicture
from .superpixels import superpixels
from .windows import adjacency, label_moments, window_features

_WINDOW = 7  # pixels: the side of the window that describes a pixel's texture


def steepest_descent(
    blocks: Moments, pairs: Borders, epsilon: float, *, affine: bool = True, count: int | None = None
) -> tuple[np.ndarray, float]:
    """Merge the best of `pairs` until none shortens the code, or else until `count` groups are left.

    Return the groups, from 0, and their nats.
    """
    code = lossy_code(blocks.dims, epsilon, blocks.weights.sum(), affine=affine)
    history = merge(blocks, pairs, code, limit=0.0 if count is None else math.inf)
    groups = history.cut(min(len(history), max(len(blocks) - (count or 1), 0)))
    return groups, float(group_lengths(blocks.pooled(groups), code).sum())


@dataclass(frozen=True, eq=False)
class Textures:
    """Superpixels, the moments of their Gaussian-weighted windows, and the pairs that may merge."""

    blocks: np.ndarray
    moments: Moments
    pairs: Borders

    @classmethod
    def of(cls, picture: LabPicture, start: settings.Initialisation, *, adjacent: bool) -> Textures:
        blocks = superpixels(picture, start)
        bell = cv2.getGaussianKernel(_WINDOW, _WINDOW / 4)
        weights = bell @ bell.T
        moments = label_moments(
            window_features(picture, weights / np.linalg.norm(weights), start.chroma), blocks
        )
        return cls(blocks, moments, adjacency(blocks) if adjacent else Borders.complete(len(moments)))

    def solve(self, epsilon: float, count: int | None = None) -> tuple[np.ndarray, float]:
        """The label map for one distortion, and its length in nats."""
        groups, nats = steepest_descent(self.moments, self.pairs, epsilon, count=count)
        return painted(groups, self.blocks), nats

    def gap(self, epsilon: float) -> float:
        """The least distance between the means of adjacent segments, at one distortion."""
        groups, _ = steepest_descent(self.moments, self.pairs, epsilon)
        first, second = self.moments.pooled(groups).means[self.pairs.pooled(groups).pairs.T]
        return float(np.linalg.norm(first - second, axis=1).min(initial=math.inf))


def epsilon_for(gamma: float, gap: Callable[[float], float]) -> float:
    """The least distortion that leaves all adjacent segments `gamma` apart, or else the greatest."""
    return next((one for one in settings.CTM_EPSILONS if gap(one) >= gamma), settings.CTM_EPSILONS[-1])
