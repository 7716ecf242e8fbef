"""TBES: texture and boundary encoding-based segmentation (Mobahi et al., 2011)."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ..blocks.graph import painted
from ..core.graph import Borders
from . import settings
from .chain import contour_nats
from .interiors import SIDES, Patches, descend, patches
from .lab import LabPicture
from .superpixels import superpixels
from .windows import adjacency, window_features


@dataclass(frozen=True, eq=False)
class TbesModel:
    """A picture's superpixels and window statistics, which serve every distortion."""

    blocks: np.ndarray
    patches: Patches
    pairs: Borders

    @classmethod
    def of(cls, picture: LabPicture, start: settings.Initialisation) -> TbesModel:
        blocks = superpixels(picture, start)
        features = [window_features(picture, np.ones((side, side)), start.chroma) for side in SIDES]
        return cls(blocks, patches(blocks, features), adjacency(blocks))

    def solve(self, epsilon: float, count: int | None = None) -> tuple[np.ndarray, float]:
        """The label map for one distortion, and its length in nats."""
        groups, nats = descend(self.patches, self.pairs, epsilon, count)
        labels = painted(groups, self.blocks)
        return labels, nats + contour_nats(labels)


def contrasts(picture: LabPicture) -> np.ndarray:
    """The standard deviation of L at full, half, quarter and eighth size, and then a 1."""
    lightness, valid, deviations = picture.lab[..., 0], picture.valid.astype(np.float32), []
    for _ in range(4):
        deviations.append(lightness[valid > 0].std(dtype=np.float64))
        lightness, valid = cv2.pyrDown(lightness), cv2.pyrDown(valid)
    return np.array([*deviations, 1.0])
