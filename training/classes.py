"""Refit the numbers in cecseg/modes/classes/constants.py, one at a time, and write back those that gain.

python -m training.classes shaded|texture|flat|strokes [NAME ...] [--write]

A step is judged on every second picture of each set. The score on the others is printed beside it.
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
from cecseg.modes.classes import constants

_STEP, _LEAST_GAIN = 1.4, 0.002
_PREFIXES = {
    "texture": ("TEXTURE",),
    "flat": ("FLAT", "UNEXPLAINED"),
    "strokes": ("STROKE", "VALUE", "FILTER", "FREEDOM", "SELECTIVITY", "DENSITY"),
}


def names_of(group: str) -> list[str]:
    numbers = [name for name, value in vars(constants).items() if isinstance(value, float)]
    if group in _PREFIXES:
        return [name for name in numbers if name.startswith(_PREFIXES[group])]
    return [name for name in numbers if not any(map(name.startswith, _PREFIXES.values()))]


def measure_of(group: str) -> Callable[[int], float]:
    """The mean score on half 0 or half 1 of the group's pictures."""
    if group == "flat":
        return lambda half: float(np.mean([classes.phase_scores(Case(seed)) for seed in TUNING[half::2]]))
    sets = data.suite()

    def score(name: str, examples: list[data.Example]) -> float:
        if group == "strokes":
            return float(np.nanmean(classes.stroke_scores(examples, related=name not in data.UNRELATED)))
        return float(np.mean([classes.found_scores(one)[:2] for one in examples]))

    names = [name for name in sets if group == "strokes" or (name in data.TEXTURED) == (group == "texture")]
    return lambda half: float(np.mean([score(name, sets[name][half::2]) for name in names]))


def refit(names: list[str], measure: Callable[[int], float]) -> None:
    best = measure(0)
    data.row("start", "", best, measure(1))
    for name in names:
        for step in (_STEP, 1 / _STEP):
            while (
                value := float(f"{(kept := getattr(constants, name)) * step:.2g}")
            ) <= 1 or "OWN" not in name:
                setattr(constants, name, value)
                if (score := measure(0)) < best + _LEAST_GAIN:
                    setattr(constants, name, kept)
                    break
                best = score
                data.row(name, value, best, measure(1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("group", choices=["shaded", *_PREFIXES])
    parser.add_argument("names", nargs="*", help="the constants to refit; by default all of the group")
    parser.add_argument("--write", action="store_true", help="write the result to constants.py")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    refit(chosen := arguments.names or names_of(arguments.group), measure_of(arguments.group))
    path = Path(constants.__file__)
    for name in chosen if arguments.write else ():
        path.write_text(
            re.sub(rf"(?m)^{name} = .*", f"{name} = {getattr(constants, name)}", path.read_text())
        )
