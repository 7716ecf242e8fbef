"""Cutting a mask at its necks, where CEC's test for ellipses says that the parts are objects."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...core.jit import kernel
from .levels import framed, unframed
from .numbering import in_reading_order
from .proposing import neck_tree
from .shapes import BALL, ellipses

# What a cut costs in nats: for each pixel of the smaller part, if the neck is as deep as that part; and
# once, so that a ragged outline sheds no crumbs.
_PRICE, _LEAST_PRICE = 0.02, 0.8
# Where the rounder parts of a picture are ellipses, any gain pays for a cut. Where even those are not,
# its objects are lobed, and parts must fit several times better than the whole. Between, it goes by degrees.
_MISFITS, _GAINS = (0.014, 0.024), (1.0, 3.2)
# Cuts of this gain are tried in a found object, and stay if no part's flaw is above the second figure.
_TRIAL_GAIN, _PLAIN = 0.7, 0.012
_LLOYD_STEPS, _LEAST_PART = 3, 40
# The pixel grid alone gives a misfit of about this, over each squared half axis.
_GRID = 0.32


class Necks:
    """A mask's tree of necks. Each node has its `misfits`, and the `flaws` that the grid does not explain."""

    def __init__(self, mask: np.ndarray, spacing: Sequence[float]) -> None:
        valid = framed(np.ones(mask.shape, bool))
        self.tree, self._shape = neck_tree(framed(mask, "edge"), valid, mask.size, spacing), valid.shape
        shapes = ellipses(self.tree, np.arange(1, len(self.tree.parents)), valid.shape)
        fineness = np.diagonal(shapes.precisions, axis1=1, axis2=2)[:, int(len(mask) == 1) :].sum(axis=1)
        self.misfits, self.flaws = (
            np.append(0, shapes.misfits),
            np.append(0, shapes.misfits - _GRID * fineness),
        )

    def cut(self, gain: float) -> np.ndarray:
        """The part that each node lies in, if parts must cost `gain` times less than their whole."""
        tree, count = self.tree, len(self.misfits)
        chosen, largest = np.zeros((2, count), np.int32)
        _choose(tree.parents, tree.areas, self.misfits, -tree.heights, gain, np.zeros(count), largest, chosen)
        return chosen

    def parts(self, cut: np.ndarray) -> np.ndarray:
        return unframed(cut[self.tree.leaves].reshape(self._shape))


def split_mask(mask: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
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
    necks = Necks(mask, spacing)
    parts = np.unique(necks.cut(1.0))[1:]
    areas = necks.tree.areas[parts]
    rounder = np.quantile(necks.flaws[parts], 0.25, weights=areas, method="inverted_cdf") if len(parts) else 0
    return necks.parts(necks.cut(float(np.interp(rounder, _MISFITS, _GAINS)))), necks.misfits


def part_ellipses(labels: np.ndarray, suspects: np.ndarray, spacing: Sequence[float]) -> None:
    """Split those of the `suspects` that are plainly several ellipses, in place."""
    if not len(suspects):
        return
    boxes = ndimage.find_objects(labels)
    views = [labels[boxes[label - 1]] for label in suspects]
    # They are laid out in one column, since a tree for each would take far longer.
    depth, _, width = np.max([view.shape for view in views], axis=0)
    rim, tops = int(len(labels) > 1), np.cumsum([2, *(view.shape[1] + 2 for view in views)])
    column = np.zeros((depth + 2 * rim, tops[-1], width + 2), bool)
    places = [
        (slice(rim, rim + view.shape[0]), slice(top, top + view.shape[1]), slice(1, 1 + view.shape[2]))
        for view, top in zip(views, tops, strict=False)
    ]
    for label, view, place in zip(suspects, views, places, strict=True):
        column[place] = view == label
    necks, count = Necks(column, spacing), len(boxes)
    parts = necks.parts(necks.cut(_TRIAL_GAIN))
    for view, place in zip(views, places, strict=True):
        first = parts[place][column[place]]
        own, areas = np.unique(first, return_counts=True)
        if len(own := own[areas >= max(_LEAST_PART, areas.max() / 8)]) > 1:
            which, flaw = _nearest_ellipses(np.argwhere(column[place])[:, 1 - rim :], first == own[:, None])
            if flaw < _PLAIN:
                view[column[place]] = count + 1 + which
                count += len(own)


def _nearest_ellipses(places: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, float]:
    """The parts after Lloyd's steps on their places, which straighten the cuts; and the worst part's flaw."""
    parts, dimensions = members.argmax(axis=0), places.shape[1]
    for _ in range(_LLOYD_STEPS):
        costs, flaws = [], []
        for member in members:
            own = places[member]
            if len(own) < _LEAST_PART:
                return parts, np.inf
            precision = np.linalg.inv(np.cov(own.T, bias=True) + np.eye(dimensions) / 12) / (dimensions + 2)
            offsets = places - own.mean(axis=0)
            costs.append((offsets @ precision * offsets).sum(axis=1))
            ellipse = BALL[dimensions] / np.sqrt(np.linalg.det(precision))
            flaws.append(np.log(ellipse / len(own)) - _GRID * np.trace(precision))
        parts = np.argmin(costs, axis=0)
        members = parts == np.arange(len(members))[:, None]
    return parts, max(flaws)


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
