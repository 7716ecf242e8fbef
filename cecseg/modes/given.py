"""A label map that was made elsewhere."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..image.balls import ball_radii
from ..image.boxes import Box
from ..image.source import Source
from .solution import Labelling, Solution


class GivenLabels(Labelling):
    """No code chose these labels, so they have no cost."""

    actions = ("select",)

    def __init__(self, source: Source, labels: np.ndarray) -> None:
        super().__init__(source, labels, math.nan)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        """Drop the labels under the outside clicks, and add marked objects. The others keep their numbers."""
        from .objects.clicks import add_marked

        shape = self.labels().shape
        labels = self.labels().reshape(-1, *self.source.frames[0].shape)
        highest, labels = (
            int(labels.max()),
            np.where(np.isin(labels, labels[*outside.T]), np.int32(0), labels),
        )
        for time, frame in enumerate(labels):
            highest = add_marked(self.add, frame, time, inside, outside, box, highest)
        return GivenLabels(self.source, labels.reshape(shape))

    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        """As `Clickable.add`. The network looks for objects of the size of those that were given."""
        from .objects.clicks import marked_object
        from .objects.detector import untaught_detector
        from .objects.finding import Finder
        from .objects.standardising import Standardisation

        frame, areas = self.source.frames[time], list(self.frames[time].areas.values())
        if not frame.size:
            return None
        finder = Finder(untaught_detector(), Standardisation.of(frame, self.source.header.rgb), "auto")
        if areas:
            size = np.median(areas) * np.prod(frame.spacing)
            finder = replace(finder, radius=float(ball_radii(size, 3 if frame.shape[0] > 1 else 2)))
        return marked_object(frame, finder, labels, click, avoid, box)
