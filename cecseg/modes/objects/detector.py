"""The network's weights with what they were taught, and the candidates that they find at one scale."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.weights import load_weights
from ...image.balls import ball_radii
from ...image.raster import Raster
from . import constants
from .confidence import CUES, confidence_cues
from .grid import resampled, resampled_labels
from .grouping import group_votes
from .inputs import INPUTS
from .network import WEIGHT_SHAPES, WORKING_RADIUS, Weights
from .standardising import Standardisation
from .votes import Votes, cast_votes

WEIGHTS = Path(__file__).with_name("weights.npz")
SHAPES = WEIGHT_SHAPES | {"confidence": (CUES,)}
_POLARITY = {"bright": 1, "dark": -1}
_GREATEST_SCALE = 3.0
_GREATEST_STRETCH = 12.0  # working pixels along one pixel's side: objects are hardly thicker than that
_LEAST_SIDE = 3  # working pixels: a narrower picture holds no object


@dataclass(frozen=True, eq=False)
class Detector:
    """All that finds objects. The last three fields are those of a taught model."""

    weights: Weights
    radius: float | None = None  # of the typical object, in pixels
    mixing: np.ndarray | None = None  # as in `Standardisation`
    selection: tuple[int | str, ...] | None = None  # the channels that it reads, if not all

    @property
    def vote_noise(self) -> float:
        return constants.VOTE_NOISE if self.radius is None else constants.TAUGHT_VOTE_NOISE


@functools.cache
def untaught_detector() -> Detector:
    weights = load_weights(WEIGHTS, SHAPES, INPUTS)
    return Detector({name: array.astype(np.float32) for name, array in weights.items()})


def scale_for_radius(radius: float, is_volume: bool = False) -> float:
    """The scale at which the network sees objects of this radius best."""
    if is_volume:
        return min(constants.VOLUME_RADIUS / radius, _GREATEST_SCALE)
    return min(max(WORKING_RADIUS / radius, min(constants.REDUCED_RADIUS / radius, 1)), _GREATEST_SCALE)


class Candidates(NamedTuple):
    """Disjoint possible objects. `labels` has the window's shape, and indexes the other arrays."""

    labels: np.ndarray
    logits: np.ndarray  # of the confidence; minus infinity for the background and for what cannot count
    radii: np.ndarray  # in pixels of the finest axis


class Pyramid:
    """A window's candidates at any scale, each found once. At scale 2 the network sees it twice as large."""

    def __init__(self, raster: Raster, standardise: Standardisation, detector: Detector, look: str) -> None:
        self.shape, self.spacing, self._look = raster.shape, raster.spacing, look
        self._weights, self._vote_noise = detector.weights, detector.vote_noise
        colours, known = standardise(raster)
        self.known, self.valid = known, raster.inside
        # Only the box around the known pixels is searched, so that a border around a picture changes nothing.
        used = [np.flatnonzero(known.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
        self.box = tuple(slice(at[0], at[-1] + 1) if len(at) else slice(0, 0) for at in used)
        self.colours = colours[self.box]
        self._found: dict[float, Candidates] = {}

    @property
    def grey(self) -> np.ndarray:
        return self.colours @ np.full(3, 1 / 3, np.float32)

    def at(self, scale: float) -> Candidates:
        if scale not in self._found:
            self._found[scale] = self._candidates(scale)
        return self._found[scale]

    def votes(self, scale: float) -> Votes | None:
        """The votes in `box`, or None if that is too narrow at this scale."""
        known = self.known[self.box]
        stretches = np.minimum(np.multiply(self.spacing, scale), _GREATEST_STRETCH)
        shape = np.rint(known.shape * stretches).astype(int).tolist()
        shape[0] = max(shape[0], 1) if len(known) > 1 else len(known)
        if min(shape[1:]) < _LEAST_SIDE or min(known.shape[1:]) < _LEAST_SIDE:
            return None
        colours = resampled(self.colours, shape)
        if known.all():
            return cast_votes(self._weights, colours, np.ones(shape, bool), self._look)
        share = resampled(known.astype(np.float32), shape)
        return cast_votes(
            self._weights, colours / np.maximum(share, 0.5)[..., None], share >= 0.5, self._look
        )

    def _candidates(self, scale: float) -> Candidates:
        labels = np.zeros(self.shape, np.int32)
        if (votes := self.votes(scale)) is None:
            return Candidates(labels, np.full(1, -np.inf), np.zeros(1))
        groups = group_votes(votes, self._vote_noise)
        logits = confidence_cues(groups, votes) @ self._weights["confidence"]
        if self._look in _POLARITY:
            contrasts = np.bincount(groups.ravel(), votes.contrast.ravel())
            logits[contrasts * _POLARITY[self._look] <= 0] = -np.inf
        labels[self.box] = resampled_labels(groups, votes.object_logits, self.colours.shape[:3])
        labels *= self.known
        return measured(labels, logits, self.spacing)


def measured(labels: np.ndarray, logits: np.ndarray, spacing: tuple[float, ...]) -> Candidates:
    """Labels and their logits as candidates, of which the background and single pixels cannot count."""
    sizes = np.bincount(labels.ravel(), minlength=len(logits)) * np.prod(spacing)
    radii = ball_radii(sizes, 3 if len(labels) > 1 else 2)
    logits = np.where(radii < constants.LEAST_RADIUS, -np.inf, logits)
    logits[0] = -np.inf
    return Candidates(labels, logits, radii)
