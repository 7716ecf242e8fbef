"""Classes from strokes: an ensemble of three discriminant analyses, weighted by cross-validation.

Each is a regularised one (Friedman, 1989) with Student densities, and sees more of the filter bank.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.entropy import make_code
from ...core.families import Gaussian
from ...core.moments import Moments
from ...errors import InputError
from ...features.bank import Bank
from ...features.planes import Planes
from ...image.windows import Window
from . import constants
from .classifier import Classifier
from .energy import Energy
from .grouping import clustered
from .scorer import Scorer

MOST_CLASSES = 255
STROKE_ROWS = 1500  # at most as many pixels of each class's strokes are used...
FRAME_ROWS = 3000  # ...and as many of a frame as a whole
_FOLDS = 3  # of the cross-validation that weighs the scorers
_MOST_DENSITIES = 3  # in one class's mixture
_LEAST_ROWS = 10  # pixels that a density needs
_DECIMALS = 5  # numbers are rounded so that a model stays small
_LEAST_FLOOR = 2e-4  # keeps rounded covariances positive definite
# Errors under this do not tell scorers apart, and a scorer with less than this weight is not worth its time.
_NEGLIGIBLE = 0.02
_SHARE_ROUNDS = 8  # of EM, which estimates the classes' priors from the whole frame


class Rows(NamedTuple):
    """The planes (plane, pixel) of some pixels. Those with the number 0 stand for their whole frame."""

    fine: np.ndarray
    coarse: np.ndarray
    numbers: np.ndarray
    strokes: np.ndarray  # which stroke of its frame a pixel lies on


def rows_of(
    window: Window,
    planes: Planes,
    seeds: np.ndarray,
    counted: np.ndarray | None,
    frame_rows: int = FRAME_ROWS,
) -> Rows:
    """The rows under a window's strokes (z, y, x), and `frame_rows` of its `counted` pixels or of all."""
    from scipy.ndimage import label

    raster, marked = window.raster, np.flatnonzero(seeds)
    marked = marked[_some(seeds.ravel()[marked], STROKE_ROWS)]
    size = seeds.size if counted is None else np.count_nonzero(counted)
    others = np.random.default_rng(0).integers(size, size=frame_rows)
    others = others if counted is None else np.flatnonzero(counted)[others]
    places = np.array(np.unravel_index(np.append(marked, others), seeds.shape))
    # Strokes are told apart on a coarse grid, which is quick and bridges their gaps.
    grid = np.zeros([side // 4 + 1 for side in seeds.shape], bool)
    grid[*places[:, : len(marked)] // 4] = True
    strokes = label(grid, np.ones((3, 3, 3)))[0][*places // 4]
    numbers, parts = np.append(seeds.ravel()[marked], np.zeros(len(others), seeds.dtype)), []
    strides = np.array(planes.features.alignment(raster.spacing))[:, None]
    for tile in planes.tiles(window, sum(constants.STROKE_ROUNDS), 0):
        cells, own = tile.cells(), tile.own
        assert cells.coarse is not None
        inside = np.all(
            [(at >= part.start) & (at < part.stop) for at, part in zip(places, own, strict=True)], axis=0
        )
        local = places[:, inside] - np.subtract(tile.window.origin, window.origin)[:, None]
        parts.append(
            Rows(
                cells.planes[:, *local], cells.coarse[:, *local // strides], numbers[inside], strokes[inside]
            )
        )
    return joined(parts)


def learn(bank: Bank, frames: Sequence[Rows]) -> Classifier:
    """The classifier that the rows of some frames teach."""
    rows = joined(
        [
            one._replace(strokes=one.strokes.astype(np.int64) + (index << 32))
            for index, one in enumerate(frames)
        ]
    )
    rows = Rows(*(column[..., _some(rows.numbers, FRAME_ROWS)] for column in rows))
    unlabelled, numbers = rows.numbers == 0, np.unique(rows.numbers[rows.numbers > 0])
    if len(numbers) > MOST_CLASSES:
        raise InputError(f"seeds may name at most {MOST_CLASSES} classes; got {len(numbers)}")
    labelled, classes = ~unlabelled, np.searchsorted(numbers, rows.numbers)
    own = constants.STROKE_OWN_COVARIANCE
    values = rows.fine[: bank.plain]
    floor = _floor(values[:, unlabelled], constants.VALUE_FLOOR)
    if len(numbers) == 1:
        # A single class is set against the picture as a whole, which gives it a confidence.
        labelled, numbers, own = np.ones_like(labelled), numbers.repeat(2), 1.0
        classes = densities = unlabelled.astype(int)
    else:
        classes = classes[labelled]
        densities = _densities(values[-bank.smoothed :, labelled], classes, floor[-bank.smoothed :])
    folds, scorers, errors = _folds(classes, rows.strokes[labelled]), [], []
    for planes in values, rows.fine, rows.coarse:
        floors = floor if planes is values else _floor(planes[:, unlabelled], constants.FILTER_FLOOR)
        training = _TrainingSet(planes[:, labelled], classes, densities, floors, own)
        scorers.append(training.scorer(np.ones(len(classes), bool)))
        errors.append(training.error(folds))
    # Filters are trusted only after a trial, for which single pixels leave no room.
    weights = (np.array(errors) + _NEGLIGIBLE) ** -constants.SELECTIVITY if folds.max() >= 0 else np.eye(3)[0]
    weights[-1] *= constants.STROKE_WIDE_SHARE
    weights[weights <= _NEGLIGIBLE * weights.sum()] = 0.0
    weights *= constants.STROKE_WEIGHT / weights.sum()
    chosen = [
        replace(scorer, weight=float(weight), coarse=scorer is scorers[-1])
        for scorer, weight in zip(scorers, weights, strict=True)
        if weight
    ]
    lengths = np.sum(
        [one.lengths((rows.coarse if one.coarse else rows.fine)[:, unlabelled]) for one in chosen], axis=0
    )
    shares = np.ones(len(numbers))
    for _ in range(_SHARE_ROUNDS if np.ptp(numbers) else 0):
        shares = _posteriors(lengths - np.log(shares)[:, None]).mean(axis=1) + 1e-3
    energy = Energy(Gaussian(), floor, constants.STROKE_LABEL_WEIGHT, constants.FACE_PRICE, 0.0)
    return Classifier(
        bank,
        chosen,
        -energy.label_weight * np.log(shares),
        numbers,
        constants.STROKE_COUPLING,
        constants.STROKE_ROUNDS,
        energy,
    )


def _floor(planes: np.ndarray, share: float) -> np.ndarray:
    return share * planes.var(axis=1, dtype=np.float64) + _LEAST_FLOOR


def joined(parts: Sequence[Rows]) -> Rows:
    return Rows(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


def _some(numbers: np.ndarray, most: int) -> np.ndarray:
    """The rising indices of up to `most` evenly spread entries of each number."""
    order = np.argsort(numbers, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
    return np.sort(np.concatenate([run[:: -(-len(run) // most)] for run in runs]))


def _densities(values: np.ndarray, classes: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The density of each pixel, rising with its class. A class may be several materials."""
    result, rng = np.zeros(len(classes), int), np.random.default_rng(0)
    for index in range(classes.max() + 1):
        points, first = Moments.of_points(values[:, classes == index].T), result.max() + (index > 0)
        code = make_code([Gaussian()], floor, len(points))
        tries = [clustered(points, count + 1, code, 1, rng) for count in range(_MOST_DENSITIES)]
        tries = [tries[0], *(one for one in tries[1:] if one.groups.weights.min() >= _LEAST_ROWS)]
        best = min(
            tries, key=lambda one: one.energy / len(points) + constants.DENSITY_PRICE * len(one.groups)
        )
        result[classes == index] = first + best.labels
    return result


def _folds(classes: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    """The turn in which each pixel is left out: with its stroke, or a part of its class's only one."""
    folds = np.zeros(len(classes), int)
    for index in range(classes.max() + 1):
        ranks = np.unique(strokes[classes == index], return_inverse=True)[1]
        parts = np.arange(len(ranks)) * _FOLDS // len(ranks) if len(ranks) > 1 else -1
        folds[classes == index] = ranks % _FOLDS if ranks.any() else parts
    return folds


class _TrainingSet(NamedTuple):
    """Some planes of the stroked pixels, with the class and the density of each pixel."""

    planes: np.ndarray
    classes: np.ndarray
    densities: np.ndarray
    floor: np.ndarray
    own: float  # the share of a density's own covariance; the rest is the mean of all

    def scorer(self, used: np.ndarray) -> Scorer:
        present, first = np.unique(self.densities[used], return_index=True)
        groups = [self.planes[:, used & (self.densities == one)].astype(np.float64) for one in present]
        own = np.array([np.atleast_2d(np.cov(one, bias=True)) for one in groups])
        lower = np.tril(self.own * own + (1 - self.own) * own.mean(axis=0) + np.diag(self.floor)).round(
            _DECIMALS
        )
        means = np.array([one.mean(axis=1) for one in groups]).round(_DECIMALS)
        return Scorer(means, lower + np.tril(lower, -1).mT, self.classes[used][first], constants.FREEDOM)

    def error(self, folds: np.ndarray) -> float:
        """The chance of a wrong class for a pixel whose stroke is left out, as the mean over the classes."""
        wrong = np.zeros(len(folds))
        for out in (folds == fold for fold in range(_FOLDS) if fold in folds):
            chances = _posteriors(constants.STROKE_WEIGHT * self.scorer(~out).lengths(self.planes[:, out]))
            wrong[out] = 1 - chances[self.classes[out], np.arange(out.sum())]
        return float(np.mean(np.bincount(self.classes, wrong) / np.bincount(self.classes)))


def _posteriors(lengths: np.ndarray) -> np.ndarray:
    odds = np.exp(lengths.min(axis=0) - lengths)
    return odds / odds.sum(axis=0)
