"""Fitted classes, and the local rule by which they label pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.families import Family
from ...features.filters import blur
from ...features.lighting import Lighting
from ...image.boxes import Box, even_tiles, within
from ...image.raster import Raster
from ...image.windows import Window, spread
from .meanfield import Workspace, framed, mean_field, neighbour_taps, strongest, unframed
from .ramps import discourage_ramps, sharpened
from .recipe import Recipe, stacked
from .scorer import Scorer

# Rounds of mean field. Before each later stage, the labels so far show where the ramps are.
_STAGES = (5, 3, 3)
# What a pixel gains from taking the class that scribbles gave its block.
_HINT = 2.0
# The values that a tile holds for all classes and planes. Flat tiles stay in the processor's cache.
_FLAT_TILE, _VOLUME_TILE = 1 << 21, 1 << 24


@dataclass(frozen=True, eq=False)
class Classifier:
    """The `Scorer` of `means` and `covariance`, with the smoothing of its labels."""

    recipe: Recipe
    means: np.ndarray  # (components, planes)
    covariance: np.ndarray
    numbers: np.ndarray  # the label of each component; a scribbled class may have several
    coupling: float  # what a pixel gains, in nats, from a neighbourhood that is wholly of its class
    ramp: int  # how many pixels a blurred border reaches to either side
    sharpening: float  # how much of the blur is undone, as far as the noise allows
    family: Family  # with `floor`, the code in which the cost is measured
    floor: np.ndarray

    def margin(self, spacing: tuple[float, ...]) -> tuple[int, ...]:
        """How far away, along each axis, a value can change a label. It is a multiple of the grain."""
        return tuple(
            (
                sum(_STAGES)
                + (len(_STAGES) + 1) * self.ramp
                + (side > 1)
                + -(-int(self.recipe.reach / step) // side)
            )
            * side
            for side, step in zip(self.recipe.grain(spacing), spacing, strict=True)
        )

    def components(
        self, features: Raster, hints: np.ndarray | None = None, space: Workspace | None = None
    ) -> np.ndarray:
        """The component (z, y, x) of each cell, from 0. `hints` are labels, or 0."""
        return unframed(strongest(self._shares(features, hints, space or Workspace())))

    def _shares(self, features: Raster, hints: np.ndarray | None, space: Workspace) -> np.ndarray:
        """The `framed` share (component, z, y, x) of each cell in each component."""
        planes = framed(
            sharpened(features, self.ramp, self.sharpening) if self.sharpening else stacked(features)
        )
        evidence, lowered, shares, spare = space.arrays(4, (len(self.means), *planes.shape[1:]))
        products = Scorer(self.means, self.covariance).savings(planes, evidence)
        if hints is not None:
            evidence += np.float32(_HINT) * (framed(hints) == self.numbers[:, None, None, None])
        valid = framed(features.inside)
        taps = neighbour_taps(features.shape, features.spacing)
        reach = [round(self.ramp / step) for step in features.spacing]
        shares[:], current = 0.0, evidence
        for stage, rounds in enumerate(_STAGES):
            if stage and self.ramp and len(self.means) > 2:
                labels = unframed(np.where(valid, strongest(shares), np.int32(-1)))
                current, lowered[:] = lowered, evidence
                discourage_ramps(lowered, labels, products, reach)
            for _ in range(rounds):
                mean_field(current, valid, taps, self.coupling, shares, spare)
                shares, spare = spare, shares
        return shares

    def label(self, window: Window, lighting: Lighting | None, hints: np.ndarray | None = None) -> np.ndarray:
        """The int32 labels of a window whose origin is a multiple of the recipe's grain.

        They are those of the whole frame, except within `margin` of a side that is not the frame's.
        """
        raster = window.raster
        labels = np.zeros(raster.shape, np.int32)
        if len(self.means) == 1:
            labels[:] = self.numbers[0]
        else:
            grain = self.recipe.grain(raster.spacing)
            cells, space = tuple(slice(None, None, side) for side in grain), Workspace()
            for own, padded, inside, features in self.tiles(window, lighting, self.margin(raster.spacing)):
                marks = None if hints is None else hints[padded][cells]
                if max(grain) == 1:
                    best = self.components(features, marks, space)
                else:
                    # Blurring the cells' shares over a part of a cell takes the steps out of the borders.
                    shape = [part.stop - part.start for part in padded]
                    steps = [1 / side if side > 1 else 9.0 for side in grain]
                    shares = unframed(self._shares(features, marks, space))
                    best = strongest(
                        np.array([blur(spread(one, grain, shape), 0.4, steps) for one in shares])
                    )
                labels[own] = self.numbers.astype(np.int32).take(best[inside])
        if raster.valid is not None:
            labels *= raster.valid
        return labels

    def tiles(
        self, window: Window, lighting: Lighting | None, margin: tuple[int, ...]
    ) -> Iterator[tuple[Box, Box, Box, Raster]]:
        """The boxes of `even_tiles` that hold valid pixels, each with the features of its padded box."""
        raster = window.raster
        pixels = (_VOLUME_TILE if raster.shape[0] > 1 else _FLAT_TILE) / max(6, sum(self.means.shape))
        grain = self.recipe.grain(raster.spacing)
        for own, padded in even_tiles(raster.shape, pixels * min(4, math.prod(grain)), margin, grain):
            if raster.valid is None or raster.valid[own].any():
                yield own, padded, within(own, padded), self.recipe.cells(window.part(padded), lighting)
