"""From clicks and a box to the blocks of one object.

The box, or else the first inside click, finds an object. The other clicks then correct it one at a time,
so an inside click only adds a piece, and an outside click only takes one away.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from .constants import ADDING_BIAS, ADDING_SCORER_SHARE, BACKDROP_EVEN_SHARE, BACKDROP_STEP, HOLE_LEAST_SHARE
from .corrections import Correction
from .cues import Marks
from .graph import SteeringGraph
from .networks import CORRECTOR, fitted
from .scorer import evened, score


@dataclass(frozen=True, eq=False)
class ClickedObject:
    """The `chosen` blocks after some `marks`. It remembers the next click, which viewers repeat."""

    graph: SteeringGraph
    marks: Marks
    chosen: np.ndarray
    _next: dict[tuple[int, bool], ClickedObject] = field(default_factory=dict)

    @classmethod
    def find(cls, graph: SteeringGraph, marks: Marks) -> ClickedObject:
        """The object that the scorer finds for these marks together."""
        chosen = likeliest(graph, marks, score(graph, [marks])[0])
        if marks.boxed is not None and (holes := _holes(graph, chosen, marks.boxed) & ~marks.own).any():
            holed = replace(marks, other=marks.other | holes)
            chosen = likeliest(graph, holed, score(graph, [holed])[0])
        return cls(graph, marks, chosen)

    def after(self, inside: Sequence[int], outside: Sequence[int]) -> ClickedObject:
        """The object after more clicks on blocks, each kind in its order.

        How the two kinds alternated is not known. People mend the worst fault first, so the click that lies
        further on the wrong side goes first.
        """
        state, waiting = self, {True: list(inside)[::-1], False: list(outside)[::-1]}
        while kinds := [kind for kind, blocks in waiting.items() if blocks]:
            depths = [state._depth_of_fault(waiting[kind][-1], kind) for kind in kinds]
            kind = kinds[int(np.argmax(depths))]
            state = state._click(waiting[kind].pop(), kind)
        return state

    def _depth_of_fault(self, block: int, inside: bool) -> float:
        if self.chosen[block] == inside:
            return 0.0
        others = self.graph.centres[self.chosen == inside]
        return np.linalg.norm(others - self.graph.centres[block], axis=1).min(initial=np.inf)

    def _click(self, block: int, inside: bool) -> ClickedObject:
        if self.marks.own[block] or self.marks.other[block]:
            return self  # Clicks that disagree within one block are parted among its pixels, later.
        if (block, inside) not in self._next:
            marks, chosen = self.marks.clicked(block, inside=inside), self.chosen
            if chosen[block] != inside:
                correction = Correction(self.graph, chosen, block, marks, score(self.graph, [marks])[0])
                odds = correction.odds(fitted(CORRECTOR))
                if inside:
                    odds += ADDING_SCORER_SHARE * (correction.prior - odds) + ADDING_BIAS
                chosen = chosen ^ changed(correction, odds)
            self._next.clear()
            self._next[block, inside] = ClickedObject(self.graph, marks, chosen)
        return self._next[block, inside]


def likeliest(graph: SteeringGraph, marks: Marks, scores: np.ndarray) -> np.ndarray:
    """Bool (blocks,): the blocks with the highest log odds, as many as give the best expected IoU."""
    order = np.argsort(-scores)
    areas = graph.areas[order]
    found = np.cumsum(areas * expit(scores[order]))
    chosen = scores >= scores[order[np.argmax(found / (np.cumsum(areas) + found[-1] - found))]]
    chosen = chosen & ~marks.other | marks.own
    if marks.boxed is not None:
        return chosen & marks.boxed | marks.own
    parts = graph.pieces(chosen)
    return np.isin(parts, parts[marks.own])


def changed(correction: Correction, odds: np.ndarray) -> np.ndarray:
    """The blocks that change sides, given their log odds of doing so."""
    marks, graph = correction.marks, correction.graph
    opposed = marks.own if correction.chosen[correction.block] else marks.other
    return correction.piece(evened(graph, Marks(correction.clicked, opposed, correction.free), odds) > 0)


def _holes(graph: SteeringGraph, chosen: np.ndarray, boxed: np.ndarray) -> np.ndarray:
    """The large chosen areas that look exactly like an even backdrop around the box."""
    smooth = np.linalg.norm(graph.looks - graph.neighbours @ graph.looks, axis=1) < BACKDROP_STEP
    around = ~boxed if (~boxed).any() else graph.framed
    # Other things that lie on the backdrop are smooth too, so it is only the largest smooth piece.
    surfaces = graph.pieces(smooth)
    areas = np.bincount(surfaces, graph.areas * (around & smooth))
    if areas.max() <= BACKDROP_EVEN_SHARE * graph.areas[around].sum():
        return np.zeros_like(chosen)
    backdrop = around & (surfaces == areas.argmax())
    alike = KDTree(graph.looks[backdrop]).query(graph.looks)[0] < BACKDROP_STEP
    if alike[chosen].all():  # Nothing else is there to have a hole.
        return np.zeros_like(chosen)
    parts = graph.pieces(chosen & alike)
    large = np.bincount(parts, graph.areas) > HOLE_LEAST_SHARE * graph.areas[chosen].sum()
    return chosen & alike & smooth & large[parts]
