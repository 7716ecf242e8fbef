"""Load BSDS500 and pool scores as its official benchmark does.

scores = [[sample.score(labels) for labels in levels(sample.image)] for sample in load("val")]
results = Results(np.array(scores))
results.ods(), results.ois(), results.at(3)
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from cecseg.core.caching import cached_property
from cecseg.core.labels import renumber
from cecseg.io.truths import Truth, read_truths
from cecseg.scores.boundaries import boundary_map, count_matches, f_measure, recall_and_precision
from cecseg.scores.overlap import Overlap

ROOT = Path(os.environ.get("BSDS500", Path(__file__).resolve().parents[2] / "shared" / "bsds500"))
MEASURES = ("covering", "pri", "vi", "f")

# The places in a row of `Sample.score`.
COVERING, PRI, VI, WEIGHT = range(4)
COUNTS = slice(4, 8)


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
    def _numbered(self) -> list[np.ndarray]:
        return [renumber(truth.labels).astype(np.uint16) for truth in self.truths]

    def score(self, labels: np.ndarray, *, boundaries: bool = True) -> np.ndarray:
        """Return covering, PRI, VI, the covering's weight and the four boundary counts.

        Without `boundaries` the counts, and so F, are 0, and scoring is several times quicker.
        """
        found = renumber(labels)
        overlaps = [Overlap.between(found, truth) for truth in self._numbered]
        regions = np.mean([(o.covering(), o.rand_index(), o.variation_of_information()) for o in overlaps], 0)
        counts = self.match(boundary_map(labels)) if boundaries else np.zeros(4)
        return np.array([*regions, len(overlaps) * labels.size, *counts])

    def match(self, pixels: np.ndarray) -> np.ndarray:
        """The four boundary counts of a thin boolean map."""
        return np.array(count_matches(pixels, [truth.boundaries for truth in self.truths]))


def load(split: str, count: int | None = None) -> list[Sample]:
    """The samples of ``"train"`` or ``"val"``: all, or `count` spread evenly over the sorted names."""
    paths = sorted((ROOT / "images" / split).glob("*.jpg"))
    if not paths:
        raise SystemExit(f"no pictures in {ROOT / 'images' / split}: set BSDS500 to the data set's folder")
    if count is not None and count < len(paths):
        paths = [paths[place * len(paths) // count] for place in range(count)]
    return [Sample(path, ROOT / "groundTruth" / split / f"{path.stem}.mat") for path in paths]


def pool(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Pool rows of `Sample.score` over the first axis, the pictures."""
    recall, precision = recall_and_precision(rows[..., COUNTS].sum(0))
    return {
        "covering": np.average(rows[..., COVERING], axis=0, weights=rows[..., WEIGHT]),
        "pri": rows[..., PRI].mean(0),
        "vi": rows[..., VI].mean(0),
        "f": f_measure(recall, precision),
        "recall": recall,
        "precision": precision,
    }


def _best(measure: str, values: np.ndarray) -> np.ndarray:
    return values.argmin(-1) if measure == "vi" else values.argmax(-1)


@dataclass(frozen=True)
class Results:
    """Rows of `Sample.score` with shape ``(pictures, settings, 8)``, the settings in order of detail."""

    rows: np.ndarray

    def curves(self) -> dict[str, np.ndarray]:
        """Each measure, and boundary recall and precision, at every setting."""
        return pool(self.rows)

    def at(self, setting: int) -> dict[str, float]:
        """The measures at one setting."""
        return {measure: float(self.curves()[measure][setting]) for measure in MEASURES}

    def best_settings(self) -> dict[str, int]:
        """The setting at which each measure is best."""
        return {measure: int(_best(measure, self.curves()[measure])) for measure in MEASURES}

    def ods(self) -> dict[str, float]:
        """Each measure at its best setting for the whole set. F may lie between two settings."""
        curves = self.curves()
        scores = {measure: float(curves[measure][best]) for measure, best in self.best_settings().items()}
        between = [np.linspace(curves[side][:-1], curves[side][1:], 100) for side in ("recall", "precision")]
        scores["f"] = float(f_measure(*between).max(initial=scores["f"]))
        return scores

    def ois(self) -> dict[str, float]:
        """Each measure with every picture at its own best setting."""
        each, pictures = pool(self.rows[None]), np.arange(len(self.rows))
        return {m: float(pool(self.rows[pictures, _best(m, each[m])])[m]) for m in MEASURES}
