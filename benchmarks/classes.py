"""The accuracy of mode "classes", beside baselines that are told the count or get the same strokes.

python -m benchmarks.classes suite|shares|repeats|strokes|deep|phases|real [--alone]
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import replace

import numpy as np
from scipy import ndimage

import cecseg
from benchmarks import classes_data as data
from benchmarks.classes_data import Example, mean_iou, row
from benchmarks.phases import REPORTING, Case
from cecseg.modes.classes.scorer import Scorer
from cecseg.scores.overlap import Overlap


def found_scores(example: Example) -> list[float]:
    """The Rand index with the count given and without it, and the count found."""
    found = cecseg.segment(example.picture, mode="classes", features=example.features, mask=example.mask)
    given = found.cut(n_segments=example.count)
    return [example.rand_index(given.labels), example.rand_index(found.labels), found.count]


def stroke_scores(examples: list[Example], *, related: bool, features: str = "auto") -> list[float]:
    """The IoU on the stroked pictures, and that of a model of every second one on the others."""
    same = [
        mean_iou(
            cecseg.segment(one.picture, seeds=one.strokes, mask=one.mask, features=features).labels, one.truth
        )
        for one in examples
    ]
    if not related:
        return [float(np.mean(same)), np.nan]
    pictures, seeds, masks = zip(
        *((one.picture, one.strokes, one.mask) for one in examples[::2]), strict=True
    )
    model = cecseg.fit(pictures, seeds=seeds, mask=masks, features=features)
    labels = np.concatenate(
        [model.predict(one.picture, mask=one.mask).labels.ravel() for one in examples[1::2]]
    )
    return [
        float(np.mean(same)),
        mean_iou(labels, np.concatenate([one.truth.ravel() for one in examples[1::2]])),
    ]


def table(columns: list[str], rows) -> None:
    row(*columns)
    scores = {}
    for name, values in rows:
        scores[name] = [float(value) for value in values]
        row(name, *scores[name])
    later = [values for name, values in scores.items() if name in data.LATER]
    if later:
        first = [values for name, values in scores.items() if name not in data.LATER]
        row("Mean of the first sets", *np.nanmean(first, axis=0).tolist())
        row("Mean of the later sets", *np.nanmean(later, axis=0).tolist())
    row("Mean", *np.nanmean(list(scores.values()), axis=0).tolist())


def suite(alone: bool) -> None:
    def scores(examples: list[Example]) -> list[float]:
        ours = np.array([found_scores(one) for one in examples])
        peers = [] if alone else [np.mean([data.clustering_scores(one) for one in examples], axis=0).max()]
        return [*ours.mean(axis=0), ours[:, 2].min(), *peers]

    columns = ["Set", "Count given", "Automatic", "Found", "Fewest", "Clustering"]
    table(columns, ((name, scores(examples)) for name, examples in data.suite().items()))


def shares(alone: bool) -> None:
    """The area by which the shares are off, with the count given."""

    def scores(one: Example) -> list[float]:
        ours = cecseg.segment(one.picture, mode="classes", n_segments=one.count).labels
        return [one.share_error(ours), *([] if alone else [one.share_error(data.multi_otsu(one))])]

    sets = {name: examples for name, examples in data.suite().items() if name not in data.WITHOUT_SHARES}
    rows = ((name, np.mean([scores(one) for one in examples], axis=0)) for name, examples in sets.items())
    table(["Set", "Share error", "Multi-Otsu"], rows)


def repeats(alone: bool) -> None:
    """How often a class's share moves by over a point: with another seed, and in the mirror image.

    The mirror image has the same right answer, but other pixels are sampled, and in another order.
    """

    def found(one: Example, index: slice, seed: int) -> np.ndarray:
        mask = None if one.mask is None else one.mask[:, index]
        picture = replace(one.picture, pixels=one.picture.pixels[:, index], valid=one.picture.valid[:, index])
        labels = cecseg.segment(picture, mode="classes", features=one.features, mask=mask, rng=seed).labels
        return np.bincount(labels[labels > 0], minlength=256) / np.count_nonzero(labels)

    def moved(one: Example) -> list[bool]:
        first = found(one, slice(None), 0)
        others = found(one, slice(None), 1), found(one, slice(None, None, -1), 0)
        return [np.abs(other - first).max() > 0.01 for other in others]

    rows = (
        (name, np.mean([moved(one) for one in examples], axis=0)) for name, examples in data.suite().items()
    )
    table(["Set", "Another seed", "Mirror image"], rows)


def strokes(alone: bool) -> None:
    def scores(examples: list[Example], related: bool) -> list[float]:
        peers = () if alone else data.forest_scores(examples, related=related)
        return [*stroke_scores(examples, related=related), *peers]

    columns = ["Set", "Same picture", "Other pictures", "Forest, same", "Forest, others"]
    table(columns, ((name, scores(one, name not in data.UNRELATED)) for name, one in data.suite().items()))


def deep(alone: bool) -> None:
    """The network is slow, so this takes the first two pictures of each set: one teaches the model."""

    def scores(examples: list[Example], related: bool) -> list[float]:
        return [
            x for name in ("auto", "deep") for x in stroke_scores(examples, related=related, features=name)
        ]

    columns = ["Set", "Same picture", "Other picture", "Deep, same", "Deep, other"]
    table(
        columns, ((name, scores(one[:2], name not in data.UNRELATED)) for name, one in data.suite().items())
    )


def smoothed_mixture(image: np.ndarray, truth: np.ndarray, found: cecseg.Segmentation) -> float:
    """The accuracy of a mixture that is told the count, at the better of two blurs, with our smoothing."""
    classifier, count, best = found._solution.classifier, truth.max() + 1, 0.0
    values = (image - image.min()) * 100 / np.ptp(image)
    for sigma in (1.0, 2.0):
        points = np.random.default_rng(0).choice(ndimage.gaussian_filter(values, sigma).ravel(), (5000, 1))
        means = data.clusterers(count, points.var())[1].fit(points.astype(float)).means_
        scorer = Scorer(
            means, np.array([classifier.scorers[0].covariances.mean(axis=0)] * count), np.arange(count)
        )
        peer = replace(
            classifier, scorers=[scorer], label_costs=np.zeros(count), numbers=np.arange(count) + 1
        )
        best = max(best, Overlap.between(cecseg.Model(peer).predict(image).labels, truth).accuracy())
    return best


def phase_scores(case: Case, alone: bool = True) -> list[float]:
    image, truth = case.make()
    found = cecseg.segment(image, mode="classes")
    peers = [] if alone else [smoothed_mixture(image, truth, found)]
    return [found.count == case.count, Overlap.between(found.labels, truth).accuracy(), *peers]


def phases(alone: bool) -> None:
    kinds: dict[str, list[Case]] = {}
    for case in map(Case, REPORTING):
        kinds.setdefault(f"{len(case.shape)}-D, {'blurred' if case.blurred else 'sharp'}", []).append(case)
    rows = (
        (kind, np.mean([phase_scores(one, alone) for one in cases], axis=0)) for kind, cases in kinds.items()
    )
    table(["Cases", "Right count", "Accuracy", "Smoothed mixture"], rows)


def real(alone: bool) -> None:
    rows = (
        (one.name, [*found_scores(one), *([] if alone else [max(data.clustering_scores(one))])])
        for one in data.real()
    )
    table(["Picture", "Count given", "Automatic", "Found", "Clustering"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (suite, shares, repeats, strokes, deep, phases, real)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", choices=parts, nargs="+")
    parser.add_argument("--alone", action="store_true", help="leave out the baselines")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cecseg.CecsegWarning)
    for name in arguments.parts:
        parts[name](arguments.alone)
