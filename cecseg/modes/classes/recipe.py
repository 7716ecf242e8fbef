"""From a window's values to the planes in which classes are told apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.caching import cached_property
from ...features.colour import channel_planes, lab
from ...features.filters import fill_invalid
from ...features.lighting import Lighting, estimate_lighting
from ...features.sets import FeatureSet
from ...features.texture import SCALES, oriented_texture
from ...image.raster import Raster
from ...image.scaling import MOST_BANDS, TOP, Scaling, Survey, by_noise_fraction
from ...image.windows import Probe, Window, cell_sums

# Texture is a property of an area, so it is classified in cells of this side.
_TEXTURE_GRAIN = 4
_TEXTURE_WEIGHT = 30.0
# The position planes span this much along the frame's longest side, where values span 100.
_POSITION_SPAN = 50.0


@dataclass(frozen=True, eq=False)
class Recipe(FeatureSet):
    """The features of a model, with the scaling that it was fitted with.

    Planes run from 0 to 100 over the fitted range, and follow values up to half that range beyond.
    """

    flatten: bool = True  # whether uneven lighting is removed

    @classmethod
    def for_sample(cls, name: str, survey: Survey, parts: Sequence[Raster], rgb: bool) -> Recipe:
        """The recipe for surveyed pixels, of which `parts` are some windows."""
        scaling = FeatureSet.choose(name, survey, rgb=rgb).scaling
        recipe = cls(name, scaling, flatten=len(survey.low) <= MOST_BANDS)
        if recipe.is_reduced:
            recipe = cls(name, by_noise_fraction(scaling, parts), flatten=False)
        if not len(survey.sample):
            return recipe
        values = recipe.values(Raster(survey.sample[None, None], None))
        return replace(recipe, deviation=float(values[0].std(dtype=np.float64)) or 1.0)

    @property
    def is_reduced(self) -> bool:
        """Whether the planes are components of many bands."""
        return self.scaling.kind == "bands" and self.scaling.mixing is not None

    @property
    def is_lab(self) -> bool:
        return self.scaling.kind == "rgb" and not self.name.startswith("rgb")

    @property
    def channels(self) -> int:
        return len(self.scaling.offset)

    @property
    def colours(self) -> int:
        """How many of the first planes hold the pixel's own values."""
        return self.channels if self.scaling.mixing is None else self.scaling.mixing.shape[1]

    def plane_count(self, *, volume: bool) -> int:
        """The number of planes for a flat picture or for a volume."""
        if self.name == "texture":
            return self.colours + len(SCALES) * (3 if volume else 4)
        return self.colours + self.name.endswith("xy") * (2 + volume)

    def grain(self, spacing: tuple[float, ...]) -> tuple[int, ...]:
        """The sides of the cells that the planes describe, in pixels."""
        side = _TEXTURE_GRAIN if self.name == "texture" else 1
        return tuple(max(1, round(side / step)) for step in spacing)

    def values(self, raster: Raster) -> np.ndarray:
        """The scaled channels, as planes."""
        planes = channel_planes(self._wide.apply(raster).values, 200.0)
        planes -= 50.0
        return planes

    def lighting(self, probe: Probe) -> Lighting | None:
        """The lighting of the probed frame, or None if there is none to remove."""
        if not self.flatten:
            return None
        black = -self.scaling.offset / self.scaling.span
        if self.scaling.mixing is not None:
            black = black @ self.scaling.mixing + (0.0 if self.scaling.shift is None else self.scaling.shift)
        return estimate_lighting(*probe.means(self.values(probe.raster)), probe.places, 100.0 * black)

    def cells(self, window: Window, lighting: Lighting | None) -> Raster:
        """The float32 features of the window's cells. They are stored plane by plane: see `stacked`."""
        raster = window.raster
        planes = self.values(raster)
        if lighting is not None:
            lighting.remove(planes, window.places)
        if self.is_lab:
            levels = np.rint(planes.clip(0.0, 100.0) * np.float32(TOP / 100)).astype(np.uint16)
            planes = lab(np.moveaxis(levels, 0, -1))
        if self.name.endswith("xy"):
            planes = np.concatenate([planes, _positions(window)])
        valid = raster.valid
        if self.name == "texture":
            first = self.is_lab or self.is_reduced
            lightness = fill_invalid(planes[0] if first else planes.mean(axis=0), valid)
            texture = oriented_texture(lightness, self.deviation, raster.spacing)
            planes = np.concatenate([planes, texture * np.float32(_TEXTURE_WEIGHT)])
            inside, grain = raster.inside, self.grain(raster.spacing)
            counts = cell_sums(inside, grain)
            planes = cell_sums(planes * inside, grain) / np.maximum(counts, 1)
            valid = None if valid is None else counts > 0
            steps = np.where(np.array(window.extent) > 1, np.multiply(raster.spacing, grain), np.inf)
            z, y, x = np.where(np.isfinite(steps), steps / min(steps.min(), 1e300), 1.0).tolist()
            return Raster(np.moveaxis(planes, 0, -1), valid, (z, y, x))
        return Raster(np.moveaxis(planes, 0, -1), valid, raster.spacing)

    @cached_property
    def _wide(self) -> Scaling:
        """The scaling that puts the fitted range in the middle half of the levels."""
        scaling = self.scaling
        if scaling.mixing is None or scaling.shift is None:
            return replace(scaling, offset=scaling.offset - scaling.span / 2, span=scaling.span * 2)
        return replace(scaling, mixing=scaling.mixing / 2, shift=scaling.shift / 2 + 0.25)


def stacked(features: Raster) -> np.ndarray:
    """The planes (plane, z, y, x) of what `Recipe.cells` returned, without a copy."""
    return np.moveaxis(features.values, -1, 0)


def _positions(window: Window) -> np.ndarray:
    lengths = np.multiply(window.extent, window.raster.spacing)
    scaled = [at * length for at, length in zip(window.places, lengths / lengths.max(), strict=True)]
    grids = np.meshgrid(*scaled, indexing="ij")[::-1][: 2 + (window.extent[0] > 1)]
    return np.array(grids, np.float32) * np.float32(_POSITION_SPAN / 2)
