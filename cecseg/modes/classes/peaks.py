"""What the density of block means says about a class: whether it is a mode, and whether a sharp one."""

from __future__ import annotations

import itertools

import numpy as np

from ...core.moments import Moments
from .study import Partition

# A block counts half if the steps around it, squared and summed, reach this squared for each pixel.
_STEP = 0.15
# A group is on the way between two others if the detour through it is under this factor.
_DETOUR = 1.08
# Densities are taken on the line from one group's mean, at 0, to another's, at 1.
_GRID, _WIDTH = np.linspace(-0.4, 1.4, 37), 0.1
# A valley is under this share of the density beside it, less so many times its sampling error.
_DIP, _SURE = 0.8, 1.5
_LEAST_MODE, _MODES_APART = 0.01, 3.0
# A peak has this many times the weight of the moat around it. The radii are in deviations of the noise.
_CONTRAST = 1.5
_SHARP, _BROAD = (0.25, 0.75), (0.5, 1.0)
_LEAST_SHARE = 0.0003
_LEAST_WEIGHT = 40.0
_CANDIDATES = 32
# An outlying clump starts from a block of this many pixels, this many deviations from every class. Its
# radius is a share of that distance, and it outweighs the rest of the way by a factor.
_LEAST_OUTLIER, _FAR = 8, 4.5
_CLUMP, _ISOLATION = 0.3, 4.0


