"""The separate objects of one class."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from scipy import ndimage

from ...core.jit import kernel
from ...errors import InputError
from ...image.boxes import Box, whole
from ...image.mosaic import Mosaic, numbered_on
from ..solution import Solution
from .clicks import Clickable
from .levels import framed, unframed
from .numbering import in_reading_order
from .proposing import neck_tree
from .shapes import ellipses

# Parts must fit their ellipses this many times better than the whole fits its own.
_BETTER = 1.5
# What a cut costs for each pixel of the smaller part, in nats, if its neck is as deep as that part.
_PRICE = 0.1
# So that a ragged outline sheds no crumbs, every cut costs these nats as well.
_LEAST_PRICE = 1.0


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
            split_mask(mask, frame.spacing) if split else ndimage.label(mask)[0]
            for mask, frame in zip(masks, self.source.frames, strict=True)
        ]

    def label_frames(self) -> list[Mosaic]:
        return numbered_on([Mosaic.of(in_reading_order(parts, self._min_size)[0]) for parts in self._parts])

    def cost_of(self, frames: Sequence[Mosaic]) -> float:
        return self._classes.cost()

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


def split_mask(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """Numbers for the parts of a mask (z, y, x): those between necks that are most nearly ellipses.

    A hole may be a flaw in one object or the gap between several. Each piece takes the cheaper reading.
    """
    parts, costs = _cheapest_parts(mask, spacing)
    gaps, _ = ndimage.label(~mask)
    hole = np.ones(gaps.max() + 1, bool)
    for axis in np.flatnonzero(np.array(mask.shape) > 1):
        hole[gaps.take([0, -1], axis)] = False
    if not hole[1:].any():
        return parts
    solid = mask | hole[gaps]
    solid_parts, solid_costs = _cheapest_parts(solid, spacing)
    pieces, _ = ndimage.label(solid)
    # What lies within a ring is an object of its own, so that piece keeps its holes.
    separate, count = ndimage.label(mask)
    members = np.zeros(count + 1, np.int32)
    members[separate[mask]] = pieces[mask]
    alone = np.bincount(members[1:], minlength=pieces.max() + 1) == 1
    cheaper = np.bincount(pieces.ravel(), (solid_costs[solid_parts] - costs[parts]).ravel()) <= 0
    chosen = np.where((alone & cheaper)[pieces], solid_parts + len(costs), parts) * mask
    return chosen


def _cheapest_parts(mask: np.ndarray, spacing: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The node of the tree of necks that each pixel ends in, and the misfit of each node."""
    valid = framed(np.ones(mask.shape, bool))
    tree = neck_tree(framed(mask, "edge"), valid, mask.size, spacing)
    misfits = np.append(0, ellipses(tree, np.arange(1, len(tree.parents)), valid.shape).misfits)
    count = len(misfits)
    chosen, largest = np.zeros((2, count), np.int32)
    _choose(
        tree.parents,
        tree.areas,
        misfits,
        -tree.heights,
        np.zeros(count),
        largest,
        chosen,
        _BETTER,
        _PRICE,
        _LEAST_PRICE,
    )
    return unframed(chosen[tree.leaves].reshape(valid.shape)), misfits


@kernel
def _choose(
    parents: np.ndarray,
    areas: np.ndarray,
    misfits: np.ndarray,
    necks: np.ndarray,
    below: np.ndarray,
    largest: np.ndarray,
    chosen: np.ndarray,
    better: float,
    price: float,
    least: float,
) -> None:
    """The cheapest cut through the tree, exactly. `chosen` gets the node that each node lies in."""
    for node in range(1, len(parents)):
        cost = areas[node] * misfits[node]
        cut = below[node] + price * (areas[node] - largest[node]) * (2 * necks[node]) ** 4 + least
        if largest[node] == 0 or cost <= better * cut:
            chosen[node] = node
        below[parents[node]] += cost if chosen[node] else cut
        largest[parents[node]] = max(largest[parents[node]], areas[node])
    for node in range(len(parents) - 1, 0, -1):
        chosen[node] = chosen[parents[node]] or chosen[node]
