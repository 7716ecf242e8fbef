"""What a user can do to a segmentation. Each edit is one step of the undo, and is compared by identity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .strokes import Strokes

if TYPE_CHECKING:
    from ..api.model import Model


@dataclass(frozen=True, eq=False)
class Click:
    """Among objects it drops the one under it and, if it is `inside`, adds one on the background."""

    pixel: tuple[int, ...]
    inside: bool


@dataclass(frozen=True, eq=False)
class BoundingBox:
    corners: tuple[int, ...]  # as `Segmentation.select` takes them
    time: int = 0  # the frame in which it adds an object


@dataclass(frozen=True, eq=False)
class Line:
    """A path of pixels (y, x) on one slice of a frame, with which to "join", "part" or "draw" objects."""

    tool: str
    time: int
    z: int
    path: np.ndarray


@dataclass(frozen=True, eq=False)
class Relabel:
    """Objects that were saved earlier, or painted with another tool, in place of all the present ones."""

    labels: np.ndarray


@dataclass(eq=False)
class Teach:
    """It keeps its `model` once that is fitted, so that no undo fits it again."""

    model: Model | None = None


@dataclass(frozen=True, eq=False)
class LevelChoice:
    detail: float


class Clear:
    """The marks before it no longer count."""


Edit = Click | BoundingBox | Line | Relabel | Teach | LevelChoice | Strokes | Clear
Edits = tuple[Edit, ...]
