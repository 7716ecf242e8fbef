"""Classes on a sample: from groups to a classifier, and from a classifier to its energy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...blocks.meanfield import strongest, unframed
from ...core.lloyd import densities
from ...core.moments import Moments
from ...features.sampled import SamplePlanes
from ...image.boxes import whole
from ..options import Options
from .classifier import Classifier
from .energy import Energy, outline
from .scorer import Scorer


@dataclass(frozen=True, eq=False)
class Fit:
    """A classifier, with the class from 1 that it gives each pixel of each piece, and their energy."""

    classifier: Classifier
    maps: list[np.ndarray]
    groups: Moments
    cost: float


class Prepared(SamplePlanes):
    """Everything about a search that does not depend on the level."""

    def classifier(
        self, groups: Moments, energy: Energy, coupling: float, rounds: tuple[int, ...], own: float = 1.0
    ) -> Classifier:
        """A class for each group. Its covariance is its own to the share `own`, and else that of all."""
        shares = groups.weights / groups.weights.sum()
        means, covariances = densities(groups, energy.code(1.0))
        covariances = own * covariances + (1 - own) * np.tensordot(shares, covariances, 1)
        scorer = Scorer(means, covariances, np.arange(len(means)))
        numbers = np.arange(len(means) + (self.features.surround is not None)) + 1
        return Classifier(
            self.features, [scorer], -energy.label_weight * np.log(shares), numbers, coupling, rounds, energy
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


def ruled_out(options: Options) -> dict[str, Any]:
    """The fields of features that the options switch off. The user's own planes have no lighting."""
    if not isinstance(options.features, str):
        return {"flatten": False, "exposure": None}
    return {"exposure": None} if options.exposure == "fixed" else {}
