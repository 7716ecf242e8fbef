"""Draw parts of a result for the viewers."""

from __future__ import annotations

import numpy as np

from ..api.segmentation import Segmentation
from ..core.caching import cached_property
from ..image.picture import Picture
from ..render.colours import Palette, colour
from ..render.overlay import Painter
from ..tables.runs import row_runs

_DISTINCT_COLOURS = 12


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
        by_number = by_number or segmentation._solution.has_background
        super().__init__(self.picture, self.labels, "classes" if by_number else segmentation._drawn_as)

    @cached_property
    def palette(self) -> Palette:
        if self._mode != "objects":
            return super().palette
        # A click numbers the objects anew, so their colours go by where they start.
        starts, _, labels = row_runs(self.labels.reshape(-1, self.labels.shape[-1]))
        numbers, firsts = np.unique(labels, return_index=True)
        colours = np.array([colour(index) for index in range(_DISTINCT_COLOURS)], np.uint8)
        return Palette(numbers, colours[(starts[firsts] * 2654435761 >> 16) % _DISTINCT_COLOURS])

    def marked(self, original: np.ndarray, labels: np.ndarray, opacity: float) -> np.ndarray:
        """A copy of a `part` of the original, with these labels of its pixels tinted and outlined."""
        canvas = original.copy()
        self._mark(canvas, labels, slice(0, len(canvas)), opacity, 1)
        return canvas
