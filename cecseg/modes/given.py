"""A label map that was made elsewhere."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..image.boxes import Box
from ..image.source import Source
from .solution import Labelling, Solution


class GivenLabels(Labelling):
    """No code chose these labels, so they have no cost."""

    actions = ("select",)

    def __init__(self, source: Source, labels: np.ndarray) -> None:
        super().__init__(source, labels, math.nan)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        """Drop the labels under the outside clicks."""
        if len(inside) or box is not None:
            raise InputError("a given label map has no other objects to add: only outside clicks drop some")
        labels = self.labels()
        dropped = labels.reshape(-1, *self.source.frames[0].shape)[*outside.T]
        return GivenLabels(self.source, np.where(np.isin(labels, dropped), np.int32(0), labels))
