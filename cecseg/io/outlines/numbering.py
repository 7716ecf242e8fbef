"""Give outlines their labels: one for each object, or one for each class."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from .outline import Outline


def object_labels(outlines: Sequence[Outline]) -> list[int]:
    """Each outline's own number, or else a new one. An annotation around QuPath's detections gets 0."""
    parents = _parents(outlines)
    unused = itertools.count(1 + max((one.label or 0 for one in outlines), default=0))
    return [0 if index in parents else one.label or next(unused) for index, one in enumerate(outlines)]


def _parents(outlines: Sequence[Outline]) -> set[int]:
    detections = [one.geometry for one in outlines if one.detection]
    if not detections:
        return set()
    centres = shapely.STRtree(shapely.centroid(shapely.envelope(np.array(detections))))
    return {
        index
        for index, one in enumerate(outlines)
        if not one.detection and len(centres.query(one.geometry, "contains"))
    }


def class_names(outlines: Sequence[Outline], wanted: Sequence[str] = ()) -> dict[int, str]:
    """The number of each named class.

    The `wanted` names come first. Without any, classes keep the numbers that the file pairs them with,
    or else are numbered in alphabetical order, which does not depend on the order of drawing.
    """
    names = _names(outlines)
    found = sorted(set(filter(None, names)), key=lambda name: (name.casefold(), name))
    if wanted:
        return dict(enumerate(dict.fromkeys([*wanted, *found]), 1))
    numbered = _stated_numbers(outlines)
    unnamed = [number for number, name in zip(_numbers(outlines), names, strict=True) if number and not name]
    others = [name for name in found if name not in numbered.values()]
    numbered.update(enumerate(others, 1 + max([*numbered, *unnamed], default=0)))
    return dict(sorted(numbered.items()))


def _stated_numbers(outlines: Sequence[Outline]) -> dict[int, str]:
    """The numbers that go with the classes' names, if they do so one to one."""
    pairs = set(filter(all, zip(_numbers(outlines), _names(outlines), strict=True)))
    numbered: dict[Any, Any] = dict(pairs)
    return numbered if len(pairs) == len(numbered) == len(set(numbered.values())) else {}


def class_labels(outlines: Sequence[Outline], names: Mapping[int, str] | None = None) -> list[int]:
    """The number of each outline's class, or 0 if it has none. If none has any, each is its own class."""
    own = class_names(outlines)
    if not names or not set(own.values()) <= set(names.values()):
        names = own
    number_of = {name: number for number, name in names.items()}
    # Numbers that do not go with the names are those of objects, and say nothing of a class.
    numbers = _numbers(outlines) if _stated_numbers(outlines) or not own else [None] * len(outlines)
    labels = [
        number_of[name] if name else number or 0
        for name, number in zip(_names(outlines), numbers, strict=True)
    ]
    return labels if any(labels) else object_labels(outlines)


def are_classes(outlines: Sequence[Outline]) -> bool:
    """Whether a truth is a map of classes: it has several, and no numbered or detected objects."""
    classes = {one.class_name or one.class_number for one in outlines} - {None}
    are_objects = all(one.label for one in outlines) or any(one.detection for one in outlines)
    return len(classes) > 1 and not are_objects


def _names(outlines: Sequence[Outline]) -> list[str | None]:
    classified = any(one.class_name or one.class_number for one in outlines)
    return [one.class_name if classified else one.name for one in outlines]


def _numbers(outlines: Sequence[Outline]) -> list[int | None]:
    numbered = any(one.class_number for one in outlines)
    return [one.class_number if numbered else one.label for one in outlines]
