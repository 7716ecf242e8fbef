"""A candidate beside the others: how it differs from the picture's surest objects, and who its rivals are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.jit import dense, kernel
from .candidates import Candidates
from .profiles import ellipse_distance
from .scorer import Scorer, chance

# Below this chance, a candidate says next to nothing about what the picture's objects are like.
_DOUBTFUL = 0.3
# Rivals whose radii differ by less than this factor are versions of one object.
_SIMILAR = 0.18
# A candidate with these log odds on its own is an object, however unlike the others, if it finds room.
_MOST_DOUBT = 3.0
# A vessel holds this many sure candidates, each with at most this share of its radius, and at least
# this share of its contrast. An object has two to five.
_HELD, _HELD_RADIUS, _HELD_CONTRAST = 12, 1 / 8, 0.4


@dataclass(frozen=True, eq=False)
class Usual:
    """The traits of the surest candidates."""

    means: np.ndarray
    deviations: np.ndarray
    sureness: float  # their mean chance
    filling: float  # their mean chance of filling the picture

    @classmethod
    def of(cls, found: Candidates, counts: np.ndarray | float = 1.0) -> Usual:
        """`counts` says for how much each candidate counts."""
        if not len(found.odds):
            return cls(np.zeros(found.traits.shape[1]), np.ones(found.traits.shape[1]), 0.0, 0.0)
        chances = chance(found.odds)
        weights = (np.maximum(chances[:, 0] - _DOUBTFUL, 0) ** 3 + 1e-9) * found.radii * counts
        weights /= weights.sum()
        means = weights @ found.traits
        return cls(means, np.sqrt(weights @ (found.traits - means) ** 2), *(weights @ chances).tolist())

    @property
    def radius(self) -> float:
        return float(np.exp(self.means[0]))

    @property
    def contrast(self) -> float:
        return float(np.exp(self.means[1]))

    @property
    def slope(self) -> float:
        """That of their outlines, in noise deviations for each pixel."""
        return float(np.exp(self.means[1] + self.means[4]))


def is_vessel(found: Candidates) -> np.ndarray:
    """Which candidates are a dish, a well or a field stop: the one large thing, with plain objects in it."""
    sure, radii = found.odds[:, 0] > 0, found.radii
    if not sure.any():
        return sure
    largest = np.argmax(radii * sure)
    far = np.linalg.norm(found.centres - found.centres[largest], axis=1) / radii[largest]
    large = radii > radii[largest] / 2
    held = sure & (far < 1) & (radii < _HELD_RADIUS * radii[largest])
    held &= found.contrasts > _HELD_CONTRAST * found.contrasts[largest]
    return large & (np.count_nonzero(held) >= _HELD and not (sure & large & (far > 0.5)).any())


def reviewed(found: Candidates, usual: Usual, scorer: Scorer) -> np.ndarray:
    """Each candidate's final log odds."""
    odds = scorer.review(found.odds[:, 0], found.hidden, context_cues(found, usual))
    return np.maximum(odds, np.minimum(found.odds[:, 0] - _MOST_DOUBT, -0.3))


def context_cues(found: Candidates, usual: Usual) -> np.ndarray:
    units = np.array([1, 1, 1, 1, 1, 2 * np.exp(usual.means[1])])
    differences, deviations = (found.traits - usual.means) / units, usual.deviations / units
    picture = [
        *np.log(deviations + 0.1) + 1,
        5 * usual.sureness - 3.5,
        2 * usual.filling,
        *usual.means[2:4] - 0.5,
    ]
    columns = [
        np.arcsinh(2 * differences),
        np.arcsinh(differences / (deviations + 0.1)),
        np.broadcast_to(picture, (len(differences), len(picture))),
        found.odds[:, :1] / 2,
        rivals(found),
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)


def rivals(found: Candidates) -> np.ndarray:
    """The best chance and the summed chances of each candidate's parts, twins, wholes and neighbours."""
    order = np.argsort(found.centres[:, 1], kind="stable")
    centres, precisions = dense(found.centres[order], np.float64), dense(found.precisions[order], np.float64)
    reaches = 1.5 * np.sqrt(np.diagonal(np.linalg.inv(precisions), axis1=1, axis2=2))
    spans = np.searchsorted(centres[:, 1], centres[:, 1:2] + reaches[:, 1:2] * [-1, 1])
    sizes, chances = (
        dense(found.traits[order, 0], np.float64),
        dense(chance(found.odds[order, 0]), np.float64),
    )
    best, total = np.zeros((2, len(order), 5))
    _meet(
        centres,
        precisions,
        spans,
        dense(centres[:, 2], np.float64),
        dense(reaches[:, 2], np.float64),
        sizes,
        chances,
        best,
        total,
    )
    result = np.empty((len(order), 10))
    result[order] = np.hstack([3 * best - 1, np.log1p(total) - 0.5])
    return result


@kernel
def _meet(
    centres: np.ndarray,
    precisions: np.ndarray,
    spans: np.ndarray,
    columns: np.ndarray,
    reaches: np.ndarray,
    sizes: np.ndarray,
    chances: np.ndarray,
    best: np.ndarray,
    total: np.ndarray,
) -> None:
    """Candidates are sorted by row. Each meets those whose centres lie in its ellipse or just beyond."""
    for one in range(len(sizes)):
        for other in range(np.uint64(spans[one, 0]), np.uint64(spans[one, 1])):
            x = columns[other] - columns[one]
            if abs(x) > reaches[one] or other == one:
                continue
            far = ellipse_distance(
                precisions[one], centres[other, 0] - centres[one, 0], centres[other, 1] - centres[one, 1], x
            )
            smaller = sizes[one] - sizes[other] > _SIMILAR
            if far > 1.5 or sizes[other] - sizes[one] > _SIMILAR:
                continue
            if smaller and far < 1:
                # A part in the middle is a core, but one to the side suggests that there are two objects.
                kind = 0 if far < 0.25 else 1
                best[other, 2] = max(best[other, 2], chances[one])
                total[other, 2] += chances[one]
            else:
                kind = 3 if far < 0.25 else 4
            best[one, kind] = max(best[one, kind], chances[other])
            total[one, kind] += chances[other]
