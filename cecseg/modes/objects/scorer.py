"""The fitted scores of candidates: three small networks, whose constants lie in `scorer.npz`.

The gate drops most candidates on their sums alone. The judge reads the outlines of the rest. The review
compares each with the picture's surest objects and with its rivals. ``python -m benchmarks.objects_fit``
refits them, and runs these same methods on PyTorch's tensors.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

TABLE = Path(__file__).with_name("scorer.npz")


@dataclass(frozen=True, eq=False)
class Scorer:
    """Each entry of `table` is a layer's weights, with its offsets in the last row. Results are log odds."""

    table: Mapping[str, Any]

    def gate(self, overall: Any) -> Any:
        """Whether a candidate might match an object."""
        return self._linear("gate.out", self._layer("gate", overall))[:, 0]

    def judge(self, overall: Any, outline: Any, inner: Any) -> tuple[Any, Any]:
        """Whether it matches an object, and whether objects fill the picture; and the last hidden layer."""
        outline = self._layer("outline.2", self._layer("outline", outline))
        inner = self._layer("inner", inner)
        pooled = self._linear("outline.out", outline.mean(0)) + self._linear("inner.out", inner.mean(0))
        hidden = self._layer("judge.2", self._positive(pooled + self._linear("judge", overall)))
        return self._linear("judge.out", hidden), hidden

    def review(self, odds: Any, hidden: Any, context: Any) -> Any:
        """The judge's odds of a match, corrected."""
        both = self._positive(self._linear("review.hidden", hidden) + self._linear("review", context))
        return odds + self._linear("review.out", self._layer("review.2", both))[:, 0]

    def _linear(self, name: str, inputs: Any) -> Any:
        weights = self.table[name]
        outputs = inputs.reshape(-1, inputs.shape[-1]) @ weights[:-1]
        outputs += weights[-1]
        return outputs.reshape(*inputs.shape[:-1], weights.shape[1])

    def _layer(self, name: str, inputs: Any) -> Any:
        return self._positive(self._linear(name, inputs))

    def _positive(self, values: Any) -> Any:
        return np.maximum(values, 0, out=values)


@functools.cache
def fitted(path: Path = TABLE) -> Scorer:
    with np.load(path) as table:
        return Scorer({name: table[name].astype(np.float32) for name in table})


def chance(odds: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(odds / 2)
