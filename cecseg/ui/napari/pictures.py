"""From a `Picture` to napari's image layers, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...image.picture import Picture, as_picture, named_axes
from ...image.units import METRES, unit_name
from ...modes.options import MAX_PIXELS
from ...render.composite import composite
from ..files import name_of

#: What a layer's axes can be. Only with the channels first do the labels lie over each of them.
AXES = {2: ["YX"], 3: ["ZYX", "TYX", "CYX"], 4: ["TZYX", "CZYX", "CTYX"], 5: ["CTZYX"]}
_MOST_LAYERS = 6  # More channels share one layer.


class Origin(NamedTuple):
    """What a layer shows. A layer that napari derives from it has this too, but other `data`."""

    picture: Picture
    channel: int | None
    data: np.ndarray


def add_picture(viewer: Any, picture: Picture) -> list[Any]:
    """Add a layer for grey or RGB, one for each of a few channels, or one with a slider over many."""
    axes, pixels, name = picture.axes.replace("C", ""), picture.pixels, name_of(picture)

    def add(data: np.ndarray, axes: str, channel: int | None = None, **style: Any) -> Any:
        spacing = picture.spacing or ()
        others = len(axes) - len(spacing)
        if not style.get("rgb") and not picture.valid.all() and picture.valid.any():
            shown = data[..., picture.valid]  # A nodata value would take up the whole range.
            style["contrast_limits"] = (shown.min(), shown.max()) if shown.min() < shown.max() else None
        return viewer.add_image(
            data,
            scale=[1] * others + list(spacing),
            units=[None] * others + [_length_unit(picture)] * len(spacing),
            axis_labels=list(axes.lower()),
            metadata={"cecseg": Origin(picture, channel, data)},
            **{"name": name, "rgb": False} | style,
        )

    if "C" not in picture.axes or (picture.rgb and pixels.dtype == np.uint8):
        layers = [add(pixels, axes, rgb=picture.rgb)]
    elif (count := pixels.shape[-1]) > _MOST_LAYERS:
        layers = [add(np.moveaxis(pixels, -1, 0), "C" + axes)]
    else:
        names = picture.channel_names or (
            ("red", "green", "blue") if picture.rgb else [f"channel {index}" for index in range(count)]
        )
        bands, mix = composite(picture)
        shades = dict(zip(bands, mix / mix.max(axis=1, keepdims=True), strict=True))
        layers = [
            add(
                pixels[..., index],
                axes,
                index,
                name=names[index],
                colormap=(
                    "#" + bytes((255 * shades[index]).astype(np.uint8)).hex() if index in shades else "gray"
                ),
                blending="additive",
            )
            for index in range(count)
        ]
    viewer.canvas.overlays.scale_bar.visible = _length_unit(picture) is not None
    return layers


def axes_of(layer: Any) -> list[str]:
    """What the axes of a layer may be, the likeliest first."""
    choices = [axes for axes in AXES.get(layer.ndim, []) if not (layer.rgb and "C" in axes)]
    named = named_axes(layer.axis_labels)
    return [named] if named else choices


def picture_of(layers: Sequence[Any], axes: str) -> tuple[Picture, list[int] | None]:
    """The picture of one layer, or of several as its channels; and the channels to use, unless all."""
    first = layers[0]
    if axes not in AXES.get(first.ndim, []):
        raise InputError(
            f"the axes of {first.name} must be in the order c, t, z, y, x: split its channels into layers"
        )
    spacing, unit = _pixel_size(first, 3 if "Z" in axes else 2)
    origins = [layer.metadata.get("cecseg") for layer in layers]
    if all(one and one.data is layer.data for one, layer in zip(origins, layers, strict=True)) and all(
        one.picture is origins[0].picture for one in origins
    ):  # The file's mask, place on a map and header still hold.
        picture, channels = origins[0].picture, sorted({one.channel for one in origins} - {None})
        ones = (1.0,) * (3 if "Z" in axes else 2)
        if (spacing or ones) != (picture.spacing or ones) or unit != _length_unit(picture):
            picture = as_picture(picture, spacing=spacing, unit=unit)
        return picture, channels if 0 < len(channels) < picture.pixels.shape[-1] else None
    picture = _stacked(layers, axes)
    if "T" in axes and "Z" not in axes:
        picture = replace(picture, axes=picture.axes.replace("Z", "T"))
    path = first.source.path if len(layers) == 1 else None
    picture = replace(picture, path=path and Path(path))
    return as_picture(picture, spacing=spacing, unit=unit), None


def placement(layer: Any, ndim: int) -> dict[str, Any]:
    """The arguments that put another layer over the last `ndim` axes of this one."""
    place = {
        name: list(getattr(layer, name))[-ndim:] for name in ("scale", "translate", "units", "axis_labels")
    }
    place["affine"] = layer.affine.affine_matrix[-ndim - 1 :, -ndim - 1 :]
    return place | ({"rotate": layer.rotate, "shear": layer.shear} if layer.ndim == ndim else {})


def array_of(layer: Any) -> np.ndarray:
    """The layer's pixels at full size, in memory."""
    data = layer.data[0] if layer.multiscale else layer.data
    if not isinstance(data, np.ndarray) and math.prod(data.shape) > MAX_PIXELS:
        raise InputError(f"{layer.name} is too large for memory: the cecseg command works on it in tiles")
    return np.asarray(data)


def _length_unit(picture: Picture) -> str | None:
    """napari refuses a file's own word for its unit, such as ImageJ's "a.u."."""
    return picture.unit if picture.unit in METRES else None


def _stacked(layers: Sequence[Any], axes: str) -> Picture:
    arrays, first = [array_of(layer) for layer in layers], layers[0]
    if len(layers) > 1:
        if "C" in axes or any(
            one.rgb or array.shape != arrays[0].shape for one, array in zip(layers, arrays, strict=True)
        ):
            raise InputError(
                "to be channels, the visible layers must be grey and of one shape: choose one layer"
            )
        picture = as_picture(np.stack(arrays, axis=-1), channel_axis=-1)
        return replace(picture, rgb=False, channel_names=tuple(layer.name for layer in layers))
    if first.rgb:
        opaque = arrays[0][..., 3] > 0 if arrays[0].shape[-1] == 4 else None
        return as_picture(arrays[0][..., :3], channel_axis=-1, mask=opaque)
    return replace(as_picture(arrays[0], channel_axis=0 if "C" in axes else None), rgb=False)


def _pixel_size(layer: Any, count: int) -> tuple[tuple[float, ...] | None, str | None]:
    """The spacing along the last `count` axes, in the unit of the last."""
    sides, units = np.abs(layer.scale[-count:]).tolist(), list(layer.units)[-count:]
    try:
        name = unit_name(f"{units[-1]:~}")
        return tuple(
            float((side * unit).to(units[-1]).magnitude) for side, unit in zip(sides, units, strict=True)
        ), name
    except (InputError, TypeError):  # They are pixels, or not all lengths.
        return None if set(sides) == {1} else tuple(sides), None
