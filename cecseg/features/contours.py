"""Maps of where contours are likely, from lightness and colour planes."""

from __future__ import annotations

import cv2
import numpy as np

from .filters import Spacing, blur, derivatives, magnitude

_SQUARE = np.ones((3, 3), np.uint8)


class Contours:
    """Float32 maps (z, y, x) for planes of lightness (0 to 100) and colour.

    A slanted or blurred edge leaves a line in `busyness`. That helps to find it, but `narrow` blocks
    can fit inside the line and become slivers, so for them smooth slopes and lines are removed.
    """

    def __init__(self, colour: np.ndarray, spacing: Spacing, *, narrow: bool = False) -> None:
        finest = magnitude(derivatives(colour[0], spacing))
        grain = finest
        if narrow:
            grain = np.minimum(
                finest, magnitude(derivatives(colour[0] - blur(colour[0], 1.5, spacing), spacing))
            )
        typical = [cv2.medianBlur(one, 5) for one in grain]
        if narrow:
            typical = [cv2.morphologyEx(one, cv2.MORPH_OPEN, _SQUARE, iterations=4) for one in typical]
        #: The log of the median gradient around a pixel.
        self.busyness = np.log(np.array(typical) + np.float32(0.3))
        #: The steepest unblurred gradient beside a pixel: high for edges in focus.
        self.sharpness = np.array([cv2.dilate(one, _SQUARE) for one in finest])
        #: The gradient of lightness, and that of colour.
        self.light = magnitude(derivatives(blur(colour[0], 1.0, spacing), spacing))
        parts = [part for plane in colour[1:] for part in derivatives(blur(plane, 1.5, spacing), spacing)]
        self.chroma = magnitude(parts) if parts else np.zeros_like(finest)
