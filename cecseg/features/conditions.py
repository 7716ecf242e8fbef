"""What differs from frame to frame, and is measured on each before its planes are made."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..image.boxes import Box, corner, sides, whole
from ..image.depth import BitDepth
from ..image.noise import patch_noise
from ..image.raster import Raster
from ..image.scaling import MOST_BANDS
from ..image.source import FrameSource
from ..image.windows import Probe, Window
from .exposure import brightness_quantiles
from .lighting import Lighting
from .sets import FeatureSet
from .surround import has_value, rim_value


@dataclass(frozen=True, eq=False)
class Overview:
    """What is kept of a whole frame. It depends on no model."""

    bounds: Box  # of the valid pixels
    probe: Probe | None  # of the bounds; None for many bands, whose lighting is left alone
    rim: np.ndarray | None  # the value of a possible surround
    exposure: np.ndarray | None  # quantiles of the brightness
    tokens: np.ndarray | None  # (rows, columns, 384), for deep features
    depth: BitDepth

    @classmethod
    def of(cls, frame: FrameSource, features: str, *, rgb: bool) -> Overview:
        """The overview of a frame that has valid pixels."""
        probe = frame.probe(frame.bounds)
        rim, raster = rim_value(probe.raster), probe.raster
        inner = without(probe, rim)
        brightness = np.where(raster.inside[..., None], raster.values, 0).mean(axis=-1, dtype=np.float64)
        means, valid = inner.means(brightness[None])
        exposure = brightness_quantiles(means[0, valid], float(patch_noise(inner, brightness[None])[0]))
        tokens = None
        if features == "deep":
            from .deep import patch_tokens

            scaling = FeatureSet.choose(features, frame.survey, rgb=rgb).scaling
            tokens = patch_tokens(scaling.apply(frame.read([whole(frame.shape)])[0]).values, scaling.kind)
        depth = BitDepth(float(frame.survey.high.max()), raster.values.dtype.name)
        kept = probe if raster.values.shape[-1] <= MOST_BANDS else None
        return cls(frame.bounds, kept, rim, exposure, tokens, depth)

    def exposure_at(self, depth: BitDepth | None) -> np.ndarray | None:
        """The quantiles on the scale of another bit depth."""
        if self.exposure is None or depth is None:
            return self.exposure
        return self.exposure / self.depth.gain_over(depth)


@dataclass(frozen=True, eq=False)
class Conditions:
    """How one frame differs from those that a model was fitted on."""

    bounds: Box  # the box that `lighting` spans
    gain: float = 1.0  # of the exposure and the bit depth together
    lighting: Lighting | None = None
    deep: np.ndarray | None = None  # (planes, rows, columns), over the whole frame
    depth_gain: float = 1.0  # the part of `gain` that is due to the bit depth

    def places(self, window: Window) -> list[np.ndarray]:
        """The position of a window's pixels along each axis, where the bounds span -1 to 1."""
        origin = tuple(np.subtract(window.origin, corner(self.bounds)).tolist())
        return [at.clip(-1, 1) for at in Window(window.raster, origin, sides(self.bounds)).places]

    def deep_planes(self, window: Window) -> np.ndarray:
        """The `deep` planes (plane, 1, y, x), interpolated at a window's pixels."""
        assert self.deep is not None
        down, across = (
            np.maximum(
                1 - np.abs((((at + 1) * count - 1) / 2).clip(0, count - 1)[:, None] - np.arange(count)), 0
            )
            for at, count in zip(window.places[1:], self.deep.shape[1:], strict=True)
        )
        return (down @ self.deep @ across.T).astype(np.float32)[:, None]


def without(probe: Probe, value: np.ndarray | None) -> Probe:
    """The probe in which pixels of this value are invalid."""
    if value is None:
        return probe
    raster = probe.raster
    return replace(
        probe, raster=Raster(raster.values, raster.inside & ~has_value(raster, value), raster.spacing)
    )
