"""Scores of objects on a background of 0: F1 at thresholds of intersection over union, and the count."""

from __future__ import annotations

import numpy as np

from ..core.labels import renumber

OBJECT_SCORES = ("f1", "f1_mean", "count_error")
_IOU_TENTHS = range(5, 10)  # the thresholds 0.5 to 0.9, as whole numbers so that a tie is exact


def as_objects(labels: np.ndarray) -> np.ndarray:
    """Positive numbers on the objects, and 0 around them. Those of a binary mask are its connected parts."""
    inside = labels != 0
    values = labels[inside]
    if values.size and (values == values[0]).all():
        from scipy import ndimage

        return ndimage.label(inside, np.ones((3,) * labels.ndim))[0]
    return np.where(inside, renumber(labels) + 1, 0)


def object_scores(found: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    """The values of `OBJECT_SCORES` for two results of `as_objects`. Two empty ones agree."""
    found, truth = found.ravel(), truth.ravel()
    found_areas, true_areas = np.bincount(found), np.bincount(truth)
    found_count = int(np.count_nonzero(found_areas[1:]))
    true_count = int(np.count_nonzero(true_areas[1:]))
    if not found_count + true_count:
        return 1.0, 1.0, 0.0
    both = (found > 0) & (truth > 0)
    cells, shared = np.unique(
        found[both].astype(np.int64) * len(true_areas) + truth[both], return_counts=True
    )
    rows, columns = np.divmod(cells, len(true_areas))
    unions = found_areas[rows] + true_areas[columns] - shared
    f1 = []
    for tenths in _IOU_TENTHS:
        close = 10 * shared >= tenths * unions
        # An object is in two pairs only if it is cut into exact halves, and then one of them counts.
        matches = len(np.unique(rows[close])) + len(np.unique(columns[close])) - np.count_nonzero(close)
        f1.append(2 * matches / (found_count + true_count))
    return float(f1[0]), float(np.mean(f1)), float(abs(found_count - true_count) / max(1, true_count))
