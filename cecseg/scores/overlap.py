"""The scores that follow from how many pixels each pair of labels shares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.labels import renumber


def _entropy(counts: np.ndarray) -> float:
    shares = counts / counts.sum()
    return float(-(shares @ np.log2(shares)))


def _pairs(counts: np.ndarray) -> int:
    # Python's integers: products of pair counts overflow int64 on large pictures.
    return sum(count * (count - 1) // 2 for count in counts.tolist())


@dataclass(frozen=True)
class Overlap:
    """The nonzero cells of the contingency table of a result (rows) and a truth (columns)."""

    rows: np.ndarray
    columns: np.ndarray
    shared: np.ndarray
    row_sizes: np.ndarray
    column_sizes: np.ndarray

    @classmethod
    def between(cls, found: np.ndarray, truth: np.ndarray) -> Overlap:
        """Count the table of two labellings of one shape."""
        found, truth = (renumber(labels).ravel().astype(np.int64) for labels in (found, truth))
        height, width = int(found.max()) + 1, int(truth.max()) + 1
        pairs = found * width + truth
        if height * width <= 4 * pairs.size:
            table = np.bincount(pairs)
            cells = np.flatnonzero(table)
            shared = table[cells]
        else:
            cells, shared = np.unique(pairs, return_counts=True)
        rows, columns = np.divmod(cells, width)
        row_sizes, column_sizes = (np.bincount(side, shared).astype(np.int64) for side in (rows, columns))
        return cls(rows, columns, shared, row_sizes, column_sizes)

    @property
    def size(self) -> int:
        """The number of pixels."""
        return int(self.shared.sum())

    def covering(self) -> float:
        """The mean over the truth's pixels of their region's best intersection over union."""
        unions = self.row_sizes[self.rows] + self.column_sizes[self.columns] - self.shared
        best = np.zeros(len(self.column_sizes))
        np.maximum.at(best, self.columns, self.shared / unions)
        return float(best @ self.column_sizes) / self.size

    def rand_index(self) -> float:
        """The share of pixel pairs that both sides join, or that both sides part."""
        everything = self.size * (self.size - 1) // 2
        disputed = _pairs(self.row_sizes) + _pairs(self.column_sizes) - 2 * _pairs(self.shared)
        return 1 - disputed / everything if everything else 1.0

    def adjusted_rand_index(self) -> float:
        """The Rand index, scaled so that chance gives 0 (Hubert and Arabie, 1985)."""
        everything = self.size * (self.size - 1) // 2
        found, truth, both = _pairs(self.row_sizes), _pairs(self.column_sizes), _pairs(self.shared)
        room = (found + truth) * everything - 2 * found * truth
        return 2 * (both * everything - found * truth) / room if room else 1.0

    def variation_of_information(self) -> float:
        """The sum of the two conditional entropies, in bits (Meila, 2003)."""
        return max(0.0, 2 * _entropy(self.shared) - _entropy(self.row_sizes) - _entropy(self.column_sizes))

    def accuracy(self) -> float:
        """The share of pixels that agree under the best one-to-one pairing of labels."""
        from .matching import heaviest_pairing

        return heaviest_pairing(self.rows, self.columns, self.shared) / self.size
