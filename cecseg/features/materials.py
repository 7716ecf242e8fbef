"""The planes in which materials are told apart: the same for a material in every picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..image.bands import principal_axes
from ..image.boxes import Box, whole
from ..image.depth import BitDepth
from ..image.noise import patch_noise
from ..image.raster import Raster
from ..image.scaling import TOP, Survey
from ..image.source import FrameSource
from ..image.windows import Window, cell_sums
from . import surround
from .colour import lab
from .conditions import Conditions, Overview, without
from .exposure import estimate_gain, middle_exposure
from .filters import fill_invalid, masked_blur
from .lighting import bare_lighting, estimate_lighting
from .mixing import Mixing
from .names import GROUPS
from .ramps import sharpened
from .sets import FeatureSet
from .texture import SPOT_REACH, spot_texture

_TEXTURE_GRAIN = 4  # pixels: texture is a property of an area, so it is classified in cells of this side...
_TEXTURE_POOLING = 9.0  # ...after averaging with this sigma
_ORIENTED = 30.0  # the weight of texture planes, where values span 100
_POSITION = 50.0  # the span of positions along the longest side
_DEEP = 100.0  # the weight of deep planes
_DEEP_COMPONENTS = 16
_LOWEST = -100.0  # values are clipped one fitted range below it...
_HIGHEST = 200.0  # ...and above it, so that a hot pixel cannot swamp a filter


@dataclass(frozen=True, eq=False)
class Cells:
    """The float32 `planes` (plane, z, y, x) of a window's cells, which are its pixels except for texture."""

    planes: np.ndarray
    valid: np.ndarray | None
    spacing: tuple[float, float, float]
    coarse: np.ndarray | None = None  # the wide planes of a `Bank`

    @property
    def nbytes(self) -> int:
        return self.planes.nbytes + (0 if self.coarse is None else self.coarse.nbytes)

    def part(self, index: Box, planes: int | None = None) -> Cells:
        """A copy of some cells, with only their first `planes`."""
        raster = self.raster.part(index)
        valid = None if raster.valid is None else raster.valid.copy()
        return Cells(self.planes[:planes, *index].copy(), valid, self.spacing)

    @property
    def raster(self) -> Raster:
        return Raster(np.moveaxis(self.planes, 0, -1), self.valid, self.spacing)


