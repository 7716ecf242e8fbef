"""Tune the compared methods on BSDS500 train, and print the constants for cecseg/mdl/settings.py.

    python -m training.baselines [METHOD ...]

Every method gets a grid search on the same pictures for the one setting with the highest sum of
covering and PRI. The rules that choose a distortion for each picture have more to learn, so they are
then fitted on more pictures, with the start that settings.py holds: run `ctm-gamma` and
`tbes-contrast` after pasting the results of `ctm` and `tbes`.
"""

from __future__ import annotations

import argparse
import functools
import itertools
from collections.abc import Iterator

import numpy as np

import cecseg
from benchmarks import bsds
from cecseg.image.picture import as_picture
from cecseg.mdl import settings
from cecseg.mdl.lab import LabPicture
from cecseg.mdl.lossy import Textures, epsilon_for
from cecseg.mdl.peers import LABELLERS
from cecseg.mdl.settings import Initialisation
from cecseg.mdl.texture_boundary import TbesModel, contrasts
from cecseg.scores.pooling import pool

STARTS = [
    Initialisation(200, 1, (10, 0)),
    Initialisation(200, 1.4, (15, 1.5)),
    Initialisation(200, 1, (25, 2.5)),
    Initialisation(500, 2, (15, 1)),
    Initialisation(270, 1.5),
    Initialisation(270, 2.5),
    Initialisation(600, 1),
    Initialisation(600, 1.5),
]
MDL = {
    "ma": (functools.partial(Textures.of, adjacent=False), (2.8, 4, 5.6, 8)),
    "ctm": (functools.partial(Textures.of, adjacent=True), (2.8, 4, 5.6, 8)),
    "tbes": (TbesModel.of, (55, 70, 90, 120)),
}
GRIDS = {
    "plain": {"features": ("rgb", "rgbxy", "lab", "labxy"), "detail": (0.3, 0.5, 1.0)},
    "felzenszwalb": {"scale": (140, 250, 400), "sigma": (1.2, 1.8), "min_size": (600, 1500)},
    "slic": {"count": (4, 6), "compactness": (2, 4, 8), "sigma": (3, 5)},
    "kmeans": {"count": (3, 4, 6), "sigma": (3, 8), "position": (15, 40, 90)},
    "gmm": {"count": (3, 5, 7), "sigma": (1.5, 4), "position": (10, 40, 150)},
}
GAMMAS = (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25)
TBES_EPSILONS = np.array([40, 50, 60, 72, 85, 100, 130])


def merit(rows: np.ndarray) -> np.ndarray:
    """What is maximised, pooled over the first axis."""
    scores = pool(rows)
    return scores["covering"] + scores["pri"]


def describe(rows: np.ndarray) -> str:
    return "covering {covering:.3f}  PRI {pri:.3f}  VI {vi:.2f}".format(**pool(rows))


def report(method: str, names: list, rows: np.ndarray) -> None:
    """Print the scores of each setting, and the best one."""
    for place, name in enumerate(names):
        print(f"  {describe(rows[:, place])}  {name}")
    print(f"{method}: {names[int(merit(rows).argmax())]}\n", flush=True)


def candidates(method: str, image: np.ndarray) -> Iterator[tuple[object, np.ndarray]]:
    """Each setting of the method's grid, with its labels."""
    picture = LabPicture.of(as_picture(image))
    if method in MDL:
        prepare, epsilons = MDL[method]
        for start in STARTS:
            problem = prepare(picture, start)
            yield from (((start, epsilon), problem.solve(epsilon)[0]) for epsilon in epsilons)
        return
    for values in itertools.product(*GRIDS[method].values()):
        options = dict(zip(GRIDS[method], values, strict=True))
        if method == "plain":
            yield options, cecseg.segment(image, mode="plain", **options).labels
        else:
            yield options, LABELLERS[method](picture, **options)


def search_grid(method: str, samples: list[bsds.Sample]) -> None:
    rows = []
    for sample in samples:
        names, results = zip(*candidates(method, sample.image), strict=True)
        rows.append([sample.score(labels, boundaries=False) for labels in results])
    report(method, list(names), np.array(rows))


def fit_gamma(samples: list[bsds.Sample]) -> None:
    """Score each gamma, and each fixed distortion beside them."""
    by_gamma, by_epsilon = [], []
    for sample in samples:
        textures = Textures.of(LabPicture.of(as_picture(sample.image)), settings.CTM_START, adjacent=True)
        gap = functools.cache(textures.gap)
        scores = {
            one: sample.score(textures.solve(one)[0], boundaries=False) for one in settings.CTM_EPSILONS
        }
        by_gamma.append([scores[epsilon_for(gamma, gap)] for gamma in GAMMAS])
        by_epsilon.append(list(scores.values()))
    report("CTM_EPSILON", list(settings.CTM_EPSILONS), np.array(by_epsilon))
    report("CTM_GAMMA", list(GAMMAS), np.array(by_gamma))


def regress(features: np.ndarray, losses: np.ndarray) -> np.ndarray:
    """The weights that minimise the sum of each picture's convex parabola through its losses."""
    square, linear, _ = np.polyfit(TBES_EPSILONS, losses.T, 2)
    convex = square > 0
    features, square, linear = features[convex], square[convex], linear[convex]
    return np.linalg.solve((features.T * square) @ features, -linear @ features / 2)


def fit_contrast(samples: list[bsds.Sample]) -> None:
    """Fit TBES's regression, and score it in five-fold cross-validation beside each fixed distortion."""
    features, rows = [], []
    for sample in samples:
        picture = LabPicture.of(as_picture(sample.image))
        problem = TbesModel.of(picture, settings.TBES_START)
        features.append(contrasts(picture))
        rows.append([sample.score(problem.solve(epsilon)[0], boundaries=False) for epsilon in TBES_EPSILONS])
    features, rows = np.array(features), np.array(rows)
    report("TBES_EPSILON", TBES_EPSILONS.tolist(), rows)
    losses, folds = -merit(rows[None]), np.arange(len(rows)) % 5
    weights = np.array([regress(features[folds != fold], losses[folds != fold]) for fold in range(5)])
    nearest = np.abs((features * weights[folds]).sum(1)[:, None] - TBES_EPSILONS).argmin(1)
    print(f"  {describe(rows[np.arange(len(rows)), nearest])}  by contrast, cross-validated")
    print(f"TBES_WEIGHTS: {tuple(regress(features, losses).round(3).tolist())}\n")


def main() -> None:
    rules = {"ctm-gamma": fit_gamma, "tbes-contrast": fit_contrast}
    known = [*MDL, *GRIDS, *rules]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=f"of {', '.join(known)}; default all")
    parser.add_argument("--pictures", type=int, default=40, help="for the grids (default 40)")
    parser.add_argument("--rule-pictures", type=int, default=100, help="for the rules (default 100)")
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - set(known):
        parser.error(f"unknown method {unknown.pop()}")
    for method in arguments.methods or known:
        if method in rules:
            rules[method](bsds.load("train", arguments.rule_pictures))
        else:
            search_grid(method, bsds.load("train", arguments.pictures))


if __name__ == "__main__":
    main()
