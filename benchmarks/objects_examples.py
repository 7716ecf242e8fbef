"""The candidates of pictures with truth, as rows to fit the scorer on."""

from typing import NamedTuple

import cv2
import numba
import numpy as np

from cecseg.features.filters import blur
from cecseg.image.raster import Raster
from cecseg.modes.objects.candidates import gated, placed
from cecseg.modes.objects.cues import overall_cues
from cecseg.modes.objects.grey import greys
from cecseg.modes.objects.levels import octaves, pyramid
from cecseg.modes.objects.profiles import point_cues
from cecseg.modes.objects.proposing import Effort, propose

from .objects_shapes import between, clouds


class Example(NamedTuple):
    """The gated candidates of one picture under one sign."""

    overall: np.ndarray
    outline: np.ndarray  # (rows, points, cues)
    inner: np.ndarray
    overlaps: np.ndarray  # the best intersection over union with a true object; 0 under the wrong sign
    octaves: np.ndarray
    centres: np.ndarray
    precisions: np.ndarray
    traits: np.ndarray
    right: bool  # the sign
    filled: bool


@numba.njit
def _best_overlaps(order, starts, areas, truth, sizes):
    best, counts = np.zeros(len(starts), np.float32), np.zeros(len(sizes))
    for row in range(len(starts)):
        run = order[starts[row] : starts[row] + areas[row]]
        for pixel in run:
            counts[truth[pixel]] += 1
        for pixel in run:
            label = truth[pixel]
            if label and counts[label]:
                best[row] = max(best[row], counts[label] / (areas[row] + sizes[label] - counts[label]))
            counts[label] = 0
    return best


def _levels(picture, truth):
    """Each level, and what gives the overlaps of its proposals with the truth."""
    raster = Raster(picture[..., None], None)
    plane, sizes = greys([raster])[0].plane(raster), np.bincount(truth.ravel())
    for make in pyramid(plane, None, raster.spacing, octaves(raster.shape, raster.spacing)):
        level = make()
        lattice = [
            np.rint(np.arange(side) * step + origin + 0.01).astype(int).clip(0, end - 1)
            for side, step, origin, end in zip(
                level.shape, level.steps, level.origin, truth.shape, strict=True
            )
        ]
        small = truth[np.ix_(*lattice)]
        areas = np.maximum(np.bincount(small[level.valid], minlength=len(sizes)), sizes / level.steps.prod())

        def overlaps(found, small=small, areas=areas):
            tree = found.tree
            return _best_overlaps(
                tree.order, tree.starts[found.nodes], tree.areas[found.nodes], small.ravel(), areas
            )

        yield level, overlaps


def gate_rows(picture, truth, signs, _filled):
    """The overall cues and the overlaps of all proposals."""
    rows = [
        (overall_cues(level, found.kind, signs[0], found.shapes, found.sums), overlaps(found))
        for level, overlaps in _levels(picture, truth)
        for found in propose(level, signs[:1], Effort())
    ]
    return [np.concatenate(column) for column in zip(*rows, strict=True)]


def examples(picture, truth, signs, filled, scorer, tried=(1, -1)):
    parts = {sign: [] for sign in tried}
    for level, overlaps in _levels(picture, truth):
        for sign, found, overall in gated(level, tried, scorer, Effort()):
            outline, inner, contrasts = point_cues(
                level, found.tree, found.nodes, sign, found.shapes, found.sums
            )
            cues = [one.astype(np.float16) for one in (overall, outline.swapaxes(0, 1), inner.swapaxes(0, 1))]
            where = [one.astype(np.float32) for one in placed(level, found, sign, contrasts)]
            parts[sign].append(
                (
                    *cues,
                    overlaps(found) * (sign in signs),
                    np.full(len(overall), level.octave, np.int8),
                    *where,
                )
            )
    return [
        Example(*map(np.concatenate, zip(*parts[sign], strict=True)), sign in signs, filled) for sign in tried
    ]


def varied(case, seed):
    """A real picture as a scene: turned, rescaled, cropped, and with another gamma, blur and noise."""
    rng = np.random.default_rng(seed)
    picture, truth = case.sign * case.grey.astype(np.float32), case.truth
    areas = np.bincount(truth.ravel())[1:]
    radius = np.sqrt(np.median(areas[areas > 0]) / np.pi)
    zoom = between(rng, min(1, max(0.35, 5 / radius)), 1.5 if radius < 14 else 1.1)
    size = [round(side * zoom * between(rng, 0.9, 1.1)) for side in truth.shape[::-1]]
    picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)
    truth = cv2.resize(truth, size, interpolation=cv2.INTER_NEAREST_EXACT)
    side, turns = int(np.clip(22 * radius * zoom, 200, 400)), rng.integers(4)
    crop = tuple(slice(at := rng.integers(max(1, end - side)), at + side) for end in truth.shape)
    picture, truth = (np.ascontiguousarray(np.rot90(one[crop], turns))[None] for one in (picture, truth))
    picture = ((picture - picture.min()) / np.ptp(picture) + 0.1) ** between(rng, 0.65, 1.5)
    if rng.random() < 0.3:
        picture = blur(picture, between(rng, 0.5, 1.3))
    if rng.random() < 0.5:
        picture += (
            picture.std() * between(rng, 0.03, 0.35) * clouds(rng, picture.shape, rng.choice([0.2, 0.7]))
        )
    if rng.random() < 0.3:
        picture += picture.std() * between(rng, 0.1, 0.6) * clouds(rng, picture.shape, 5 * radius * zoom)
    return picture.astype(np.float32), truth, [1], case.outlined
