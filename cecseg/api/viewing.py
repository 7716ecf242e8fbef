"""What the viewers need from below the API. It is not public."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.caching import cached_property
from ..errors import InputError
from ..image.mosaic import Mosaic
from ..image.picture import Picture, as_picture, named_axes
from ..image.units import unit_name
from ..io.formats.label_image import LabelImage
from ..io.labels import label_suffix, write_labels
from ..io.naming import Namer
from ..modes.solution import Solution
from ..render.colours import Palette, colour
from ..render.composite import composite
from ..render.overlay import Painter
from ..tables.runs import row_runs
from . import marks
from .segmentation import Segmentation

__all__ = [
    "Drawing",
    "Picture",
    "as_picture",
    "cached_property",
    "can",
    "colour",
    "composite",
    "label_map",
    "label_suffix",
    "name_of",
    "named_axes",
    "unit_name",
    "write_map",
]

_DISTINCT_COLOURS = 12


def can(segmentation: Segmentation, action: str) -> bool:
    """Whether "cut", "guide" or "select" is open to this result."""
    offered = getattr(type(segmentation._solution), action) is not getattr(Solution, action)
    return offered and (action == "cut" or segmentation._in_memory)


def name_of(picture: Picture) -> str:
    """The ``NAME`` of the picture's outputs."""
    return "image" if picture.path is None else Namer().name(picture.path)


def label_map(segmentation: Segmentation, given: Any) -> np.ndarray:
    """An array or a file of strokes, checked, in the shape of the labels."""
    source = segmentation._source
    source.require_memory("strokes")
    return marks.label_map("strokes", given, source, first_frame=True).reshape(source.header.valid.shape)


def write_map(path: Path, picture: Picture, labels: np.ndarray) -> None:
    """Write labels or strokes with the picture's geometry, in the format of the path's ending."""
    dtype = np.min_scalar_type(int(labels.max()))
    endings = sorted({label_suffix(picture, dtype), ".tif"})
    if not path.name.endswith(tuple(endings)):
        raise InputError(f"{path}: the name must end in {' or '.join(endings)}")
    write_labels(path, LabelImage(picture, [replace(Mosaic.of(labels), dtype=dtype)]))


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
        by_number = by_number or segmentation._solution.has_ground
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
