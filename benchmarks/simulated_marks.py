"""Strokes, boxes and clicks as a user might make them, on the blocks of a picture with a known object."""

import cv2
import numpy as np
from scipy.spatial import KDTree
from skimage.morphology import skeletonize

from cecseg.modes.interactive.constants import BOXED


class Example:
    """One object. `blocks` is the flat block map of `graph`, and `truth` a mask of its shape."""

    def __init__(self, graph, blocks, truth):
        self.graph, self.blocks, self.truth = graph, blocks, truth
        self._sizes = np.bincount(blocks.ravel())[1:]
        self.shares = self.share_of(truth)

    def share_of(self, mask):
        return np.bincount(self.blocks[mask], minlength=len(self.graph) + 1)[1:] / self._sizes

    def iou(self, chosen):
        areas = self.graph.areas
        return (chosen * self.shares) @ areas / (np.maximum(chosen, self.shares) @ areas)

    def click(self, chosen, marks, rng, care=1.0):
        """Add to `marks` a click deep inside what is wrong. With less `care` it is less deep."""
        centres, depths = self.graph.centres, np.zeros(len(chosen))
        for wrong in (chosen & (self.shares < 0.5), ~chosen & (self.shares > 0.5)):
            if wrong.any() and not wrong.all():
                to_frame = np.minimum(centres, centres.max(axis=0) + 0.01 - centres)[wrong].min(axis=1)
                depths[wrong] = np.minimum(KDTree(centres[~wrong]).query(centres[wrong])[0], to_frame + 0.01)
        depths *= np.abs(2 * self.shares - 1) * rng.uniform(0.9 * care, 1, len(depths))
        block = depths.argmax()
        (marks.own if self.shares[block] > 0.5 else marks.other)[block] = True

    def box(self, rng):
        """The blocks in a box that is loose or tight. At times it cuts the object, or is the whole frame."""
        places = np.argwhere(self.truth)
        low, high = places.min(axis=0), places.max(axis=0) + 1
        margins = rng.uniform(0, 20) + rng.normal(0, rng.uniform(0, 0.06), (2, 2)) * (high - low)
        (top, left), (bottom, right) = np.array([low - margins[0], high + margins[1]]).clip(0).astype(int)
        inside = np.zeros_like(self.truth)
        inside[top:bottom, left:right] = True
        return (self.share_of(inside) > BOXED) | (rng.random() < 0.08)

    def strokes(self, rng):
        """Seeds for the blocks: 1 under strokes on the object, and 2 under those on the rest."""
        truth = self.truth[::2, ::2]
        depth, distance = (2 * _depth(side) for side in (truth, ~truth))
        room = distance > min(rng.uniform(8, 30), distance.max() / 2)
        if rng.random() < 0.4:  # A careful user follows the object's limbs and its outline.
            own = skeletonize(depth > rng.uniform(0.05, 0.5) * min(depth.max(), 50))
            own &= _patches(own.shape, rng, 0.8)
            other = (np.abs(distance - rng.uniform(10, 45)) < 2) & _patches(own.shape, rng, 0.55)
            count = rng.integers(0, 2)
        else:
            own = _line(depth > min(0.2 * depth.max(), 12), depth**3, rng)
            other, count = np.zeros_like(own), rng.integers(2, 5)
        for _ in range(count):  # Each stroke tends to lie near the object, and far from the earlier ones.
            other |= _line(room, np.minimum(_depth(~other), 150) ** 4 / (40 + distance) ** 2, rng)
        seeds = np.zeros(len(self.graph) + 1, int)
        seeds[self.blocks[::2, ::2][own]], seeds[self.blocks[::2, ::2][other]] = 1, 2
        return seeds[1:] * ((seeds[1:] == 1) == (self.shares > 0.5))


def _depth(mask):
    return cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 3).clip(0, 1000)


def _patches(shape, rng, share):
    """A mask of large random patches that cover about this share."""
    field = rng.random((5, 5)).astype(np.float32)
    return cv2.resize(field, shape[::-1], interpolation=cv2.INTER_CUBIC) < np.quantile(field, share)


def _line(room, weights, rng):
    """A straight stroke inside `room`, through a point drawn by `weights`. It favours long directions."""
    chances = np.cumsum(weights * room + 1e-12, dtype=float)
    start = np.unravel_index(np.searchsorted(chances, rng.random() * chances[-1]), room.shape)
    tries = []
    for angle in rng.uniform(0, np.pi, 3):
        line = start + np.outer(np.arange(-45, 46), (np.sin(angle), np.cos(angle))).astype(int)
        free = ((line >= 0) & (line < room.shape)).all(axis=1)
        free[free] = room[tuple(line[free].T)]
        runs = np.cumsum(~free)
        tries.append(line[free & (runs == runs[45])])
    line = max(tries, key=len)
    cut = (len(line) * rng.uniform(0, 0.35, 2)).astype(int)
    result = np.zeros(room.shape, bool)
    result[tuple(line[cut[0] : len(line) - cut[1]].T)] = True
    return result
