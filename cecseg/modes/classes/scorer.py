"""From planes to a code length for each class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Scorer:
    """Gaussians of one covariance, so that a blurred border lands halfway between two classes."""

    means: np.ndarray  # (components, planes)
    covariance: np.ndarray

    def savings(self, planes: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the nats (component, z, y, x) that each saves, and return the means' inner products."""
        centre = self.means.mean(axis=0)
        slopes = np.linalg.solve(self.covariance, (self.means - centre).T).T
        np.einsum("kd,dzyx->kzyx", slopes.astype(np.float32), planes, out=out)
        out -= (0.5 * np.einsum("kd,kd->k", slopes, self.means + centre)).astype(np.float32)[
            :, None, None, None
        ]
        return slopes @ (self.means - centre).T

    def to_json(self) -> dict[str, Any]:
        return {"means": self.means.tolist(), "covariance": self.covariance.tolist()}
