"""How models of version 1 label pixels, to the last bit. Nothing is fitted this way."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...blocks.meanfield import framed
from ...features.colour import channel_planes, lab
from ...features.conditions import Conditions
from ...features.lighting import estimate_lighting
from ...features.materials import Cells, MaterialFeatures
from ...features.ramps import sharpened
from ...features.texture import oriented_texture
from ...image.boxes import whole
from ...image.raster import Raster
from ...image.scaling import TOP
from ...image.source import FrameSource
from ...image.windows import Window
from .classifier import Classifier


@dataclass(frozen=True, eq=False)
class FeaturesOne(MaterialFeatures):
    """Values pass through 16-bit levels, of which the fitted range takes the middle half."""

    def values(self, raster: Raster, gain: float = 1.0) -> np.ndarray:
        old = self.scaling
        if old.mixing is None or old.shift is None:
            wide = replace(old, offset=old.offset - old.span / 2, span=old.span * 2)
        else:
            wide = replace(old, mixing=old.mixing / 2, shift=old.shift / 2 + 0.25)
        return channel_planes(wide.apply(raster).values, 200.0) - np.float32(50)

    def measured(self, frame: FrameSource, *, rgb: bool) -> Conditions:
        probe = frame.probe()
        reduced = *probe.means(self.values(probe.raster)), probe.places
        return Conditions(
            whole(frame.shape), 1.0, estimate_lighting(*reduced, self.black) if self.flatten else None
        )

    def cells(self, window: Window, conditions: Conditions) -> Cells:
        raster = window.raster
        planes = self.values(raster)
        if conditions.lighting is not None:
            conditions.lighting.remove(planes, window.places)
        if self.is_lab:
            planes = lab(
                np.moveaxis(np.rint(planes.clip(0, 100) * np.float32(TOP / 100)).astype(np.uint16), 0, -1)
            )
        if self.name.endswith("xy"):
            lengths = np.multiply(window.extent, raster.spacing)
            scaled = [at * length for at, length in zip(window.places, lengths / lengths.max(), strict=True)]
            grids = np.meshgrid(*scaled, indexing="ij")[::-1][: 2 + (window.extent[0] > 1)]
            planes = np.concatenate([planes, np.array(grids, np.float32) * np.float32(25)])
        if self.name != "texture":
            return Cells(planes, raster.valid, raster.spacing)
        texture = oriented_texture(self.lightness(planes, raster.valid), self.deviation, raster.spacing)
        planes = np.concatenate([planes, texture * np.float32(30)])
        return self.pooled(Cells(planes, raster.valid, raster.spacing), window, 0.0)


class ClassifierOne(Classifier):
    """All Gaussians share one covariance, so the evidence is linear. Several may have one label."""

    def evidence(self, cells: Cells) -> np.ndarray:
        features, means, planes = self.features, self.scorers[0].means, cells.planes
        if features.sharpening:
            planes = sharpened(cells.raster, features.ramp, features.sharpening)
        centre = means.mean(axis=0)
        slopes = np.linalg.solve(self.scorers[0].covariances[0], (means - centre).T).T
        levels = 0.5 * np.einsum("kd,kd->k", slopes, means + centre)
        evidence = np.einsum("kd,dzyx->kzyx", slopes.astype(np.float32), framed(planes), order="C")
        return evidence - levels.astype(np.float32)[:, None, None, None]
