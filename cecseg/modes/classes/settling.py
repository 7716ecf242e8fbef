"""Try proposed classes on the pixels, and keep those that hold up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.entropy import make_code
from ...core.families import FixedCovariance
from ...core.hierarchy import Hierarchy
from ...core.labels import renumber
from ...core.merging import merge
from ...core.moments import Moments
from .classifier import Classifier
from .study import Partition, Study

_ROUNDS = 5
# Cutting one even spread of values in two leaves the halves 3.5 of their deviations apart.
_DISTINCT = 4.0
# Widths in pixels, as area over outline: a class of lone pixels has 0.5 and one of thin lines 1.
_SPECKLE = 0.75
_THIN = 1.7
# In cells: a narrower band has no texture of its own.
_THIN_TEXTURE = 2.2


def settle(study: Study, start: Classifier, detail: float, claims: np.ndarray | None = None) -> Classifier:
    """Merge the classes that do not pay for their borders, and drop seams and speckle.

    Without `claims` the means move to those of their pixels. With them the means are those of peaks
    and stay, and each class must win half the weight that it claims.
    """
    classifier, fixed = start, claims is not None
    claims = np.zeros(len(start.means)) if claims is None else claims
    for turn in range(_ROUNDS):
        if len(classifier.means) == 1:
            break
        found = study.labelled(classifier)
        groups = found.moments
        code = make_code(
            [FixedCovariance(classifier.covariance)], classifier.floor, groups.weights.sum(), tau=0.0
        )
        history = merge(groups, found.borders, code, limit=study.face_price / detail**2)
        joined = _unless_distinct(history, groups, classifier.floor)
        # Of classes that have just been joined, nothing is known yet.
        alone = np.bincount(joined, groups.weights > 0)[joined] == 1
        kept = (groups.weights > claims / 2) & ~(alone & _are_artefacts(study, classifier, found))
        kept[groups.weights.argmax()] = True
        kept &= [np.argmax(groups.weights * kept * (joined == one)) == at for at, one in enumerate(joined)]
        if turn and kept.all():
            return study.ordered(classifier)
        groups = groups.pooled(joined)
        means = classifier.means if fixed else groups.means[joined]
        classifier, claims = study.classifier(groups, means[kept]), claims[kept]
    while len(classifier.means) > 1 and not (present := study.areas(classifier) > 0).all():
        classifier = replace(
            classifier, means=classifier.means[present], numbers=classifier.numbers[: present.sum()]
        )
    return study.ordered(classifier)


def _unless_distinct(history: Hierarchy, groups: Moments, floor: np.ndarray) -> np.ndarray:
    """The new class of each group after the merges, but for those that join clearly different pixels."""
    labels = np.arange(len(groups))
    for node, (first, second) in enumerate(history.children, len(groups)):
        pair = groups.pooled(np.select([labels == first, labels == second], [0, 1], -1), 2)
        gap, spread = pair.means[0] - pair.means[1], pair.covariances.mean(axis=0) + np.diag(floor)
        if not pair.weights.all() or gap @ np.linalg.solve(spread, gap) < _DISTINCT**2:
            labels[(labels == first) | (labels == second)] = node
    return renumber(labels, by_appearance=True)


def _are_artefacts(study: Study, classifier: Classifier, found: Partition) -> np.ndarray:
    """Which classes are lone pixels, or thin remains of what mostly lies on blurred borders."""
    areas = found.moments.weights
    faces = np.bincount(found.borders.pairs.ravel(), found.borders.weights.repeat(2), len(areas)).astype(
        float
    )
    part = study.parts[0]
    axes = sum(area for area, side in zip(part.face_areas, part.shape, strict=True) if side > 1)
    widths = axes * areas / np.maximum(faces, 1e-9)
    if study.recipe.name == "texture":
        # The filters also misjudge the frame's edge, so that counts as outline.
        for labels in found.maps:
            for axis in np.flatnonzero(np.array(labels.shape) > 1):
                faces += np.bincount(labels.take([0, -1], axis).ravel(), minlength=len(areas) + 1)[1:]
        return axes * areas < _THIN_TEXTURE * faces
    thin = widths < max(_THIN, classifier.ramp)
    if len(areas) > 2 and thin.any():
        without, within = (
            study.areas(replace(classifier, ramp=ramp, sharpening=0.0))
            for ramp in (0, max(1, classifier.ramp))
        )
        return (widths < _SPECKLE) | (thin & (within < without / 2))
    return widths < _SPECKLE
