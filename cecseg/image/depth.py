"""The bit depth that a picture's values use, which may be less than its number type holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# The full scales of floats from 0 to 1, and of 8, 10, 12, 14 and 16 bits.
_CAMERA_SCALES = (1.0, 255.0, 1023.0, 4095.0, 16383.0, 65535.0)
# Those between which pictures are converted. With more, a dark picture would pass for a shallower one.
_FILE_SCALES = (1.0, 255.0, 4095.0, 65535.0)


def white_level(highest: float, dtype: np.dtype) -> float:
    """The value of full light: the full scale that the `highest` value lies near, or else that value."""
    if dtype == np.uint8 or not highest > 0:
        return 255.0
    scale = _full_scale(highest, _CAMERA_SCALES)
    return scale if scale <= 4 * highest or dtype.kind != "f" else highest


def _full_scale(highest: float, scales: Sequence[float]) -> float:
    return next((scale for scale in scales if highest <= scale), highest)


@dataclass(frozen=True, order=True)
class BitDepth:
    """A picture's highest value and its number type."""

    highest: float
    dtype: str

    def gain_over(self, reference: BitDepth) -> float:
        """The factor by which a change of number type has multiplied the reference's values, or 1."""
        if self.dtype == reference.dtype or self._scale is None or reference._scale is None:
            return 1.0
        gain, ratio = self._scale / reference._scale, self.highest / reference.highest
        # Values that were only stored in a wider type keep their scale.
        return gain if abs(np.log(ratio / gain)) < abs(np.log(ratio)) else 1.0

    @property
    def _scale(self) -> float | None:
        """None for values in a unit of their own, such as signed integers and most floats."""
        if not self.highest > 0:
            return None
        if self.dtype in ("uint8", "uint16"):
            return _full_scale(self.highest, _FILE_SCALES[1:])
        return 1.0 if self.dtype.startswith("float") and self.highest <= 1 else None
