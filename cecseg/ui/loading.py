"""Strokes and labels that a user loads into a viewer."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..image.source import Source
from ..io import marks

_PICTURE_VALUES = 16  # A map with no more distinct values than this is never taken for a picture.
_PICTURE_CHANGES = 0.25  # In a picture, over this share of the pixels that are not 0 differ from the next.


def label_map(name: str, given: Any, source: Source) -> np.ndarray:
    """An array or a file of "strokes" or "labels", checked, in the shape of the picture's labels."""
    source.require_memory(name)
    own = source.header.path
    is_file = isinstance(given, str | os.PathLike)
    if is_file and own is not None and Path(given).resolve() == own.resolve():
        raise InputError(f"{given} is the picture itself, and no map of {name}")
    labels = marks.label_map(name, given, source, first_frame=name == "strokes")
    if is_file and _is_picture(labels):
        raise InputError(f"{given} looks like a picture, and not like a map of {name}")
    return labels.reshape(source.header.valid.shape)


def _is_picture(values: np.ndarray) -> bool:
    left, right = values[..., :-1], values[..., 1:]
    changes = np.count_nonzero((left > 0) & (right > 0) & (left != right))
    if changes <= _PICTURE_CHANGES * np.count_nonzero(values):
        return False
    return len(np.unique(values)) > _PICTURE_VALUES
