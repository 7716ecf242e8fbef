"""Scores of many pictures at many settings, pooled as Arbelaez et al. (2011) pool them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .boundaries import f_measure, recall_and_precision

MEASURES = ("covering", "pri", "vi", "f")
# The places in a `Reference.row`.
COVERING, PRI, VI, WEIGHT = range(4)
COUNTS = slice(4, 8)
_DRAWS = 10_000  # of the bootstrap


def pool(rows: np.ndarray, times: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Pool rows of `Reference.row` over the first axis, the pictures. Each counts once, or `times`."""
    times = np.ones(len(rows)) if times is None else times

    def total(values: np.ndarray) -> np.ndarray:
        return np.tensordot(times, values, 1)

    recall, precision = recall_and_precision(total(rows[..., COUNTS]))
    return {
        "covering": total(rows[..., COVERING] * rows[..., WEIGHT]) / total(rows[..., WEIGHT]),
        "pri": total(rows[..., PRI]) / len(rows),
        "vi": total(rows[..., VI]) / len(rows),
        "f": f_measure(recall, precision),
        "recall": recall,
        "precision": precision,
    }


def intervals(ours: np.ndarray, theirs: np.ndarray) -> dict[str, np.ndarray]:
    """The 95% interval of their pooled scores less ours, by a paired percentile bootstrap over pictures."""
    count = len(ours)
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _DRAWS)
    first, second = pool(ours, times), pool(theirs, times)
    return {name: np.quantile(second[name] - first[name], (0.025, 0.975)) for name in MEASURES}


def _best(measure: str, values: np.ndarray) -> np.ndarray:
    return values.argmin(-1) if measure == "vi" else values.argmax(-1)


@dataclass(frozen=True)
class Results:
    """Rows of `Reference.row` with shape ``(pictures, settings, 8)``, the settings in order of detail."""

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

    def best_rows(self, measure: str) -> np.ndarray:
        """Each picture's row at its own best setting."""
        return self.rows[np.arange(len(self.rows)), _best(measure, pool(self.rows[None])[measure])]

    def ods(self) -> dict[str, float]:
        """Each measure at its best setting for the whole set. F may lie between two settings."""
        curves = self.curves()
        scores = {measure: float(curves[measure][best]) for measure, best in self.best_settings().items()}
        between = [np.linspace(curves[side][:-1], curves[side][1:], 100) for side in ("recall", "precision")]
        scores["f"] = float(f_measure(*between).max(initial=scores["f"]))
        return scores

    def ois(self) -> dict[str, float]:
        """Each measure with every picture at its own best setting."""
        return {measure: float(pool(self.best_rows(measure))[measure]) for measure in MEASURES}
