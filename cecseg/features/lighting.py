"""Retrospective shading correction: a smooth bias field that is added to the picture or multiplies it.

The field is a Legendre polynomial, fitted to the differences within pairs of points by iteratively
reweighted least squares. It needs no classes, and is kept only if it clearly lowers the histogram's entropy.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

_LEAST_GAIN = 0.08  # nats that a field must take from the histogram's entropy
_TERM_PRICE = 0.002  # nats for each of its terms
# What a field as strong as the picture costs: a slope through nested classes sharpens a little too.
_STRENGTH_PRICE = 0.35
_POINTS_PER_TERM = 40
# Light multiplies. Where one class fills most of the picture, an added field fits about as well.
_GAIN_FAVOUR = 0.15
# The histogram's resolution, as a share of the picture's deviation.
_RESOLUTION = 0.05
_PAIRS = 4096  # at each distance
_ROUNDS = 3  # of reweighting at each distance
_FAR_STAGES = 3  # the last fit takes the pairs at as many of the largest distances...
_LAST_ROUNDS = 6  # ...for as many rounds
# Reweighting creeps, so the last rounds step this much further.
_STRIDE = 1.8
# Light cannot fall by more than e to this power.
_DEEPEST = 2.5
_BARE = 1.2  # a field over nothing else leaves at most this many times the noise's variance...
_EXPLAINED = 0.95  # ...and less than this share of the whole variance


@dataclass(frozen=True, eq=False)
class Lighting:
    """Legendre coefficients (plane, z, y, x) of a field with mean 0 over a frame that spans -1 to 1.

    With a `black` level for each plane, the field is the logarithm of a gain above that level.
    """

    coefficients: np.ndarray
    black: np.ndarray | None

    def remove(self, planes: np.ndarray, places: Sequence[np.ndarray]) -> None:
        """Light `planes` (plane, z, y, x) evenly, in place. `places` are their positions along each axis."""
        z, y, x = (
            legvander(at, terms - 1).astype(np.float32)
            for at, terms in zip(places, self.coefficients.shape[1:], strict=True)
        )
        for index, plane in enumerate(planes):
            field = y @ np.tensordot(z, self.coefficients[index].astype(np.float32), 1) @ x.T
            if self.black is None:
                plane -= field
            else:
                plane -= self.black[index]
                plane *= np.exp(-field.clip(-_DEEPEST, _DEEPEST))
                plane += self.black[index]


def estimate_lighting(
    planes: np.ndarray, valid: np.ndarray, places: Sequence[np.ndarray], black: np.ndarray
) -> Lighting | None:
    """The lighting of a reduced picture (plane, z, y, x), or None if it is even.

    `places` are the positions of its pixels along each axis, from -1 to 1, and `black` is the value
    of each plane without light.
    """
    points = planes[:, valid].T.astype(np.float64)
    if len(points) < 2 * _POINTS_PER_TERM or not (deviation := float(points.mean(axis=1).std())):
        return None
    if not (stages := _pairs(valid)):
        return None
    where = [at[index] for at, index in zip(places, np.nonzero(valid), strict=True)]
    lit = points - black
    darks = [None, black] if lit.min() > -deviation and lit.mean() < 50 * deviation else [None]
    width = _RESOLUTION * deviation
    needed = _entropy(points.mean(axis=1), width) - _LEAST_GAIN
    best, result = needed, None
    for degree in (1, 2, 4) if min(valid.shape) == 1 else (1, 2):
        powers = _powers(degree, valid.shape)
        if not 0 < len(powers) * _POINTS_PER_TERM <= len(points):
            continue
        basis, level = _basis(powers, where)
        for dark in darks:
            values = points if dark is None else np.log(np.maximum(lit, 0.0) + width)
            slopes = _fit(values, basis, stages)
            field = basis @ slopes
            if dark is not None and np.abs(field).max() > _DEEPEST:
                continue
            flat = points - field if dark is None else lit * np.exp(-field)
            length = _entropy(flat.mean(axis=1), width) + len(powers) * max(_TERM_PRICE, 16 / len(points))
            strength = float(field.mean(axis=1).std() / max(values.mean(axis=1).std(), 1e-12))
            length += _STRENGTH_PRICE * strength
            favoured = length if dark is None else length - _GAIN_FAVOUR
            if length < needed and favoured < best:
                best, result = favoured, Lighting(_coefficients(powers, slopes, level), dark)
    return result


def bare_lighting(
    planes: np.ndarray, valid: np.ndarray, places: Sequence[np.ndarray], noise: np.ndarray
) -> Lighting | None:
    """The field of a reduced picture that holds nothing else, however faint it is; otherwise None.

    `noise` is the variance that noise alone gives each plane.
    """
    points, powers = planes[:, valid].T.astype(np.float64), _powers(4, valid.shape)
    if not 0 < len(powers) * _POINTS_PER_TERM <= len(points):
        return None
    basis, level = _basis(powers, [at[index] for at, index in zip(places, np.nonzero(valid), strict=True)])
    slopes = np.linalg.lstsq(basis, points - points.mean(axis=0))[0]
    before, after = points.var(axis=0), (points - basis @ slopes).var(axis=0)
    if (after > _BARE * noise).any() or (after >= _EXPLAINED * before).all():
        return None
    return Lighting(_coefficients(powers, slopes, level), None)


def _powers(degree: int, shape: Sequence[int]) -> np.ndarray:
    """The degrees (term, axis) of all terms but the constant one. A short axis gets fewer."""
    powers = np.argwhere(np.ones([min(degree + 1, -(-side // 4)) for side in shape]))
    return powers[powers.sum(axis=1) <= degree][1:]


def _basis(powers: np.ndarray, where: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The terms (point, term) less their means, and those means."""
    basis = np.prod([legvander(at, p.max())[:, p] for at, p in zip(where, powers.T, strict=True)], axis=0)
    level = basis.mean(axis=0)
    return basis - level, level


