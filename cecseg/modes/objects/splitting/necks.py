"""Cutting a mask at its necks, where CEC's test for ellipses says that the parts are objects."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ....core.jit import kernel
from ..numbering import in_reading_order
from .shapes import ellipse_misfits
from .tree import neck_tree

_PRICE = 0.02  # nats for each pixel of the smaller part, for a cut whose neck is as deep as that part
_LEAST_PRICE = 0.8  # nats for any cut, so that a ragged outline sheds no crumbs
# Where the rounder parts of a picture are ellipses, any gain pays for a cut. Where even those are not,
# its objects are lobed, and parts must fit several times better than the whole. Between, it goes by degrees.
_MISFITS = (0.014, 0.024)  # nats for each pixel
_GAINS = (1.0, 3.2)  # factors
_GRID_MISFIT = 0.32  # nats that the pixel grid alone gives, over each squared half axis


def split_at_necks(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """Numbers for the parts of a mask (z, y, x): those between necks that are most nearly ellipses.

    A hole may be a flaw in one object or the gap between several. Each piece takes the cheaper reading.
    """
    parts, costs = _cheapest_parts(mask, spacing)
    gaps, _ = ndimage.label(~mask)
    hole = np.ones(gaps.max() + 1, bool)
    for axis in np.flatnonzero(np.array(mask.shape) > 1):
        hole[gaps.take([0, -1], axis)] = False
    if not hole[1:].any():
        return parts
    solid = mask | hole[gaps]
    solid_parts, solid_costs = _cheapest_parts(solid, spacing)
    pieces, count = ndimage.label(solid)
    cheaper = np.bincount(pieces[mask], solid_costs[solid_parts[mask]] - costs[parts[mask]], count + 1) <= 0
    # What lies within a ring is an object of its own. The ring comes first in reading order.
    separate, _ = ndimage.label(mask)
    rings = separate.ravel()[in_reading_order(pieces)[2]]
    return np.where(cheaper[pieces] & np.isin(separate, rings, kind="table"), solid_parts + len(costs), parts)


def _cheapest_parts(mask: np.ndarray, spacing: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The node of the tree of necks that each pixel ends in, and the misfit of each node."""
    tree = neck_tree(mask, spacing)
    misfits, fineness = ellipse_misfits(tree)

    def cut(gain: float) -> np.ndarray:
        """The part that each node lies in, if parts must cost `gain` times less than their whole."""
        chosen, largest = np.zeros((2, len(misfits)), np.int32)
        _choose(tree.parents, tree.areas, misfits, tree.necks, gain, np.zeros(len(misfits)), largest, chosen)
        return chosen

    parts = np.unique(cut(1.0))[1:]
    flaws = (misfits - _GRID_MISFIT * fineness)[parts]
    rounder = np.quantile(flaws, 0.25, weights=tree.areas[parts], method="inverted_cdf") if len(parts) else 0
    return cut(float(np.interp(rounder, _MISFITS, _GAINS)))[tree.leaves], misfits


@kernel
def _choose(
    parents: np.ndarray,
    areas: np.ndarray,
    misfits: np.ndarray,
    necks: np.ndarray,
    gain: float,
    below: np.ndarray,
    largest: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """The cheapest cut through the tree. `chosen` gets the node that each node lies in."""
    for node in range(1, len(parents)):
        cost = areas[node] * misfits[node]
        cut = below[node] + _PRICE * (areas[node] - largest[node]) * (2 * necks[node]) ** 4 + _LEAST_PRICE
        if largest[node] == 0 or cost <= gain * cut:
            chosen[node] = node
        below[parents[node]] += cost if chosen[node] else cut
        largest[parents[node]] = max(largest[parents[node]], areas[node])
    for node in range(len(parents) - 1, 0, -1):
        chosen[node] = chosen[parents[node]] or chosen[node]
