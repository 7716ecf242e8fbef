"""A sample as planes: everything about a search that does not depend on the level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...core.caching import cached_property
from ...core.families import Gaussian, as_family
from ...core.lloyd import densities
from ...core.moments import Moments
from ...errors import InputError
from ...features.conditions import Conditions
from ...features.materials import Cells, MaterialFeatures
from ...features.ramps import ramp_reach
from ...features.surround import has_value, is_surround
from ...image.boxes import whole
from ...image.noise import noise_levels
from ...image.scaling import MOST_BANDS, Survey
from ..options import Options
from .classifier import Classifier
from .energy import Energy, outline
from .meanfield import strongest, unframed
from .sample import Piece, Sample
from .scorer import Scorer

# Steps under this share of the deviation count as noise even in a clean picture.
_LEAST_NOISE = 0.02
# The pooling of texture blurs every border over this many cells.
_TEXTURE_RAMP = 3
_POINTS = 1 << 13

Features = TypeVar("Features", bound=MaterialFeatures)


@dataclass(frozen=True, eq=False)
class Fit:
    """A classifier, with the class from 1 that it gives each pixel of each piece, and their energy."""

    classifier: Classifier
    maps: list[np.ndarray]
    groups: Moments
    cost: float


@dataclass(frozen=True, eq=False)
class Prepared:
    """The `cells` of each piece under `features`, and the `conditions` of their frames."""

    pieces: Sequence[Piece]
    features: MaterialFeatures
    conditions: dict[int, Conditions]
    cells: list[Cells]

    @classmethod
    def of(cls, sample: Sample, options: Options, *, flatten: bool = True, surround: bool = True) -> Prepared:
        """Choose the features for a sample. Without `surround`, one counts as a material."""
        if not (pieces := sample.pieces):
            raise InputError("there is no valid pixel to fit classes on")
        rasters, overviews = (
            [one.window.raster for one in pieces],
            {one.frame: one.overview for one in pieces},
        )
        rim = next((one.rim for one in overviews.values() if one.rim is not None and surround), None)
        if rim is not None and (rim := rim if is_surround(rim, rasters) else None) is not None:
            rasters = [replace(one, valid=one.inside & ~has_value(one, rim)) for one in rasters]
        survey = replace(Survey.join([Survey.of(one) for one in rasters]), grey=sample.grey)
        survey = replace(survey, sample=survey.sample[:: 1 + len(survey.sample) // (2 * _POINTS)])
        features = MaterialFeatures.for_pictures(
            options.feature_name, survey, list(overviews.values()), rgb=sample.rgb
        )
        features = replace(with_options(features, options, flatten=flatten), surround=rim)
        conditions = {frame: features.conditions(overview) for frame, overview in overviews.items()}
        plain = cls(
            pieces,
            features,
            conditions,
            [features.cells(one.window, conditions[one.frame]) for one in pieces],
        )
        # A floor is a variance for each plane. Only the full Gaussians are the same along other axes.
        if len(plain.deviations) > 1 and isinstance(as_family(options.family), Gaussian):
            centred = plain.points() - plain.points().mean(axis=0)
            plain = plain.finished(
                rotation=np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :MOST_BANDS].copy()
            )
        rasters, scale = (
            [one.raster for one in plain.cells],
            np.full(len(plain.deviations), plain.deviations.max()),
        )
        return plain.finished(ramp=_TEXTURE_RAMP if features.reach else ramp_reach(rasters, scale))

    def finished(self, **fields: object) -> Prepared:
        """The same after a further rotation or sharpening."""
        features = replace(self.features, **fields)  # type: ignore[arg-type]
        step = features if "rotation" in fields else replace(features, rotation=None)
        return Prepared(self.pieces, features, self.conditions, [step.finished(one) for one in self.cells])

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

    def noise(self, lag: int = 1) -> np.ndarray:
        """The deviation of the noise in each plane, by the steps between cells `lag` apart."""
        least = _LEAST_NOISE * max(self.deviations.max(), self.features.deviation)
        return np.maximum(noise_levels([one.raster for one in self.cells], lag), least)

    def classifier(self, groups: Moments, energy: Energy, coupling: float, own: float = 1.0) -> Classifier:
        """A class for each group. Its covariance is its own to the share `own`, and else that of all."""
        shares = groups.weights / groups.weights.sum()
        means, covariances = densities(groups, energy.code(1.0))
        covariances = own * covariances + (1 - own) * np.tensordot(shares, covariances, 1)
        scorer = Scorer(means, covariances, np.arange(len(means)))
        numbers = np.arange(len(means) + (self.features.surround is not None)) + 1
        return Classifier(
            self.features, [scorer], -energy.label_weight * np.log(shares), numbers, coupling, energy
        )

    def fit(self, classifier: Classifier) -> Fit:
        """Label the sample."""
        maps, parts, faces, pixels, count = [], [], 0.0, 0, len(classifier.label_costs)
        for piece, cells in zip(self.pieces, self.cells, strict=True):
            raster = self.features.materials(piece.window.raster)
            ranks = raster.inside.astype(np.int32)
            if count > 1:
                ranks *= 1 + unframed(strongest(classifier.shares(cells, raster.shape, raster.spacing)))
            maps.append(ranks)
            parts.append(
                classifier.energy.moments(cells.planes, ranks, count, self.features.grain(raster.spacing))
            )
            found = outline(ranks, whole(raster.shape), raster.face_areas)
            faces, pixels = faces + found["faces"], pixels + found["pixels"]
        groups = Moments.summed(parts)
        return Fit(classifier, maps, groups, classifier.energy.of(groups, faces, pixels))

    def numbered(self, fit: Fit) -> Classifier:
        """The fit's classifier, with the classes and any surround numbered by rising brightness."""
        features, count = self.features, len(fit.groups)
        weights = (
            np.array([0.299, 0.587, 0.114]) if features.scaling.kind == "rgb" else np.ones(features.channels)
        )
        sums, areas = np.zeros((2, count + 1))
        for piece, ranks in zip(self.pieces, fit.maps, strict=True):
            brightness = piece.window.raster.values[ranks > 0] @ weights / self.conditions[piece.frame].gain
            sums += np.bincount(ranks[ranks > 0], brightness, count + 1)
            areas += np.bincount(ranks.ravel(), minlength=count + 1)
        levels = sums[1:] / np.maximum(areas[1:], 1)
        levels = levels if features.surround is None else np.append(levels, features.surround @ weights)
        return replace(fit.classifier, numbers=np.argsort(np.argsort(levels, kind="stable")) + 1)


def with_options(features: Features, options: Options, *, flatten: bool = True) -> Features:
    """The features without what the options rule out. The user's own planes have no lighting or exposure."""
    named = isinstance(options.features, str)
    exposure = features.exposure if named and options.exposure == "auto" else None
    return replace(features, flatten=flatten and named, exposure=exposure)
