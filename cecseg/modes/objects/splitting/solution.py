"""The separate objects of one class."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from scipy import ndimage

from ....errors import InputError
from ....image.boxes import Box, whole
from ....image.mosaic import Mosaic, numbered_on
from ...solution import Solution
from ..clicks import Clickable
from ..numbering import in_reading_order
from .necks import split_at_necks


class ObjectsOfClass(Clickable):
    """The objects of class `label`. Their cost is that of the classes that they came from."""

    def __init__(self, classes: Solution, label: int, min_size: int, split: bool) -> None:
        if not isinstance(min_size, Integral) or min_size < 0:
            raise InputError(f"min_size must be a whole number of pixels, 0 or more; got {min_size!r}")
        if not isinstance(label, Integral) or label < 1:
            raise InputError(f"the class of the objects must be a whole number of 1 or more; got {label!r}")
        super().__init__(classes.source)
        self._classes: Solution = classes
        self._min_size: int = min_size
        masks = [frame.array() == label for frame in classes.frames]
        # A picture may lack one of its model's classes, and then has no such objects.
        if not any(map(np.any, masks)) and classes.count() and label not in (known := classes.numbers()):
            listed = ", ".join(map(str, known)) if len(known) <= 12 else f"{known[0]} to {known[-1]}"
            raise InputError(f"there is no class {label} to take objects from; the classes are {listed}")
        self._parts: list[np.ndarray] = [
            split_at_necks(mask, frame.spacing) if split else ndimage.label(mask)[0]
            for mask, frame in zip(masks, self.source.frames, strict=True)
        ]

    def label_frames(self) -> list[Mosaic]:
        return numbered_on([Mosaic.of(in_reading_order(parts, self._min_size)[0]) for parts in self._parts])

    def cost(self) -> float:
        return self._classes.cost()

    def cost_terms_of(self, frames: Sequence[Mosaic]) -> dict[str, float]:
        return self._classes.cost_terms()

    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        """Bring back a part that was dropped or too small: the one clicked, or the largest in the box."""
        box = box or whole(labels.shape)
        parts = self._parts[time][box] * (labels[box] == 0)
        part = (
            np.bincount(parts[parts > 0], minlength=1).argmax()
            if click is None
            else self._parts[time][tuple(click)]
        )
        return (box, parts == part) if part and (parts == part).any() else None
