"""Draw parts of a result for the viewers."""

from __future__ import annotations

import cv2
import numpy as np

from ..api.segmentation import Segmentation
from ..core.caching import cached_property
from ..image.picture import Picture
from ..render.colours import Palette, object_colours
from ..render.overlay import Painter, border_mask

#: The share of its brightness that the rest of the picture loses around a cut-out.
DIMMING = 0.65


class Drawing(Painter):
    """Parts of a result, in colours that last from one click or stroke to the next.

    With `by_number`, the labels have the colours of strokes. In tiles, `picture` and `labels` are reduced.
    """

    picture: Picture
    labels: np.ndarray

    def __init__(self, segmentation: Segmentation, by_number: bool) -> None:
        in_memory = segmentation._in_memory
        self.picture, self.labels = (
            (segmentation.picture, segmentation.labels) if in_memory else segmentation._preview
        )
        self._is_cutout = segmentation.mode != segmentation._drawn_as
        super().__init__(self.picture, self.labels, "classes" if by_number else segmentation._drawn_as)

    @cached_property
    def palette(self) -> Palette:
        return object_colours(self.labels) if self._mode == "objects" else super().palette

    def marked(self, original: np.ndarray, labels: np.ndarray, opacity: float) -> np.ndarray:
        """A copy of a `part` of the original, with these labels of its pixels tinted and outlined.

        A tint would not show against sky or sea, so a cut-out keeps its colours and the rest is dimmed.
        """
        canvas, rows = original.copy(), slice(0, len(original))
        if not self._is_cutout:
            self._mark(canvas, labels, rows, opacity, 1)
            return canvas
        rest, border = labels == 0, border_mask(labels, rows, True, 1).view(bool)
        if opacity:
            canvas = np.where(rest[..., None], cv2.convertScaleAbs(canvas, alpha=1 - DIMMING), canvas)
        canvas[border & rest], canvas[border & ~rest] = 0, 255
        return canvas