def _coefficients(powers: np.ndarray, slopes: np.ndarray, level: np.ndarray) -> np.ndarray:
    coefficients = np.zeros((slopes.shape[1], *(powers.max(axis=0) + 1)))
    coefficients[:, *powers.T] = slopes.T
    coefficients[:, 0, 0, 0] = -level @ slopes
    return coefficients


def _pairs(valid: np.ndarray) -> list[np.ndarray]:
    """Pairs of valid points, as indices (2, pairs), in stages of doubling distance."""
    numbers = np.where(valid, np.cumsum(valid).reshape(valid.shape) - 1, -1)
    stages = []
    for stage in range(max(1, (max(valid.shape) // 2).bit_length())):
        found = []
        for axis, side in enumerate(valid.shape):
            lines, lag = np.moveaxis(numbers, axis, 0), min(1 << stage, max(1, side // 2))
            found.append([lines[:-lag].ravel(), lines[lag:].ravel()])
        pairs: np.ndarray = np.concatenate(found, axis=1)
        pairs = pairs[:, pairs.min(axis=0) >= 0]
        if pairs.size:
            # Multiples of the golden ratio spread evenly, whatever the lattice's period.
            picks = (np.arange(_PAIRS) * 0.6180339887 % 1 * pairs.shape[1]).astype(int)
            stages.append(pairs if pairs.shape[1] <= _PAIRS else pairs[:, picks])
    return stages


def _fit(values: np.ndarray, basis: np.ndarray, stages: list[np.ndarray]) -> np.ndarray:
    """Regress differences within pairs on the basis, ignoring the pairs that straddle a border."""
    slopes = np.zeros((basis.shape[1], values.shape[1]))
    normal, moment, scale = np.eye(len(slopes)) * 1e-9, np.zeros_like(slopes), _scale(values, stages[0])
    for first, second in stages:
        steps, design = values[second] - values[first], basis[second] - basis[first]
        for _ in range(_ROUNDS):
            weighted = design.T * _robust_weights(steps - design @ slopes, scale)
            sums = normal + weighted @ design, moment + weighted @ steps
            slopes = np.linalg.solve(*sums)
        normal, moment = sums
    # Near the answer, narrower weights keep out the pairs from classes that are close.
    first, second = np.concatenate(stages[-_FAR_STAGES:], axis=1)
    steps, design = values[second] - values[first], basis[second] - basis[first]
    for _ in range(_LAST_ROUNDS):
        weighted = design.T * _robust_weights(steps - design @ slopes, scale / 4)
        slopes += (
            np.linalg.solve(weighted @ design + 1e-6 * normal, weighted @ (steps - design @ slopes)) * _STRIDE
        )
    return slopes


def _scale(values: np.ndarray, neighbours: np.ndarray) -> float:
    """The squared step within which two points are alike."""
    typical = float(np.median(np.square(values[neighbours[1]] - values[neighbours[0]]).mean(axis=1)))
    return max(6.0 * typical, 1e-3 * float(values.var(axis=0).mean()), 1e-12)


def _robust_weights(steps: np.ndarray, scale: float) -> np.ndarray:
    """Welsch's weights, which vanish for the pairs that straddle a border."""
    return np.exp(-0.5 * np.minimum(np.square(steps).mean(axis=1) / scale, 100.0))


def _entropy(values: np.ndarray, width: float) -> float:
    """The entropy of the values' histogram under a Gaussian of deviation `width`, up to a constant."""
    bins = np.rint(((values - np.median(values)) * (3 / width)).clip(-2000, 2000)).astype(int)
    shares = np.convolve(np.bincount(bins - bins.min()), np.exp(-0.5 * np.square(np.arange(-9, 10) / 3)))
    shares = shares[shares > 0] / shares.sum()
    return float(-shares @ np.log(shares))
