"""Refit the numbers in cecseg/modes/classes/constants.py from round starting values.

python -m training.classes [shaded|texture|flat|strokes ...] [--write]

This is a coordinate search in steps of a factor. A step is scored on every second picture of each set,
and the score on the others is printed beside it. The numbers that are shipped play no part.
"""

from __future__ import annotations

import argparse
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import classes
from benchmarks import classes_data as data
from benchmarks.phases import TUNING, Case
from cecseg import segment
from cecseg.modes.classes import constants

STEPS = (2.0, 1.4, 1.15)  # the factors of the passes over a group
LEAST_GAIN = 0.002  # a step that gains less is not taken
STARTS = {
    "flat": {
        "FLAT_FLOOR": 0.5,
        "FLAT_LABEL_WEIGHT": 0.1,
        "FLAT_FACE_PRICE": 1.0,
        "FLAT_CLASS_PRICE": 0.001,
        "FLAT_BLUR_PRICE": 1.0,
        "FLAT_COUPLING": 10.0,
        "UNEXPLAINED": 0.2,
    },
    "shaded": {
        "CLASS_PRICE": 0.1,
        "FLOOR": 0.2,
        "NOISE_FLOOR": 2.0,
        "FLOOR_POWER": 1.0,
        "LABEL_WEIGHT": 0.5,
        "PRIOR_WEIGHT": 1.0,
        "FACE_PRICE": 0.1,
        "OWN_COVARIANCE": 0.5,
        "COUPLING": 2.0,
        "BLUR": 2.0,
        "UNMIXING_BLUR": 2.0,
        "DENOISING": 0.5,
        "UNMIXING_GAIN": 2.0,
    },
    "texture": {
        "TEXTURE_FLOOR": 0.2,
        "TEXTURE_LABEL_WEIGHT": 1.0,
        "TEXTURE_FACE_PRICE": 10.0,
        "TEXTURE_CLASS_PRICE": 0.01,
        "TEXTURE_OWN_COVARIANCE": 0.5,
        "TEXTURE_COUPLING": 2.0,
    },
    "strokes": {
        "VALUE_FLOOR": 0.1,
        "FILTER_FLOOR": 0.1,
        "STROKE_OWN_COVARIANCE": 0.5,
        "FREEDOM": 10.0,
        "STROKE_WEIGHT": 1.0,
        "STROKE_LABEL_WEIGHT": 1.0,
        "SELECTIVITY": 1.0,
        "STROKE_WIDE_SHARE": 1.0,
        "DENSITY_PRICE": 0.1,
        "STROKE_COUPLING": 2.0,
    },
}
SHARES = ("OWN_COVARIANCE", "DENOISING", "UNEXPLAINED")  # numbers whose names end so are at most 1


def unguided_score(example: data.Example) -> float:
    """The Rand index with the count given and without it, less the error of the shares."""
    found = segment(example.picture, mode="classes", features=example.features, mask=example.mask)
    given = found.cut(n_segments=example.count).labels
    return (example.rand_index(given) + example.rand_index(found.labels)) / 2 - example.share_error(given)


def measure_of(group: str) -> Callable[[int], float]:
    """The mean score on half 0 or half 1 of the group's pictures."""
    if group == "flat":
        return lambda half: float(np.mean([classes.phase_scores(Case(seed)) for seed in TUNING[half::2]]))
    sets = data.suite()

    def score(name: str, examples: list[data.Example]) -> float:
        if group == "strokes":
            related = name not in data.UNRELATED and len(examples) > 1
            return float(np.nanmean(classes.stroke_scores(examples, related=related)))
        return float(np.mean([unguided_score(one) for one in examples]))

    names = [name for name in sets if group == "strokes" or (name in data.TEXTURED) == (group == "texture")]
    return lambda half: float(np.mean([score(name, sets[name][half::2]) for name in names]))


def refit(names: list[str], measure: Callable[[int], float]) -> None:
    best = measure(0)
    data.row("start", "", best, measure(1))
    for step in STEPS:
        for name in names:
            for factor in (step, 1 / step):
                best = walk(name, factor, best, measure)


def walk(name: str, factor: float, best: float, measure: Callable[[int], float]) -> float:
    """Multiply a constant by `factor` for as long as that gains, and return the score."""
    while True:
        kept = getattr(constants, name)
        value = float(f"{kept * factor:.2g}")
        if name.endswith(SHARES) and value > 1:
            return best
        setattr(constants, name, value)
        score = measure(0)
        if score < best + LEAST_GAIN:
            setattr(constants, name, kept)
            return best
        best = score
        data.row(name, value, best, measure(1))


def write(names: list[str]) -> None:
    path = Path(constants.__file__)
    text = path.read_text()
    for name in names:
        text = re.sub(rf"(?m)^{name} = \S+", f"{name} = {getattr(constants, name)}", text)
    path.write_text(text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(STARTS)}; by default all")
    parser.add_argument("--write", action="store_true", help="write the result to constants.py")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(STARTS):
        parser.error(f"there is no group {min(unknown)}")
    warnings.simplefilter("ignore")
    groups = arguments.groups or list(STARTS)
    for group in groups:
        vars(constants).update(STARTS[group])
    for group in groups:
        refit(list(STARTS[group]), measure_of(group))
        if arguments.write:
            write(list(STARTS[group]))
