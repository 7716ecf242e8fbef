"""TBES: texture and boundary encoding-based segmentation."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..blocks.graph import painted
from ..core.graph import Borders
from . import settings
from .canvas import Canvas
from .chain import contour_nats
from .interiors import SIDES, Patches, descend, patches
from .superpixels import superpixels
from .windows import adjacency, window_features


@dataclass(frozen=True, eq=False)
class Problem:
    """A picture made ready for any distortion."""

    blocks: np.ndarray
    patches: Patches
    pairs: Borders

    @classmethod
    def of(cls, canvas: Canvas, start: settings.Start) -> Problem:
        blocks = superpixels(canvas, start)
        features = [window_features(canvas, np.ones((side, side)), start.chroma) for side in SIDES]
        return cls(blocks, patches(blocks, features), adjacency(blocks))

    def solve(self, epsilon: float, count: int | None = None) -> tuple[np.ndarray, float]:
        """The label map for one distortion, and its length in nats."""
        groups, nats = descend(self.patches, self.pairs, epsilon, count)
        labels = painted(groups, self.blocks)
        return labels, nats + contour_nats(labels)


def contrasts(canvas: Canvas) -> np.ndarray:
    """The standard deviation of L at full, half, quarter and eighth size, and then a 1."""
    lightness, valid, deviations = canvas.lab[..., 0], canvas.valid.astype(np.float32), []
    for _ in range(4):
        deviations.append(lightness[valid > 0].std(dtype=np.float64))
        lightness, valid = cv2.pyrDown(lightness), cv2.pyrDown(valid)
    return np.array([*deviations, 1.0])
