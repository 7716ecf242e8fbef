"""A sample as features and blocks: everything about a fit that does not depend on the level."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...blocks.adjacency import block_faces
from ...blocks.choice import own_blocks
from ...blocks.statistics import block_moments
from ...core.caching import cached_property
from ...core.entropy import make_code
from ...core.families import Family
from ...core.graph import Borders
from ...core.lloyd import densities
from ...core.moments import Moments
from ...features.lighting import Lighting
from ...image.noise import NOISE_LAG, noise_levels
from ...image.raster import Raster
from .blocking import make_blocks
from .classifier import Classifier
from .ramps import ramp_reach
from .recipe import Recipe, stacked
from .sample import Piece

# A plane's differences are judged against its own deviation, but at least this share of the largest.
_LEAST_DEVIATION = 0.5
# The least spread of a class's pixels, as a share of the deviation.
_PIXEL_FLOOR = 0.03
# Hue spreads little within a class but fringes its borders, so it gets this share of the widest variance.
_COLOUR_FLOOR = 0.5
# Only noise should be smoothed away, so the coupling follows its share of the variance within classes.
_COUPLING, _LEAST_COUPLING = 11.0, 2.5
# Blur is undone in full while that share is under the first of these, and not at all above the second.
_QUIET, _NOISY = 0.35, 0.7
_FLAT_FACE, _VOLUME_FACE = 0.75, 0.45
# Steps under this share of the deviation count as noise even in a clean picture.
_LEAST_NOISE = 0.02
_LAGS, _LEVELLED = (1, 2, 3, 4, 5), 1.12
# The texture filters blur every border over this many cells.
_TEXTURE_RAMP = 2
_TEXTURE_FACES = 3.0
_BRIGHTNESS_POINTS = 4096


@dataclass(frozen=True, eq=False)
class Partition:
    """Maps that number the groups of all parts together from 1, with their moments and borders."""

    maps: list[np.ndarray]
    moments: Moments
    borders: Borders


@dataclass(frozen=True, eq=False)
class Study:
    """`blocks` is the name of a kind, or a block map for whole frames."""

    pieces: Sequence[Piece]
    recipe: Recipe
    family: Family
    blocks: str | np.ndarray
    lag: int = 1  # the distance at which the noise of two pixels is independent

    @cached_property
    def lightings(self) -> dict[int, Lighting | None]:
        """The lighting of each frame that has a piece in the sample."""
        probes = {piece.frame: piece.probe for piece in self.pieces}
        return {
            frame: None if probe is None else self.recipe.lighting(probe) for frame, probe in probes.items()
        }

    @cached_property
    def parts(self) -> list[Raster]:
        """The features of each piece."""
        return [self.recipe.cells(piece.window, self.lightings[piece.frame]) for piece in self.pieces]

    @cached_property
    def deviations(self) -> np.ndarray:
        """The scale against which each plane's differences are judged."""
        maps = [part.inside for part in self.parts]
        own = np.sqrt(np.diag(self.moments(maps, 1).covariances[0]).clip(0))
        # The components of reduced bands have equal noise, and so share one scale.
        least = 1.0 if self.recipe.is_reduced else _LEAST_DEVIATION
        return np.maximum(own, max(least * own.max(), 0.1))

    @cached_property
    def noise(self) -> np.ndarray:
        """The deviation of the noise in each plane."""
        smooth = self.recipe.is_reduced or self.recipe.name == "texture"
        return self._noise_at(NOISE_LAG if smooth else self.lag)

    def with_shared_noise(self) -> Study | None:
        """The study in which neighbours share their noise, if steps grow with distance and then level off.

        Fine structure looks the same, so this is only a second guess.
        """
        if self.redundancy > 1:
            return None
        for lag in _LAGS:
            if np.median(self._noise_at(2 * lag) / self._noise_at(lag)) < _LEVELLED:
                return replace(self, lag=lag) if lag > 1 else None
        return None

    @cached_property
    def redundancy(self) -> float:
        """Roughly how many pixels make one independent observation."""
        return max(1.0, float(np.median(self.noise / self._noise_at(1))) ** 3)

    def _noise_at(self, lag: int) -> np.ndarray:
        return np.maximum(noise_levels(self.parts, lag), _LEAST_NOISE * self.deviations)

    @cached_property
    def ramp(self) -> int:
        return _TEXTURE_RAMP if self.recipe.name == "texture" else ramp_reach(self.parts, self.deviations)

    @property
    def volume(self) -> bool:
        return min(self.parts[0].shape) > 1

    @property
    def face_price(self) -> float:
        """A texture comes and goes in patches, which must not count as classes."""
        return face_price(volume=self.volume) * (_TEXTURE_FACES if self.recipe.name == "texture" else 1.0)

    @cached_property
    def values(self) -> np.ndarray:
        """The different feature vectors (n, planes) of the pixels."""
        return np.unique(np.concatenate([_points(part) for part in self.parts]), axis=0)

    @property
    def distinct(self) -> int:
        """The most classes that could be told apart."""
        return (
            len(self.values)
            if isinstance(self.blocks, str)
            else len(np.unique(self.partition.moments.means, axis=0))
        )

    @cached_property
    def partition(self) -> Partition:
        """The blocks."""
        maps, total = [], 0
        for piece, part in zip(self.pieces, self.parts, strict=True):
            if isinstance(self.blocks, str):
                block_map, count = self.make_blocks(part)
            else:
                block_map, count = compact(self.in_cells(self.blocks[piece.window.box], piece), part.valid)
            maps.append(np.where(block_map > 0, block_map + np.int32(total), np.int32(0)))
            total += count
        return self.divide(maps, total)

    def make_blocks(self, part: Raster) -> tuple[np.ndarray, int]:
        """A block map of the named kind for any features of this recipe, and its number of blocks."""
        return make_blocks(str(self.blocks), part, self.noise, math.sqrt(self.redundancy))

    def in_cells(self, labels: np.ndarray, piece: Piece) -> np.ndarray:
        """A label map of a piece's pixels as one of its cells, each of which takes its highest label."""
        for axis, side in enumerate(self.recipe.grain(piece.window.raster.spacing)):
            if side > 1:
                labels = np.maximum.reduceat(labels, np.arange(0, labels.shape[axis], side), axis)
        return labels

    def moments(self, maps: Sequence[np.ndarray], count: int) -> Moments:
        """The moments of the groups 1 to `count` in a map for each part."""
        rows, groups = [], []
        for part, labels in zip(self.parts, maps, strict=True):
            first = int(labels.min(where=labels > 0, initial=count))
            local = np.maximum(labels.astype(np.int32) - np.int32(first - 1), 0)
            rows.append(block_moments(stacked(part), local, int(local.max())).rows)
            groups.append(np.arange(len(rows[-1])) + first - 1)
        return Moments(np.concatenate(rows), len(stacked(self.parts[0]))).pooled(
            np.concatenate(groups), count
        )

    def divide(self, maps: list[np.ndarray], count: int) -> Partition:
        faces = [
            block_faces(labels, count, part.face_areas).borders
            for part, labels in zip(self.parts, maps, strict=True)
        ]
        borders = Borders(*(np.concatenate(column) for column in zip(*faces, strict=True)))
        return Partition(maps, self.moments(maps, count), borders.pooled(np.arange(count)))

    def labelled(self, classifier: Classifier) -> Partition:
        """The pixels by the classifier's components."""
        return self.divide(self._maps(classifier), len(classifier.means))

    def areas(self, classifier: Classifier) -> np.ndarray:
        """The number of pixels in each of the classifier's components."""
        counts = [
            np.bincount(one.ravel(), minlength=len(classifier.means) + 1) for one in self._maps(classifier)
        ]
        return np.sum(counts, axis=0)[1:]

    def _maps(self, classifier: Classifier) -> list[np.ndarray]:
        return [
            (classifier.components(part) + 1) * (True if part.valid is None else part.valid)
            for part in self.parts
        ]

    def classifier(self, groups: Moments, means: np.ndarray | None = None) -> Classifier:
        """Classes with the covariance within these groups of pixels, at `means` or at the groups' own."""
        means = groups.means if means is None else means
        numbers = np.arange(1, len(means) + 1)
        floor = np.square(_PIXEL_FLOOR * self.deviations)
        within = np.append(groups.weights.sum(), groups.total().means[0])
        within = np.append(within, groups.rows[:, 1 + groups.dims :].sum(axis=0))
        code = make_code([self.family], floor, within[0])
        covariance = densities(Moments(within[None], groups.dims), code)[1][0]
        noisy = float(np.mean(np.square(self.noise) / np.diag(covariance)))
        coupling = float(np.clip(_COUPLING * noisy, _LEAST_COUPLING, _COUPLING))
        sharpening = (
            float(np.interp(noisy, [_QUIET, _NOISY], [1.0, 0.0]))
            if self.ramp and self.redundancy == 1
            else 0.0
        )
        if self.recipe.scaling.kind == "rgb":
            covariance[:3, :3] += np.eye(3) * _COLOUR_FLOOR * np.diag(covariance)[:3].max()
        # Land cover also varies over whole fields, far beyond the distance at which noise is measured.
        covariance *= self.redundancy ** (2 if self.recipe.is_reduced else 1)
        return Classifier(
            self.recipe, means, covariance, numbers, coupling, self.ramp, sharpening, self.family, floor
        )

    def ordered(self, classifier: Classifier) -> Classifier:
        """The same classes, numbered by rising brightness."""
        brightness = classifier.means[:, : len(self._brightness)] @ self._brightness
        return replace(classifier, means=classifier.means[np.argsort(brightness, kind="stable")])

    @cached_property
    def _brightness(self) -> np.ndarray:
        """The weights of the first planes whose sum is the lightness, or the mean over the bands."""
        scaling = self.recipe.scaling
        if scaling.kind == "rgb":
            return np.ones(1) if self.recipe.is_lab else np.array([0.299, 0.587, 0.114])
        if not self.recipe.is_reduced:
            return scaling.span[: self.recipe.colours]
        rasters = [piece.window.raster for piece in self.pieces]
        points = np.concatenate([_points(raster, _BRIGHTNESS_POINTS // len(rasters)) for raster in rasters])
        planes = self.recipe.values(Raster(points[None, None], None))[:, 0, 0].T
        return np.linalg.lstsq(planes - planes.mean(axis=0, dtype=float), points.mean(axis=1, dtype=float))[0]


def _points(raster: Raster, most: float = math.inf) -> np.ndarray:
    """The values (n, channels) of about `most` of the valid pixels."""
    places = np.argwhere(raster.inside)
    return raster.values[*places[:: 1 + int(len(places) / max(most, 1))].T]


def face_price(*, volume: bool) -> float:
    """What a face between two classes adds to the energy, in nats."""
    return _VOLUME_FACE if volume else _FLAT_FACE


def compact(labels: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The map as a block map without gaps, and the number of its blocks."""
    return own_blocks(labels, labels.shape, valid)
