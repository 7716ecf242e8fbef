"""Blocks with their moments and borders: what a mode prepares once, and solves on many times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.caching import cached_property
from ..core.graph import Borders
from ..core.moments import Moments
from .adjacency import Faces, block_faces
from .statistics import block_moments


@dataclass(frozen=True, eq=False)
class BlockGraph:
    """The `count` blocks of the block map `blocks`. It depends on neither `detail` nor strokes."""

    blocks: np.ndarray
    count: int
    moments: Moments
    face_areas: Sequence[float]

    @classmethod
    def of(
        cls, planes: np.ndarray, blocks: np.ndarray, count: int, face_areas: Sequence[float]
    ) -> BlockGraph:
        """The graph whose moments are those of `planes` (feature, z, y, x)."""
        return cls(blocks, count, block_moments(planes, blocks, count), face_areas)

    @cached_property
    def faces(self) -> Faces:
        return block_faces(self.blocks, self.count, self.face_areas)

    @property
    def borders(self) -> Borders:
        """The borders, weighed by their length or area."""
        return self.faces.borders


def painted(groups: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """The label map in which block b has the label ``groups[b - 1] + 1``."""
    return np.append(0, groups + 1).astype(np.int32)[blocks]