@dataclass(frozen=True, eq=False)
class MaterialFeatures(FeatureSet):
    """Features of raw values, freed of each frame's `Conditions`. The fitted values span 0 to 100."""

    flatten: bool = True  # whether uneven lighting is removed
    exposure: np.ndarray | None = None  # the quantiles to which each frame's gain is fitted
    surround: np.ndarray | None = None  # the value of pixels that are no material
    deep_axes: np.ndarray | None = None  # (384, planes)
    rotation: np.ndarray | None = None  # (planes, planes kept)
    ramp: int = 0  # how many cells a blurred border reaches to either side
    sharpening: float = 0.0  # how much of that blur models of versions 1 and 2 undo
    mixing: Mixing | None = None  # how mixed border pixels are unmixed
    depth: BitDepth | None = None  # of the fitted values, to which other number types are converted

    @classmethod
    def for_pictures(cls, name: str, survey: Survey, overviews: Sequence[Overview], *, rgb: bool) -> Self:
        """The features of the surveyed pixels."""
        depth = max(one.depth for one in overviews)
        chosen: dict = {"exposure": middle_exposure([one.exposure_at(depth) for one in overviews])}
        chosen["depth"] = depth
        if tokens := [
            one.tokens.reshape(-1, one.tokens.shape[-1]) for one in overviews if one.tokens is not None
        ]:
            chosen["deep_axes"] = principal_axes(np.concatenate(tokens).astype(float))[
                :, :_DEEP_COMPONENTS
            ].round(4)
        features = cls(name, FeatureSet.choose(name, survey, rgb=rgb).scaling, **chosen)
        values = features.values(Raster(survey.sample[None, None], None))
        return (
            replace(features, deviation=float(values[0].std(dtype=np.float64)) or 1.0)
            if values.size
            else features
        )

    @property
    def channels(self) -> int:
        return len(self.scaling.offset)

    @property
    def is_lab(self) -> bool:
        return self.scaling.kind == "rgb" and "colour" in GROUPS[self.name]

    @property
    def is_reduced(self) -> bool:
        """Whether the values are components of many bands."""
        return self.scaling.kind == "bands" and self.scaling.mixing is not None

    @property
    def repeats_grey(self) -> bool:
        """Whether the fitted pictures had several equal channels, of which the first is read."""
        return self.scaling.mixing is not None and self.scaling.shift is None

    def grain(self, spacing: Sequence[float]) -> tuple[int, ...]:
        """The sides of a cell, in pixels."""
        side = _TEXTURE_GRAIN if "oriented" in GROUPS[self.name] else 1
        return tuple(max(1, round(side / step)) for step in spacing)

    def alignment(self, spacing: Sequence[float]) -> tuple[int, ...]:
        """Windows give the same planes if they start on multiples of this."""
        return self.grain(spacing)

    def margin(self, spacing: Sequence[float], *, volume: bool, masked: bool) -> list[int]:
        """How many pixels away a value can change a cell. Filling invalid pixels doubles a filter's reach."""
        reach = 2.0 * self.ramp if self.sharpening else 0.0
        if self.reach:
            reach += SPOT_REACH * (2 if masked else 1) + 2.5 * _TEXTURE_POOLING + _TEXTURE_GRAIN
        if self.mixing is not None:
            reach += (self.mixing.margin + 1) * (_TEXTURE_GRAIN if self.reach else 1)
        beyond = 0 if self.surround is None else surround.REACH
        return [math.ceil(reach / step) + beyond for step in spacing]

    def measured(self, frame: FrameSource, *, rgb: bool) -> Conditions:
        """The `conditions` of any frame."""
        if not frame.size:
            return Conditions(whole(frame.shape))
        return self.conditions(Overview.of(frame, self.name, rgb=rgb))

    def conditions(self, overview: Overview) -> Conditions:
        """Measure a frame's gain and lighting."""
        depth_gain = 1.0 if self.depth is None else overview.depth.gain_over(self.depth)
        gain = depth_gain * estimate_gain(overview.exposure_at(self.depth), self.exposure)
        lighting, deep = None, None
        if self.flatten and overview.probe is not None:
            probe = without(overview.probe, self.surround)
            values = self.values(probe.raster, gain)
            reduced = (*probe.means(values), probe.places)
            lighting = bare_lighting(*reduced, patch_noise(probe, values)) or estimate_lighting(
                *reduced, self.black
            )
        if self.deep_axes is not None and overview.tokens is not None:
            deep = np.moveaxis(overview.tokens @ self.deep_axes, -1, 0)
        return Conditions(overview.bounds, gain, lighting, deep, depth_gain)

    @property
    def black(self) -> np.ndarray:
        """The `values` of a pixel without light."""
        scaling = self.scaling
        black = -scaling.offset / scaling.span
        if scaling.tails is not None:
            black = (black + scaling.tails[0]) / (1 + scaling.tails.sum(axis=0))
        if scaling.mixing is not None:
            black = black @ scaling.mixing + (0.0 if scaling.shift is None else scaling.shift)
        return 100.0 * black

    def values(self, raster: Raster, gain: float = 1.0) -> np.ndarray:
        """The scaled channels as planes, which are 0 at invalid pixels."""
        scaling = replace(self.scaling, offset=self.scaling.offset * gain, span=self.scaling.span * gain)
        values = raster.values[..., :1] if self.repeats_grey else raster.values
        with np.errstate(invalid="ignore", over="ignore"):
            if scaling.mixing is None and scaling.tails is None and not scaling.lattice:
                # For small whole numbers, both types round to the same result.
                wide: Any = np.float64 if values.itemsize > 2 else np.float32
                planes = np.array(np.moveaxis(values, -1, 0), wide, order="C")
                planes -= scaling.offset.astype(wide)[:, None, None, None]
                planes *= 100
                planes /= scaling.span.astype(wide)[:, None, None, None]
                planes = planes.astype(np.float32, copy=False)
            else:
                units = scaling.units(values)
                if scaling.mixing is not None:
                    units = units @ scaling.mixing + (0.0 if scaling.shift is None else scaling.shift)
                planes = np.array(np.moveaxis(100 * units, -1, 0), np.float32, order="C")
        if raster.valid is not None:
            planes[:, ~raster.valid] = 0.0
        return np.clip(planes, _LOWEST, _HIGHEST, out=planes)

    def evenly_lit(self, window: Window, conditions: Conditions) -> np.ndarray:
        """A window's `values` without its gain and lighting, as Lab where the features ask for that."""
        if self.is_lab and conditions.lighting is None and conditions.gain == 1:
            return lab(self.scaling.apply(window.raster).values)
        planes = self.values(window.raster, conditions.gain)
        if conditions.lighting is not None:
            conditions.lighting.remove(planes, conditions.places(window))
        if not self.is_lab:
            return planes
        return lab(np.moveaxis(np.rint(planes.clip(0, 100) * np.float32(TOP / 100)).astype(np.uint16), 0, -1))

    def materials(self, raster: Raster) -> Raster:
        """The raster in which the surround is invalid."""
        if self.surround is None:
            return raster
        return replace(raster, valid=raster.inside & ~surround.surround_of(raster, self.surround))

    def cells(self, window: Window, conditions: Conditions) -> Cells:
        """The planes of a window of raw values."""
        window = replace(window, raster=self.materials(window.raster))
        planes, raster = self.evenly_lit(window, conditions), window.raster
        if more := self.context(window, conditions, planes):
            planes = np.concatenate([planes, more])
        cells = Cells(planes, raster.valid, raster.spacing)
        return self.finished(self.pooled(cells, window) if self.reach else cells)

    def blank(self, *, volume: bool) -> Cells | None:
        """The cells of a tiny picture, which show how many planes there are; None if it can have none."""
        raster = Raster(np.zeros((2 if volume else 1, 2, 2, self.channels)), None)
        deep = None if self.deep_axes is None else np.zeros((self.deep_axes.shape[1], 1, 1))
        if volume and deep is not None:
            return None
        cells = replace(self, rotation=None, surround=None).cells(
            Window.of(raster), Conditions(whole(raster.shape), deep=deep)
        )
        if self.rotation is not None and len(self.rotation) != len(cells.planes):
            return None
        return self.finished(cells)

    def context(self, window: Window, conditions: Conditions, colour: np.ndarray) -> list[np.ndarray]:
        """The weighted planes that the features' name adds to the colour."""
        longest = max(np.multiply(window.extent, window.raster.spacing))
        weights = {"oriented": _ORIENTED, "position": _POSITION / longest}
        lightness = self.lightness(colour, window.raster.valid) if self.reach else colour[0]
        planes = [plane * np.float32(weights[kind]) for kind, plane in self.surroundings(window, lightness)]
        if self.reach:
            planes += [
                _ORIENTED * one for one in spot_texture(lightness, self.deviation, window.raster.spacing)
            ]
        if conditions.deep is not None:
            planes += list(conditions.deep_planes(window) * np.float32(_DEEP))
        return planes

    def lightness(self, colour: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
        return fill_invalid(colour[0] if self.is_lab or self.is_reduced else colour.mean(axis=0), valid)

    def pooled(self, pixels: Cells, window: Window, sigma: float = _TEXTURE_POOLING) -> Cells:
        """The means of the valid pixels around each cell."""
        inside, grain = pixels.raster.inside, self.grain(pixels.spacing)
        sums, counts = cell_sums(pixels.planes * inside, grain), cell_sums(inside, grain)
        steps = np.multiply(pixels.spacing, grain)
        planes = sums / np.maximum(counts, 1)
        if sigma:
            planes = masked_blur(planes, counts, sigma, steps.tolist())
        long = np.array(window.extent) > 1
        z, y, x = np.where(long, steps / steps[long].min(initial=1e300), 1.0).tolist()
        return Cells(planes, None if pixels.valid is None else counts > 0, (z, y, x))

    def finished(self, cells: Cells) -> Cells:
        """The cells after `rotation` and unmixing."""
        if self.rotation is not None:
            cells = replace(
                cells, planes=np.einsum("pk,pzyx->kzyx", self.rotation.astype(np.float32), cells.planes)
            )
        if self.sharpening:
            cells = replace(cells, planes=sharpened(cells.raster, self.ramp, self.sharpening))
        if self.mixing is not None:
            cells = replace(cells, planes=self.mixing.unmixed(cells.raster))
        return cells
