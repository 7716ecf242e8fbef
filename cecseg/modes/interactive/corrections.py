"""The odds that each block should change sides after a correcting click.

Like FocalClick (Chen et al., CVPR 2022), a correction changes one connected piece at the click. Its small
networks see the scorer's opinion, the object so far, and whether the click would lie in the piece's middle.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from .cues import Marks, appearance_cues
from .graph import SteeringGraph
from .networks import Network, forward

# Half a block's width, in the units of the graph's third metric. It keeps logarithms of lengths finite.
_HALF_BLOCK = 0.4


@dataclass(frozen=True, eq=False)
class Correction:
    """A click on `block`, which is on the wrong side of `chosen`. The `marks` and `scores` include it."""

    graph: SteeringGraph
    chosen: np.ndarray
    block: int
    marks: Marks
    scores: np.ndarray

    @property
    def clicked(self) -> np.ndarray:
        return np.arange(len(self.graph)) == self.block

    @property
    def side(self) -> np.ndarray:
        """The blocks that are now on the click's side of the outline."""
        return self.chosen == self.chosen[self.block]

    @property
    def free(self) -> np.ndarray:
        """The blocks that may change."""
        if self.chosen[self.block]:
            return self.chosen & ~self.marks.own
        free = ~self.chosen & ~self.marks.other
        return free if self.marks.boxed is None else free & self.marks.boxed

    @property
    def prior(self) -> np.ndarray:
        """The scorer's log odds of a change."""
        return -self.scores if self.chosen[self.block] else self.scores

    def piece(self, changing: np.ndarray) -> np.ndarray:
        """The click's connected piece of the free blocks that are `changing`."""
        parts = self.graph.pieces(changing & self.free | self.clicked)
        return parts == parts[self.block]

    def odds(self, networks: list[Network]) -> np.ndarray:
        """The log odds of a change, after each of the networks has seen those of the one before."""
        odds, fixed = self.prior, self.click_cues()
        for network in networks:
            odds = forward(network, np.vstack([fixed, self.piece_cues(odds)]))
        return odds

    def click_cues(self) -> np.ndarray:
        """Rows that relate each block to the click, to the outline and to the earlier clicks."""
        graph, side, clicked, marks = self.graph, self.side, self.clicked, self.marks
        removing = self.chosen[self.block]
        from_click, from_outline = _logs(graph.distances(clicked)), _logs(graph.distances(~side))
        from_opposed = _logs(graph.distances(marks.own if removing else marks.other | graph.framed))
        local = graph.surroundings(clicked)
        cues = [
            self.prior.clip(-8, 8) / 3,
            expit(self.prior),
            *from_click,
            *from_outline,
            *from_opposed,
            np.tanh(2 * (from_click[2] - from_outline[2, self.block])),
            np.tanh(2 * (from_outline[2] - from_outline[2, self.block])),
            np.log(local + 1e-5) / 3,
            local / local[self.block],
            graph.surroundings(side),
            *(graph.in_regions(clicked) > 0)[:4],
            *graph.in_regions(side)[:4],
            np.log(0.2 + np.linalg.norm(graph.looks - graph.looks[self.block], axis=1)),
            *appearance_cues(graph, ~side * np.exp(-2 * from_click[2]), side * expit(-self.prior)),
        ]
        overall: list[Any] = [
            removing,
            marks.boxed is not None,
            np.log(marks.own.sum() + marks.other.sum()),
            np.log(self.chosen @ graph.areas + 0.01),
            *from_outline[:, self.block],
            _logs(graph.depths[2, self.block]),
        ]
        return np.array([*cues, *np.outer(overall, np.ones(len(graph)))], np.float32)

    def piece_cues(self, odds: np.ndarray) -> np.ndarray:
        """Rows that describe the change which these log `odds` would make."""
        graph, piece = self.graph, self.piece(odds > 0)
        chances = expit(odds) * self.free
        depths = _logs(np.minimum(graph.distances(~piece, slice(2, 3))[0], graph.depths[2] + _HALF_BLOCK))
        cues = [
            odds.clip(-8, 8) / 3,
            chances,
            piece,
            depths - depths[self.block],
            graph.neighbours @ chances,
            graph.neighbours @ (chances + ~self.side),
            graph.links @ (chances + ~self.side) / graph.degrees,
            graph.lookalikes @ chances,
            *graph.in_regions(chances, 2),
        ]
        area = piece @ graph.areas
        overall = [
            depths[self.block],
            depths.max() - depths[self.block],
            np.log(area),
            np.log(area / (self.chosen @ graph.areas + 0.01)),
        ]
        return np.array([*cues, *np.outer(overall, np.ones(len(graph)))], np.float32)


def _logs(lengths: np.ndarray) -> np.ndarray:
    return np.log(np.clip(lengths, 0, 300) + _HALF_BLOCK)
