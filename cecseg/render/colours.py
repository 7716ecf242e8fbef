"""A colour for each label."""

import colorsys
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from ..image.boxes import strips
from ..tables.runs import row_runs

_FIRST = (
    *(0x1F6FEB, 0xFF8C1A, 0x22B84B, 0xE6264B, 0xA04DF0, 0xF5DC14),
    *(0x14D2DC, 0xFF66CC, 0x9BE01E, 0x9A5B22, 0x0F8C82, 0xAAB4FF),
)
_GOLDEN_TURN = 0.381966  # the golden angle, in turns: successive hues stay far apart
_KNUTH_MULTIPLIER = 2654435761  # multiplicative hashing, which scatters nearby integers
# Colours nearer than this in CIELAB are hard to tell apart as faint tints, so neighbours avoid them.
_LEAST_DISTANCE = 55
_SPARE_COLOURS = 60  # how many colours are searched once the first dozen are all too near a neighbour's
_RGB_TO_RELATIVE_XYZ = np.array(
    [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
)


def colour(index: int) -> tuple[int, int, int]:
    """Entry `index` of an endless palette whose first dozen are easy to tell apart."""
    if index < len(_FIRST):
        red, green, blue = _FIRST[index].to_bytes(3)
    else:
        shade = colorsys.hsv_to_rgb(index * _GOLDEN_TURN % 1, (0.9, 0.55)[index % 2], 1 - 0.2 * (index % 3))
        red, green, blue = (round(255 * part) for part in shade)
    return red, green, blue


class Palette(NamedTuple):
    """The rising `numbers` of labels, and a row of 8-bit RGB for each."""

    numbers: np.ndarray
    colours: np.ndarray

    def paint(self, plane: np.ndarray) -> np.ndarray:
        """A 2-D map, all of whose labels are among `numbers`, in their colours."""
        _, lengths, labels = row_runs(plane)
        padded = np.zeros((len(labels), 4), np.uint8)  # NumPy repeats whole words much faster.
        padded[:, :3] = self.colours[np.searchsorted(self.numbers, labels)]
        words = np.repeat(padded.view(np.uint32).ravel(), lengths)
        return cv2.cvtColor(words.view(np.uint8).reshape(*plane.shape, 4), cv2.COLOR_RGBA2RGB)


def class_colours(planes: Iterable[np.ndarray]) -> Palette:
    """Colours that depend on each label's number alone."""
    found = [np.unique(row_runs(plane[rows])[2]) for plane in planes for rows in strips(*plane.shape)]
    numbers = np.unique(np.concatenate(found))
    return Palette(numbers, np.array([colour(max(0, number - 1)) for number in numbers.tolist()], np.uint8))


def region_colours(planes: Iterable[np.ndarray]) -> Palette:
    """Colours in which labels look different if they share a side or a corner in any of the 2-D `planes`."""
    numbers, pairs = _touching(planes)
    return Palette(numbers, _colour_graph(pairs, numbers.astype(np.int64) - 1))


def object_colours(labels: np.ndarray) -> Palette:
    """Colours in which touching objects differ, and which mostly stay when the objects are renumbered.

    They follow where each object starts, so an edit in a viewer changes only the colours near it.
    """
    numbers, pairs = _touching(labels[index] for index in np.ndindex(labels.shape[:-2]))
    starts, _, run_labels = row_runs(labels.reshape(-1, labels.shape[-1]))
    first_pixels = starts[np.unique(run_labels, return_index=True)[1]].astype(np.int64)
    return Palette(numbers, _colour_graph(pairs, first_pixels * _KNUTH_MULTIPLIER >> 16))


def _colour_graph(pairs: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """RGB for each node, by greedy graph colouring in falling order of degree (Welsh and Powell, 1967).

    `pairs` are the edges. A node takes the colour that its key picks, unless a neighbour has a similar one.
    """
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    neighbours = pairs[np.argsort(pairs[:, 0]), 1].tolist()
    degrees = np.bincount(pairs[:, 0], minlength=len(keys))
    bounds = [0, *np.cumsum(degrees).tolist()]
    choice = np.where(degrees > 0, -1, keys % len(_FIRST)).tolist()
    distances = _distances()
    similar = [set(np.flatnonzero(row < _LEAST_DISTANCE).tolist()) for row in distances[: len(_FIRST)]]
    for node in np.argsort(-degrees, kind="stable")[: np.count_nonzero(degrees)].tolist():
        taken = {choice[other] for other in neighbours[bounds[node] : bounds[node + 1]]} - {-1}
        key = int(keys[node])
        if similar[key % len(_FIRST)].isdisjoint(taken):
            choice[node] = key % len(_FIRST)
        elif free := [index for index, near in enumerate(similar) if near.isdisjoint(taken)]:
            choice[node] = free[key % len(free)]
        else:
            gaps = distances[[index for index in taken if index < _SPARE_COLOURS]].min(axis=0)
            choice[node] = int(gaps.argmax()) if gaps.any() else max(taken) + 1
    return np.array([colour(index) for index in range(max(choice) + 1)], np.uint8)[choice]


def _distances() -> np.ndarray:
    """The CIELAB distances between the first colours of the palette."""
    rgb = np.array([[colour(index) for index in range(_SPARE_COLOURS)]]) / 255
    # OpenCV's conversion first builds tables, which takes longer than a whole overlay.
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.cbrt(_RGB_TO_RELATIVE_XYZ @ linear[0].T)
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return np.linalg.norm(lab[:, None] - lab, axis=2)


def _touching(planes: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The labels that occur, rising, and as rows of indices into them the pairs that touch, 0 aside."""
    found, codes = [], []
    for plane in planes:
        for rows in strips(*plane.shape):
            part = plane[rows.start : rows.stop + 1]
            starts, _, labels = row_runs(part)
            found.append(np.unique(labels))
            # Of two runs that touch, the one that starts later has the other beside its first pixel.
            y, x = np.divmod(starts[labels != 0], part.shape[1])
            above, below, left = np.maximum(y - 1, 0), np.minimum(y + 1, len(part) - 1), np.maximum(x - 1, 0)
            own = labels[labels != 0].astype(np.uint64)
            others = part[[y, above, below, above, below], [left, left, left, x, x]].astype(np.uint64)
            pairs = np.minimum(own, others) << 32 | np.maximum(own, others)
            codes.append(np.unique(pairs[(others != own) & (others != 0)]))
    numbers, pairs = np.unique(np.concatenate(found)), np.unique(np.concatenate(codes))
    return numbers, np.searchsorted(
        numbers, np.column_stack([pairs >> 32, pairs & 0xFFFFFFFF]).astype(np.int64)
    )
