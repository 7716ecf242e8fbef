"""What every baseline starts from: the picture in Lab, at no more than the size it was tuned at."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.labels import close_gaps
from ..features.filters import fill_invalid
from ..features.sets import FeatureSet
from ..image.memory import MemorySource
from ..image.picture import Picture
from ..image.pyramid import enlarge
from ..image.raster import rasters
from ..image.scaling import Survey
from ..modes.solution import Labelling, Solution

# The baselines count windows and contours in pixels, and their constants suit BSDS500's size.
WORKING_PIXELS = 481 * 321


def to_lab(picture: Picture) -> np.ndarray:
    """Float32 Lab with L in 0..100, from values scaled as `cecseg.segment` scales them.

    Grey becomes L. Other bands give their first three principal components.
    """
    [raster] = rasters(picture)
    features = FeatureSet.choose("auto", Survey.of(raster), rgb=picture.rgb)
    levels = features.scaling.apply(raster)
    planes = features.fitted(levels).colour(levels.values)[:3, 0]
    return np.dstack([*planes, *np.zeros((3 - len(planes), *planes.shape[1:]), np.float32)])


@dataclass(frozen=True, eq=False)
class LabPicture:
    """The `original` at the working size. Where `valid` is False, `lab` repeats the nearest valid pixel."""

    original: Picture
    lab: np.ndarray
    valid: np.ndarray

    @classmethod
    def of(cls, picture: Picture) -> LabPicture:
        lab, valid = to_lab(picture), np.array(picture.valid)
        if valid.size > WORKING_PIXELS:
            size = [math.ceil(side * math.sqrt(WORKING_PIXELS / valid.size)) for side in valid.shape[::-1]]
            # Any working pixel under the centre of a valid pixel is valid, however thin the mask.
            shares = cv2.resize(valid.astype(np.float32), size, interpolation=cv2.INTER_AREA)
            valid = shares > 0
            lab = cv2.resize(lab * picture.valid[..., None], size, interpolation=cv2.INTER_AREA)
            lab /= np.where(valid, shares, 1)[..., None]
        return cls(picture, lab if valid.all() else fill_invalid(lab, valid), valid)

    def weighted(self, chroma: float) -> np.ndarray:
        """`lab` with a and b multiplied by `chroma`."""
        return self.lab * np.array([1, chroma, chroma], np.float32)

    def enlarged(self, labels: np.ndarray) -> np.ndarray:
        """Labels at the working size as labels of the picture."""
        return close_gaps(enlarge(labels[None], (1, *self.original.valid.shape))[0] * self.original.valid)

    def solution(self, labels: np.ndarray, nats: float, blocks: np.ndarray | None = None) -> Solution:
        """The result for `labels` and `blocks` at the working size, whose code is `nats` long in all."""
        cost = float(nats / np.count_nonzero(self.valid))
        block_map = None if blocks is None else self.enlarged(blocks)
        return Labelling(MemorySource(self.original), self.enlarged(labels), cost, block_map)
