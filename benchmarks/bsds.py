"""Load BSDS500. `cecseg.scores.pooling` pools the rows of `Sample.score` as its official benchmark does."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from cecseg.core.caching import cached_property
from cecseg.io.truths import read_truths
from cecseg.scores.reference import Reference
from cecseg.scores.truth import Truth

ROOT = Path(os.environ.get("BSDS500", Path(__file__).resolve().parents[2] / "shared" / "bsds500"))


@dataclass(frozen=True)
class Sample:
    """One picture and its truths, each read when first used."""

    image_path: Path
    truth_path: Path

    @property
    def name(self) -> str:
        return self.truth_path.stem

    @cached_property
    def image(self) -> np.ndarray:
        """The uint8 RGB pixels."""
        return iio.imread(self.image_path)

    @cached_property
    def truths(self) -> list[Truth]:
        """Each person's `labels` and `boundaries`."""
        return read_truths(self.truth_path)

    @cached_property
    def _reference(self) -> Reference:
        return Reference(self.truths)

    def score(self, labels: np.ndarray, *, boundaries: bool = True) -> np.ndarray:
        """See `Reference.row`."""
        return self._reference.row(labels, boundaries=boundaries)


def load(split: str, count: int | None = None) -> list[Sample]:
    """The samples of ``"train"`` or ``"val"``: all, or `count` spread evenly over the sorted names."""
    paths = sorted((ROOT / "images" / split).glob("*.jpg"))
    if not paths:
        raise SystemExit(f"no pictures in {ROOT / 'images' / split}: set BSDS500 to the data set's folder")
    if count is not None and count < len(paths):
        paths = [paths[place * len(paths) // count] for place in range(count)]
    return [Sample(path, ROOT / "groundTruth" / split / f"{path.stem}.mat") for path in paths]
