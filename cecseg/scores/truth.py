"""Ground truth in memory. Importing this is cheap."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Truth:
    """One true labelling, with the boundary map that was stored beside it, if any."""

    labels: np.ndarray
    boundaries: np.ndarray | None = None

    def cropped(self, box: tuple[slice, ...]) -> "Truth":
        return Truth(self.labels[box], None if self.boundaries is None else self.boundaries[box])
