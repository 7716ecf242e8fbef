"""The truths of one picture, made ready to score any number of labellings."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np

from ..core.caching import cached_property
from ..core.labels import renumber
from ..errors import CecsegWarning, InputError
from . import boundaries as outlines
from .objects import OBJECT_SCORES, as_objects, object_scores
from .overlap import Overlap
from .truth import Truth

# Matching with several truths may list every pair of boundary pixels in reach, at 12 bytes each.
_MOST_PAIRS = 100_000_000


class Reference:
    """Truths of one shape. Pixels where a truth has the value `ignore` are not scored against it."""

    def __init__(self, truths: Sequence[Truth], ignore: int | None = None) -> None:
        self.truths = truths
        self._scored = [... if ignore is None else truth.labels != ignore for truth in truths]
        self._ignore = ignore
        self._numbered = []
        for truth, scored in zip(truths, self._scored, strict=True):
            if not (labels := truth.labels[scored]).size:
                raise InputError(f"nothing is left to score: a truth holds only the ignored value {ignore}")
            numbered = renumber(labels)
            self._numbered.append(numbered.astype(np.min_scalar_type(numbered.max())))

    def scores(self, labels: np.ndarray) -> dict[str, float | None]:
        """The scores of regions and boundaries, for which 0 is a label like any other."""
        overlaps, counts = self._overlaps(labels), self._boundary_counts(labels)
        covering, pri, vi = _region_scores(overlaps)
        f = None
        if counts is not None:
            f = float(outlines.f_measure(*outlines.recall_and_precision(counts))) if counts.any() else 1.0
        ari, accuracy = np.mean([(o.adjusted_rand_index(), o.accuracy()) for o in overlaps], 0).tolist()
        return {"covering": covering, "pri": pri, "vi": vi, "f": f, "ari": ari, "accuracy": accuracy}

    def row(self, labels: np.ndarray, *, boundaries: bool = True) -> np.ndarray:
        """What `pooling` takes: covering, PRI, VI, the covering's weight and the four boundary counts.

        Without `boundaries` the counts, and so F, are 0, and scoring is several times quicker.
        """
        overlaps = self._overlaps(labels)
        counts = self._boundary_counts(labels) if boundaries else None
        weight = sum(overlap.size for overlap in overlaps)
        return np.array([*_region_scores(overlaps), weight, *(np.zeros(4) if counts is None else counts)])

    def _overlaps(self, labels: np.ndarray) -> list[Overlap]:
        pairs = zip(self._scored, self._numbered, strict=True)
        return [Overlap.between(labels[scored], truth) for scored, truth in pairs]

    def object_scores(self, labels: np.ndarray) -> dict[str, float]:
        """The scores of the objects on a background of 0, as means over the truths."""
        found = as_objects(labels)
        pairs = zip(self._scored, self._true_objects, strict=True)
        means = np.mean([object_scores(found[scored], truth[scored]) for scored, truth in pairs], 0)
        return dict(zip(OBJECT_SCORES, means.tolist(), strict=True))

    @cached_property
    def _true_objects(self) -> list[np.ndarray]:
        maps = [truth.labels for truth in self.truths]
        if self._ignore is not None:
            maps = [np.where(labels == self._ignore, 0, labels) for labels in maps]
        return [as_objects(labels) for labels in maps]

    @cached_property
    def _outlines(self) -> tuple[list[np.ndarray], np.ndarray | bool]:
        """Each truth's boundary map, and where a found boundary counts: not along ignored pixels."""
        maps = [
            outlines.boundary_map(t.labels) if t.boundaries is None else t.boundaries for t in self.truths
        ]
        if self._ignore is None:
            return maps, True
        ignored = [truth.labels == self._ignore for truth in self.truths]
        inside = [~(pixels | outlines.mixed_blocks(pixels)) for pixels in ignored]
        return [pixels & kept for pixels, kept in zip(maps, inside, strict=True)], np.any(inside, axis=0)

    def _boundary_counts(self, labels: np.ndarray) -> np.ndarray | None:
        if labels.ndim != 2:
            return None
        maps, inside = self._outlines
        found = outlines.boundary_map(labels) & inside
        reach = math.pi * outlines.tolerance(labels.shape) ** 2
        if found.mean() * reach * max(np.count_nonzero(pixels) for pixels in maps) > _MOST_PAIRS:
            message = "boundary F is left out: there are too many boundary pixels to match"
            warnings.warn(message, CecsegWarning, stacklevel=4)
            return None
        return np.array(outlines.count_matches(found, maps))


def _region_scores(overlaps: Sequence[Overlap]) -> list[float]:
    return np.mean(
        [(o.covering(), o.rand_index(), o.variation_of_information()) for o in overlaps], 0
    ).tolist()
