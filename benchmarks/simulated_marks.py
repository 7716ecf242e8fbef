"""Strokes, boxes and clicks as a user might make them, on the blocks of a picture with a known object."""

import cv2
import numpy as np
from scipy.spatial import KDTree
from skimage.morphology import skeletonize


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
        """The share of each block in a box that is loose or tight, and at times cuts the object."""
        places = np.argwhere(self.truth)
        low, high = places.min(axis=0), places.max(axis=0) + 1
        margins = rng.uniform(0, 20) + rng.normal(0, rng.uniform(0, 0.06), (2, 2)) * (high - low)
        (top, left), (bottom, right) = np.array([low - margins[0], high + margins[1]]).clip(0).astype(int)
        inside = np.zeros_like(self.truth)
        inside[top:bottom, left:right] = True
        return self.share_of(inside)

    def strokes(self, rng):
        """Seeds for the blocks: 1 under strokes on the object, and 2 under those on the rest."""
        depth, distance = (
            cv2.distanceTransform(side.astype(np.uint8), cv2.DIST_L2, 3) for side in (self.truth, ~self.truth)
        )
        careful = rng.random() < 0.4
        if careful:
            own = skeletonize(depth[::2, ::2] > rng.uniform(0.1, 0.5) * min(depth.max(), 50))
            own = own.repeat(2, axis=0).repeat(2, axis=1)[: len(depth), : depth.shape[1]]
            own &= _patches(own.shape, rng, 0.8)
            other = (np.abs(distance - rng.uniform(10, 45)) < 1) & _patches(own.shape, rng, 0.55)
        else:
            own = _lines(depth > min(0.2 * depth.max(), 12), depth**3, rng.choice([1, 1, 1, 2]), rng)
            other = np.zeros_like(own)
        room = distance > min(rng.uniform(8, 30), distance.max() / 2)
        other |= _lines(
            room, room / (40 + distance), rng.integers(0, 2) if careful else rng.integers(1, 5), rng
        )
        own, other = (self.share_of(stroke) > 0 for stroke in (own, other))
        return np.where(own & (self.shares > 0.5), 1, 2 * (other & (self.shares < 0.5)))


def _patches(shape, rng, share):
    """A mask of large random patches that cover about this share."""
    field = rng.random((5, 5)).astype(np.float32)
    return cv2.resize(field, shape[::-1], interpolation=cv2.INTER_CUBIC) < np.quantile(field, share)


def _lines(room, weights, count, rng):
    """Straight strokes inside `room`, through points drawn by `weights`, that favour its long directions."""
    result, steps = np.zeros(room.shape, bool), np.arange(-100, 101)
    chances = (weights * room)[::3, ::3].astype(float) + 1e-12
    for start in rng.choice(chances.size, count, p=chances.ravel() / chances.sum()):
        tries = []
        for angle in rng.uniform(0, np.pi, 3):
            line = 3 * np.array(np.unravel_index(start, chances.shape))
            line = line + np.outer(steps, (np.sin(angle), np.cos(angle))).astype(int)
            free = ((line >= 0) & (line < room.shape)).all(axis=1)
            free[free] = room[tuple(line[free].T)]
            runs = np.cumsum(~free)
            tries.append(line[free & (runs == runs[100])])
        line = max(tries, key=len)
        cut = (len(line) * rng.uniform(0, 0.3, 2)).astype(int)
        result[tuple(line[cut[0] : len(line) - cut[1]].T)] = True
    return result
