"""What is kept of each picture for the outputs about a whole run. Importing this is cheap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Thumbnail:
    """A small picture with outlines, and the scale bar and legend that the page draws for it."""

    jpeg: bytes
    width: int
    height: int
    bar_share: float  # the scale bar's length, as a share of the width
    bar_text: str
    legend: tuple[tuple[str, str], ...] = ()  # each class's name and CSS colour


@dataclass(frozen=True, eq=False)
class PictureRecord:
    """One picture's results, without anything as large as the picture."""

    name: str
    fields: Mapping[str, str] = field(default_factory=dict)  # the parts of its file's name
    table: Mapping[str, np.ndarray] | None = None  # a row for each object
    shares: Mapping[Any, float] = field(default_factory=dict)  # by number or name
    count: int | None = None  # of its regions; a table has its own count
    warnings: Sequence[str] = ()
    thumbnail: Thumbnail | None = None
