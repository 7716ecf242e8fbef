"""The regions of a window that may be objects, each judged on its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .cues import overall_cues
from .levels import Level
from .profiles import point_cues
from .proposing import Effort, Proposals, propose
from .scorer import Scorer

#: The log odds that a candidate needs from the gate, and from the judge.
GATE, JUDGE = -3.2, -3.2


class Candidates(NamedTuple):
    """A row for each. Places and lengths are in the window's pixels, and values in noise deviations."""

    runs: np.ndarray  # objects: the flat pixels in its level, as a view
    octaves: np.ndarray
    odds: np.ndarray  # (rows, 2): that it matches an object, and that objects fill the picture
    hidden: np.ndarray
    centres: np.ndarray  # (rows, 3)
    precisions: np.ndarray  # (rows, 3, 3)
    traits: np.ndarray  # (rows, 6): see `placed`

    @classmethod
    def joined(cls, parts: Sequence[Candidates]) -> Candidates:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, rows: Any) -> Candidates:
        return Candidates(*(column[rows] for column in self))

    @property
    def radii(self) -> np.ndarray:
        return np.exp(self.traits[:, 0])

    @property
    def contrasts(self) -> np.ndarray:
        return np.exp(self.traits[:, 1])

    @property
    def misfits(self) -> np.ndarray:
        return (self.traits[:, 3] / 3) ** 2


def judged(level: Level, signs: Sequence[int], scorer: Scorer, effort: Effort) -> dict[int, Candidates]:
    """The level's candidates for each sign."""
    parts: dict[int, list[Candidates]] = {sign: [] for sign in signs}
    for sign, proposals, overall in gated(level, signs, scorer, effort):
        outline, inner, contrasts = point_cues(
            level, proposals.tree, proposals.nodes, sign, proposals.shapes, proposals.sums
        )
        odds, hidden = scorer.judge(overall, outline, inner)
        rows = odds[:, 0] > JUDGE + effort.strictness
        kept = proposals.only(rows)
        tree, runs = kept.tree, np.empty(len(kept.nodes), object)
        starts = tree.starts[kept.nodes]
        for row, (start, stop) in enumerate(
            zip(starts.tolist(), (starts + tree.areas[kept.nodes]).tolist(), strict=True)
        ):
            runs[row] = tree.order[start:stop]
        described = placed(level, kept, sign, contrasts[rows])
        parts[sign].append(
            Candidates(runs, np.full(len(runs), level.octave), odds[rows], hidden[rows], *described)
        )
    return {sign: Candidates.joined(parts[sign]) for sign in signs}


def gated(
    level: Level, signs: Sequence[int], scorer: Scorer, effort: Effort
) -> Iterator[tuple[int, Proposals, np.ndarray]]:
    """For each hierarchy and sign, the nodes that pass the gate, and their overall cues."""
    for proposals in propose(level, signs, effort):
        for sign in proposals.signs:
            overall = overall_cues(level, proposals.kind, sign, proposals.shapes, proposals.sums)
            rows = np.flatnonzero(
                (scorer.gate(overall) > GATE + effort.strictness) & (proposals.sums.lengths[:, 0] > 0)
            )
            yield sign, proposals.only(rows), overall[rows]


def placed(level: Level, proposals: Proposals, sign: int, contrasts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The centres, precisions and traits of `Candidates`.

    The traits are what the objects of one picture tend to share: the logs of the radius and of the
    contrast, the elongation, the misfit, the log of the outline's sharpness, and the mean value.
    """
    shapes, steps = proposals.shapes, level.steps
    side = 2.0**level.octave
    traits = [
        np.log(shapes.radii * side),
        np.log(contrasts),
        2 * np.sqrt(shapes.elongations),
        3 * np.sqrt(shapes.misfits),
        np.log((proposals.sums.outer[:, 1] + 0.02) / side / contrasts),
        sign * proposals.sums.inner[:, 0],
    ]
    return (
        shapes.centres * steps + level.origin,
        shapes.precisions / np.outer(steps, steps),
        np.column_stack(traits),
    )
