"""Ground truth in memory. Importing this is cheap."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Truth:
    """One true labelling, with the boundary map that was stored beside it, if any."""

    labels: np.ndarray
    boundaries: np.ndarray | None = None
