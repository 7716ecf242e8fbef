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
        slopes = (part for plane in colour[1:] for part in derivatives(blur(plane, 1.5, spacing), spacing))
        #: The gradient of colour, and that of lightness.
        self.chroma = magnitude(list(slopes)) if len(colour) > 1 else np.zeros_like(colour[0])
        self.light = magnitude(derivatives(blur(colour[0], 1.0, spacing), spacing))
        grain = finest = magnitude(derivatives(colour[0], spacing))
        if narrow:
            residue = colour[0] - blur(colour[0], 1.5, spacing)
            grain = np.minimum(finest, magnitude(derivatives(residue, spacing)))
        #: The log of the median gradient around a pixel.
        self.busyness = np.empty_like(finest)
        #: The steepest unblurred gradient beside a pixel: high for edges in focus.
        self.sharpness = np.empty_like(finest)
        for z, median in enumerate(self.busyness):
            cv2.medianBlur(grain[z], 5, dst=median)
            if narrow:
                cv2.morphologyEx(median, cv2.MORPH_OPEN, _SQUARE, dst=median, iterations=4)
            cv2.dilate(finest[z], _SQUARE, dst=self.sharpness[z])
        self.busyness += np.float32(0.3)
        np.log(self.busyness, out=self.busyness)
