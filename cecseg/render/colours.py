"""A colour for each label."""

import colorsys
from collections.abc import Iterable

import numpy as np

from ..image.boxes import strips

_FIRST = (
    *(0x1F6FEB, 0xFF8C1A, 0x22B84B, 0xE6264B, 0xA04DF0, 0xF5DC14),
    *(0x14D2DC, 0xFF66CC, 0x9BE01E, 0x9A5B22, 0x0F8C82, 0xAAB4FF),
)
_GOLDEN_TURN = 0.381966


def colour(index: int) -> tuple[int, int, int]:
    """Entry `index` of an endless palette whose first dozen are easy to tell apart."""
    if index < len(_FIRST):
        red, green, blue = _FIRST[index].to_bytes(3)
    else:
        shade = colorsys.hsv_to_rgb(index * _GOLDEN_TURN % 1, (0.9, 0.55)[index % 2], 1 - 0.2 * (index % 3))
        red, green, blue = (round(255 * part) for part in shade)
    return red, green, blue


def class_colours(planes: list[np.ndarray]) -> np.ndarray:
    """A table of RGB rows in which each label's colour depends on its number alone."""
    table = np.zeros((_highest(planes) + 1, 3), np.uint8)
    numbers: Iterable[int] = range(1, len(table))
    if len(table) > 1024:  # Scribbles may use a few large numbers.
        numbers = {number for plane in planes for number in np.unique(plane).tolist()} - {0}
    for number in numbers:
        table[number] = colour(number - 1)
    return table


def region_colours(planes: list[np.ndarray]) -> np.ndarray:
    """A table of RGB rows in which labels that touch in any of the 2-D `planes` differ."""
    size = _highest(planes) + 1
    lower, higher = np.divmod(_touching_pairs(planes, size), size)
    choice = ((np.arange(size) - 1) % len(_FIRST)).tolist()
    # Pairs are sorted by their lower label, so going backwards its higher neighbours are settled.
    labels, starts = np.unique(lower, return_index=True)
    neighbours, end = higher.tolist(), len(higher)
    for label, start in zip(labels[::-1].tolist(), starts[::-1].tolist(), strict=True):
        taken = {choice[other] for other in neighbours[start:end]}
        end = start
        if choice[label] in taken:
            free = [index for index in range(len(_FIRST)) if index not in taken]
            choice[label] = free[label % len(free)] if free else max(taken) + 1
    return np.array([colour(index) for index in range(max(choice) + 1)], np.uint8)[choice]


def _highest(planes: list[np.ndarray]) -> int:
    return max(int(plane.max()) for plane in planes)


def _touching_pairs(planes: list[np.ndarray], size: int) -> np.ndarray:
    """The sorted codes ``lower * size + higher`` of the labels other than 0 that share a side."""
    codes = []
    for plane in planes:
        for rows in strips(*plane.shape):
            part = plane[rows.start : rows.stop + 1]
            for one, other in ((part[1:], part[:-1]), (part[:, 1:], part[:, :-1])):
                differ = one != other
                one, other = one[differ].astype(np.int64), other[differ].astype(np.int64)
                codes.append(np.unique(np.minimum(one, other) * size + np.maximum(one, other)))
    pairs = np.unique(np.concatenate(codes))
    return pairs[pairs >= size]
