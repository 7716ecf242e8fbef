"""Small pictures whose right labels are known."""

import os

import numpy as np
import pytest

CENTRES = [(20, 20), (20, 60), (20, 100), (60, 20), (60, 60), (60, 100)]
MARKUP = "<img src=x onerror=document.title='run'><b>&amp;"


def disc(y, x, radius=11):
    rows, columns = np.ogrid[:80, :120]
    return np.hypot(rows - y, columns - x) <= radius


def discs(seed=0):
    """Six bright discs on a dark background."""
    bright = np.any([disc(*centre) for centre in CENTRES], axis=0)
    return (50 + 150 * bright + np.random.default_rng(seed).normal(0, 4, bright.shape)).astype(np.uint8)


def disc_labels():
    """The discs as 10, 20 and so on."""
    return sum(10 * number * disc(*centre) for number, centre in enumerate(CENTRES, 1))


def circle(y, x, radius):
    """The points of an outline as a hand would draw it."""
    return [
        (y + 0.5 + radius * np.sin(turn), x + 0.5 + radius * np.cos(turn)) for turn in np.arange(0, 6, 0.5)
    ]


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()


def needs(present, what):
    """Skip a module without `what`, unless CECSEG_TEST_VIEWERS=1 says that it must be there."""
    if not present and os.environ.get("CECSEG_TEST_VIEWERS") == "1":
        pytest.fail(f"CECSEG_TEST_VIEWERS=1, but {what} is absent", pytrace=False)
    if not present:
        pytest.skip(f"{what} is absent: .ci/viewers installs it", allow_module_level=True)
