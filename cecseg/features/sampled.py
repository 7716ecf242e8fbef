"""A sample as planes, with what is measured on them: deviations, noise and blur."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..core.caching import cached_property
from ..errors import InputError
from ..image.noise import noise_levels
from ..image.scaling import MOST_BANDS, Survey, by_noise_fraction
from .conditions import Conditions
from .materials import Cells, MaterialFeatures
from .mixing import blur_reach
from .sample import Piece, Sample
from .surround import has_value, is_surround

# Steps under this share of the deviation count as noise even in a clean picture.
_LEAST_NOISE = 0.02
# The pooling of texture blurs every border over this many cells.
_TEXTURE_RAMP = 3
_POINTS = 1 << 13  # cells from which deviations and axes are measured
_NOISE_PIECES = 16  # windows from which noise is measured


@dataclass(frozen=True, eq=False)
class SamplePlanes:
    """The `cells` of each piece under `features`, and the `conditions` of their frames."""

    pieces: Sequence[Piece]
    features: MaterialFeatures
    conditions: dict[int, Conditions]
    cells: list[Cells]

    @classmethod
    def of(cls, sample: Sample, *, surround: bool, rotate: bool, **fields: Any) -> Self:
        """Choose the features for a sample, but for the given `fields`.

        Without `surround`, one counts as a material. `rotate` turns the planes to their principal axes.
        """
        if not (pieces := sample.pieces):
            raise InputError("there is no valid pixel to fit classes on")
        features = replace(_features(sample, pieces, surround), **fields)
        overviews = {one.frame: one.overview for one in pieces}
        conditions = {frame: features.conditions(overview) for frame, overview in overviews.items()}
        cells = [features.cells(one.window, conditions[one.frame]) for one in pieces]
        planes = cls(pieces, features, conditions, cells)
        if rotate and len(planes.deviations) > 1:
            axes = np.linalg.eigh(np.cov(planes.points().T, bias=True))[1]
            planes = planes.finished(rotation=axes[:, ::-1][:, :MOST_BANDS].copy())
        if features.reach:
            return planes.finished(ramp=_TEXTURE_RAMP)
        scales = np.full_like(planes.deviations, planes.deviations.max())
        return planes.finished(ramp=blur_reach([one.raster for one in planes.cells], scales))

    def finished(self, **fields: Any) -> Self:
        """The same after a further rotation or unmixing."""
        features = replace(self.features, **fields)
        step = features if "rotation" in fields else replace(features, rotation=None)
        return replace(self, features=features, cells=[step.finished(one) for one in self.cells])

    def points(self, most: float = _POINTS) -> np.ndarray:
        """The planes (n, planes) of about `most` valid cells."""
        every = int(sum(one.raster.size for one in self.cells) / most) | 1
        flat = [
            one.planes.reshape(len(one.planes), -1)[:, np.flatnonzero(one.raster.inside)[::every]]
            for one in self.cells
        ]
        return np.concatenate(flat, axis=1, dtype=np.float64).T

    @cached_property
    def deviations(self) -> np.ndarray:
        return np.maximum(self.points().std(axis=0), 1e-3)

    @property
    def is_blank(self) -> bool:
        """Whether lighting was all that there was, without even noise."""
        return bool(self.deviations.max() < _LEAST_NOISE * self.features.deviation)

    def noise(self, lag: int = 1, least: float = _LEAST_NOISE) -> np.ndarray:
        """The deviation of the noise in each plane, by the steps between cells `lag` apart."""
        least *= max(self.deviations.max(), self.features.deviation)
        rasters = [raster for one in self.cells if (raster := one.raster).size]
        return np.maximum(noise_levels(rasters[:: 1 + len(rasters) // _NOISE_PIECES], lag), least)


def _features(sample: Sample, pieces: Sequence[Piece], surround: bool) -> MaterialFeatures:
    rasters = [one.window.raster for one in pieces]
    overviews = list({one.frame: one.overview for one in pieces}.values())
    rim = next((one.rim for one in overviews if one.rim is not None), None) if surround else None
    if rim is not None and is_surround(rim, rasters):
        rasters = [replace(one, valid=one.inside & ~has_value(one, rim)) for one in rasters]
    else:
        rim = None
    depth = max(one.depth for one in overviews)
    gains = [one.overview.depth.gain_over(depth) for one in pieces]
    rasters = [
        one if gain == 1 else replace(one, values=one.values / gain)
        for one, gain in zip(rasters, gains, strict=True)
    ]
    survey = Survey.join([Survey.of(one) for one in rasters if one.size])
    survey = replace(
        survey, sample=survey.sample[:: 1 + len(survey.sample) // (2 * _POINTS)], grey=sample.grey
    )
    features = MaterialFeatures.for_pictures(sample.features, survey, overviews, rgb=sample.rgb)
    scaling = by_noise_fraction(features.scaling, rasters) if features.is_reduced else features.scaling
    return replace(features, scaling=scaling, surround=rim)
