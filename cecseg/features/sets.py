"""The one way from a name of features to planes."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..image.picture import Picture
from ..image.raster import Raster
from ..image.scaling import Scaling, Survey, choose_scaling
from ..image.windows import Window
from .colour import band_axes, channel_planes, lab
from .filters import fill_invalid
from .names import GROUPS
from .texture import REACH, oriented_texture

#: Planes (z, y, x), each with the kind by which a mode weighs it.
Planes = list[tuple[str, np.ndarray]]


@dataclass(frozen=True, eq=False)
class FeatureSet:
    """Named features with what was measured on the picture, so that any window gives the same planes.

    The kinds of plane are "lightness" (0 to 100) and "chroma", or "channel" (0 to 100); and then
    "position" (pixels), "oriented" (log energies) or "deep".
    """

    name: str
    scaling: Scaling
    deviation: float = 1.0  # of the lightness
    axes: np.ndarray | None = None  # the components of bands

    @classmethod
    def choose(cls, name: str, survey: Survey, *, rgb: bool) -> FeatureSet:
        """The features with the scaling that they need, for a picture that is or is not `rgb`."""
        rgb = name != "bands" and (rgb or name.startswith(("rgb", "lab")))
        return cls(name, choose_scaling(survey, rgb=rgb, to_grey=name == "gray"))

    def fitted(self, levels: Raster) -> FeatureSet:
        """The features with `axes` and `deviation` measured on these levels, as far as they are used."""
        fitted = self
        if self.scaling.kind == "bands" and levels.values.shape[-1] > 1:
            fitted = replace(self, axes=band_axes(levels))
        if "oriented" in GROUPS[self.name]:
            fitted = replace(fitted, deviation=float(fitted.colour(levels.values)[0][levels.inside].std()))
        return fitted

    @property
    def reach(self) -> int:
        """How many pixels away a value can change the planes."""
        return REACH if "oriented" in GROUPS[self.name] else 0

    def colour(self, levels: np.ndarray) -> np.ndarray:
        """Planes of lightness and colour for levels (z, y, x, channel): Lab, grey, or components of bands."""
        if self.scaling.kind == "rgb":
            return lab(levels)
        planes = channel_planes(levels)
        if self.axes is None:
            return planes
        return (self.axes.T.astype(np.float32) @ planes.reshape(len(planes), -1)).reshape(planes.shape)

    def planes(self, window: Window, colour: np.ndarray | None = None) -> Planes:
        """The float32 planes of a window of levels. Give its `colour` if that is known already."""
        raster, groups = window.raster, GROUPS[self.name]
        if colour is None or "channel" in groups or "deep" in groups:
            levels = fill_invalid(raster.values, raster.valid)
        colour = self.colour(levels) if colour is None else colour
        planes: Planes = [("lightness", colour[0]), *(("chroma", plane) for plane in colour[1:])]
        if "channel" in groups:
            planes = [("channel", plane) for plane in channel_planes(levels)]
        planes += self.surroundings(window, colour[0])
        if "deep" in groups:
            from .deep import deep_planes

            planes += [("deep", plane) for plane in deep_planes(levels, self.scaling.kind)]
        return planes

    def surroundings(self, window: Window, lightness: np.ndarray) -> Planes:
        """The planes of position and texture, if the name asks for them."""
        planes: Planes = []
        if "position" in GROUPS[self.name]:
            planes += [("position", plane) for plane in _positions(window)]
        if "oriented" in GROUPS[self.name]:
            texture = oriented_texture(lightness, self.deviation, window.raster.spacing)
            planes += [("oriented", plane) for plane in texture]
        return planes

    def to_json(self) -> dict[str, Any]:
        """The fields, of which arrays have yet to be made lists."""
        return {"features": self.name, "scaling": asdict(self.scaling), "deviation": self.deviation} | (
            {} if self.axes is None else {"axes": self.axes}
        )


def stacked(planes: Planes) -> tuple[list[str], np.ndarray]:
    """The kinds of the planes, and the planes as one array."""
    return [kind for kind, _ in planes], np.array([plane for _, plane in planes], np.float32)


def _positions(window: Window) -> list[np.ndarray]:
    """The coordinate along each axis that is longer than 1, in pixels of the finest axis."""
    shape = window.raster.shape
    axes = zip(
        np.indices(shape, np.float32, sparse=True),
        window.raster.spacing,
        window.origin,
        window.extent,
        strict=True,
    )
    return [np.broadcast_to((place + start) * step, shape) for place, step, start, side in axes if side > 1]


def own_planes(picture: Picture, planes: np.ndarray) -> Picture:
    """The user's planes as a picture of bands."""
    shape = picture.valid.shape
    if planes.shape == shape:
        planes = planes[..., None]
    if planes.shape[:-1] != shape or not planes.size or planes.dtype.kind not in "biuf":
        raise InputError(
            f"features must be numbers of the picture's shape {shape}, with the planes last; "
            f"got {planes.dtype} of shape {planes.shape}"
        )
    if not np.isfinite(planes).all(axis=-1)[picture.valid].all():
        raise InputError("features contain NaN or infinity at valid pixels; leave those out with mask")
    return replace(
        picture, pixels=planes, axes=picture.axes.removesuffix("C") + "C", rgb=False, channel_names=None
    )
