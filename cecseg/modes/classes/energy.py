"""The energy of classes: the paper's code length, with prices for each border's faces and each class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...blocks.statistics import block_moments
from ...core.entropy import Code, group_lengths, make_code
from ...core.families import Family
from ...core.moments import Moments
from ...image.boxes import Box
from ...image.mosaic import Record
from ..solution import COST_TERMS

# A class costs at least this many nats, so that a few pixels of noise make none.
_LEAST_PRICE = 10.0


@dataclass(frozen=True, eq=False)
class Energy:
    """For each pixel: ``sum p (H - label_weight ln p) + face_price faces / pixels + class_price count``."""

    family: Family
    floor: np.ndarray  # added to the variance of each of the first planes; the others do not count
    label_weight: float
    face_price: float
    class_price: float

    def code(self, total: float) -> Code:
        return make_code([self.family], self.floor, total, tau=self.label_weight)

    def of(self, groups: Moments, faces: float, pixels: float) -> float:
        """The nats for each pixel. `faces` is the area of the borders between the classes `groups`."""
        return sum(self.terms(groups, faces, pixels).values())

    def terms(self, groups: Moments, faces: float, pixels: float) -> dict[str, float]:
        """The parts of `of`. The price of the classes is counted with their labels."""
        if not (total := groups.weights.sum()):
            return dict.fromkeys(COST_TERMS, 0.0)
        shares = groups.weights[groups.weights > 0] / total
        prices = (self.class_price + _LEAST_PRICE / pixels) * len(shares)
        return {
            "cross_entropy": float(group_lengths(groups, self.code(total)._replace(tau=0.0)).sum() / total),
            "labels": float(prices - self.label_weight * shares @ np.log(shares)),
            "borders": float(self.face_price * faces / pixels),
        }

    def moments(self, planes: np.ndarray, ranks: np.ndarray, count: int, grain: Sequence[int]) -> Moments:
        """Those of the cells by class. A cell has the class from 1 that `ranks` gives its first pixel."""
        corners = tuple(slice(None, None, side) for side in grain)
        return block_moments(planes[: len(self.floor)], ranks[corners], count)


def outline(ranks: np.ndarray, own: Box, areas: Sequence[float]) -> Record:
    """The "pixels" of a box that have a rank, and the area of the "faces" from them to a later, other one."""
    faces = 0.0
    for axis, part in enumerate(own):
        lines = np.moveaxis(ranks[*own[:axis], part.start : part.stop + 1, *own[axis + 1 :]], axis, 0)
        faces += areas[axis] * np.count_nonzero(
            (lines[1:] != lines[:-1]) & (lines[1:] > 0) & (lines[:-1] > 0)
        )
    return {"faces": faces, "pixels": np.count_nonzero(ranks[own])}
