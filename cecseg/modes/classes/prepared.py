"""Classes on a sample: from groups to a classifier, and from a classifier to its energy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...blocks.meanfield import strongest, unframed
from ...core.lloyd import densities
from ...core.moments import Moments
from ...features.filters import highest
from ...features.sampled import SamplePlanes
from ...image.boxes import whole
from ..options import Options
from . import constants
from .classifier import Classifier
from .energy import Energy, outline
from .scorer import Scorer

_FEW_CELLS = 20  # an interior of this many cells moves its class's mean half way


@dataclass(frozen=True, eq=False)
class ClassFit:
    """A classifier, with the class from 1 that it gives each pixel of each piece, and their energy."""

    classifier: Classifier
    maps: list[np.ndarray]
    groups: Moments
    cost: float


class Prepared(SamplePlanes):
    """Everything about a search that does not depend on the level."""

    def classifier(self, groups: Moments, energy: Energy, own: float) -> Classifier:
        """A class for each group. The share `own` of its covariance is its own, and the rest is pooled."""
        shares = groups.weights / groups.weights.sum()
        means, covariances = densities(groups, energy.code(1.0))
        covariances = own * covariances + (1 - own) * np.tensordot(shares, covariances, 1)
        scorer = Scorer(means, covariances, np.arange(len(means)))
        numbers = np.arange(len(means) + (self.features.surround is not None)) + 1
        costs, smoothing = -energy.label_weight * np.log(shares), (constants.COUPLING, constants.ROUNDS)
        return Classifier(self.features, [scorer], costs, numbers, *smoothing, energy)

    def fit(self, classifier: Classifier) -> ClassFit:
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
        return ClassFit(classifier, maps, groups, classifier.energy.of(groups, faces, pixels))

    def interiors(self, fit: ClassFit) -> Moments:
        """The moments of the cells around which all are of one class."""
        parts = []
        for piece, cells, ranks in zip(self.pieces, self.cells, fit.maps, strict=True):
            plane, grain = ranks.astype(np.float32), self.features.grain(piece.window.raster.spacing)
            inner = ranks * (highest(plane, (1, 1, 1)) == -highest(-plane, (1, 1, 1), ranks > 0))
            parts.append(fit.classifier.energy.moments(cells.planes, inner, len(fit.groups), grain))
        return Moments.summed(parts)

    def purified(self, fit: ClassFit) -> ClassFit:
        """The fit with the `interiors`' means: mixed pixels pull a class towards its neighbours."""
        inner, (scorer,) = self.interiors(fit), fit.classifier.scorers
        trust = (inner.weights / (inner.weights + _FEW_CELLS))[:, None]
        scorer = replace(scorer, means=scorer.means + trust * (inner.means - scorer.means))
        pure = self.fit(replace(fit.classifier, scorers=[scorer]))
        return pure if pure.groups.weights.all() else fit

    def numbered(self, fit: ClassFit) -> Classifier:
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


def ruled_out(options: Options) -> dict[str, Any]:
    """The fields of features that the options switch off. The user's own planes have no lighting."""
    if not isinstance(options.features, str):
        return {"flatten": False, "exposure": None}
    return {"exposure": None} if options.exposure == "fixed" else {}