def steepness(partition: Partition, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two sums over each group's faces of the squared step between means, in units of `scales`.

    The first counts every step. The second counts steps only as far as they go in opposite
    directions, so it is large on a blurred border and 0 for a line or a spot on an even ground.
    """
    moments, (pairs, areas) = partition.moments, partition.borders
    steps = (moments.means[pairs[:, 0]] - moments.means[pairs[:, 1]]) / scales
    lengths = np.linalg.norm(steps, axis=1)

    def total(values: np.ndarray | float, sign: float = 1.0) -> np.ndarray:
        first, second = (np.bincount(ends, values * areas, len(moments)) for ends in pairs.T)
        return first + sign * second

    opposed = np.square(total(lengths)) - sum(np.square(total(step, -1.0)) for step in steps.T)
    return total(np.square(lengths)), np.maximum(opposed, 0.0) / np.maximum(total(1.0), 1e-9)


def plateaus(blocks: Moments, steep: np.ndarray) -> Moments:
    """The means of the blocks as points, of which the thin ones on steep slopes weigh little."""
    return Moments.of_points(blocks.means, blocks.weights / (1 + steep / (blocks.weights * _STEP**2)))


def has_filler(points: Moments, labels: np.ndarray, scales: np.ndarray) -> bool:
    """Whether some group lies on the way between two others without being denser than that way.

    Blurred borders and the tails of skewed classes make such groups.
    """
    scaled = points.means / scales
    means = Moments.of_points(scaled, points.weights).pooled(labels).means
    gaps = np.linalg.norm(means[:, None] - means, axis=-1)
    for group, centre in enumerate(means):
        others = [other for other in np.argsort(gaps[group]) if other != group]
        ways = (
            (a, b)
            for a, b in itertools.combinations(others, 2)
            if 0 < gaps[a, group] < _DETOUR * gaps[a, b] - gaps[group, b]
        )
        for other in next(ways, ()):
            pair, way = (labels == group) | (labels == other), means[other] - centre
            if not _dips((scaled[pair] - centre) @ way / (way @ way), points.weights[pair]):
                return True
    return False


def _dips(places: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the density of places falls on the way from those near 0 to those near 1."""
    density = _density(places, weights, _WIDTH)
    return bool((density < _DIP * np.maximum.accumulate(density))[(_GRID > 0) & (_GRID < 0.92)].any())


def all_modes(points: Moments, labels: np.ndarray, scales: np.ndarray) -> bool:
    """Whether a valley, deeper than chance would make it, parts each group from its two nearest.

    Differences under `scales` do not matter, so modes must be a few of them apart.
    """
    scaled = points.means / scales
    groups = Moments.of_points(scaled, points.weights).pooled(labels)
    means = groups.means
    if groups.weights.min() < _LEAST_MODE * groups.weights.sum():
        return False
    for group, gaps in enumerate(distances(means, means, np.ones(1))):
        for other in np.argsort(gaps)[1:3]:
            pair, way = (labels == group) | (labels == other), means[other] - means[group]
            places = (scaled[pair] - means[group]) @ way / max(way @ way, 1e-30)
            density = _density(places, points.weights[pair], _WIDTH)
            variance = _density(places, np.square(points.weights[pair]), _WIDTH / 2**0.5)
            sure = density - _SURE * np.sqrt(variance)
            flanks = np.minimum(np.maximum.accumulate(sure), np.maximum.accumulate(sure[::-1])[::-1])
            if gaps[other] < _MODES_APART or not (density < _DIP * flanks).any():
                return False
    return True


def _density(places: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
    """The weight under a Gaussian at each place of the grid."""
    counts, edges = np.histogram(places, 120, (-1.0, 2.0), weights=weights)
    return np.exp(-0.5 * np.square(((edges[1:] + edges[:-1]) / 2 - _GRID[:, None]) / width)) @ counts


def find_peaks(points: Moments, noise: np.ndarray) -> tuple[np.ndarray, int]:
    """The peak that each point lies on, from 0, or -1; and how many of the first peaks are sharp.

    Flat phases give block means far sharper than the noise, with next to nothing between them. The
    small blocks of a rare phase scatter more, so broad peaks are then sought among the other points.
    """
    scaled, weights = points.means / (noise * max(1.0, points.dims / 3) ** 0.25), points.weights.copy()
    labels, sharp = np.full(len(points), -1), 0
    least = max(_LEAST_WEIGHT, _LEAST_SHARE * weights.sum())
    for radius, moat in (_SHARP, _BROAD):
        sharp, untried = int(labels.max()) + 1, weights.copy()
        for _ in range(_CANDIDATES):
            if not untried.any():
                break
            near = np.arange(len(points)) == untried.argmax()
            untried[near] = 0.0
            for _ in range(3):
                offsets = scaled - np.average(scaled[near], 0, weights[near])
                distances = np.einsum("ij,ij->i", offsets, offsets)
                near = (distances <= max(radius**2, distances[near].min())) & (weights > 0)
            untried[near] = 0.0
            heavy = weights[near].sum() >= max(
                least, _CONTRAST * weights[(distances < moat**2) & ~near].sum()
            )
            if heavy and labels[distances < _SHARP[1] ** 2].max() < 0:
                labels[near] = labels.max() + 1
                untried[distances < _SHARP[1] ** 2] = weights[distances < _SHARP[1] ** 2] = 0.0
    return labels, sharp


def find_outliers(blocks: Moments, means: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The centres of clumps of blocks that lie far from all `means`, with next to nothing on the way."""
    gaps = distances(blocks.means, means, scales).min(axis=1)
    untried, found = blocks.weights * ((gaps > _FAR) & (blocks.weights >= _LEAST_OUTLIER)), []
    for _ in range(_CANDIDATES):
        if not untried.any():
            break
        first = np.argmax(untried * gaps)
        apart = distances(blocks.means, blocks.means[first, None], scales)[:, 0] / gaps[first]
        clump = apart < _CLUMP
        if blocks.weights[clump].sum() > _ISOLATION * blocks.weights[~clump & (apart < 1 - _CLUMP)].sum():
            found.append(np.average(blocks.means[clump], 0, blocks.weights[clump]))
            gaps = np.minimum(gaps, apart * gaps[first])
        untried[clump | (gaps <= _FAR)] = 0.0
    return np.reshape(found, (-1, blocks.dims))


def distances(points: np.ndarray, means: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The distance (points, means) in units of `scales`."""
    return np.column_stack([np.linalg.norm((points - mean) / scales, axis=1) for mean in means])
