"""A picture with everything needed to interpret it: axes, validity, spacing and place."""

import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

_SETTLE = "set channel_axis (--channel-axis) to the axis of the channels, or to None (none) if there are none"


@dataclass(frozen=True)
class Georeference:
    """Where a picture lies on a map.

    Attributes
    ----------
    transform : tuple of float
        ``(a, b, c, d, e, f)``: the corner of the pixel at ``(row, column)`` lies at
        ``x = a * column + b * row + c`` and ``y = d * column + e * row + f``.
    crs : str or None
        The coordinate system, such as ``"EPSG:32618"``, where it has a code.
    tags : tuple
        The GeoTIFF tags as ``(code, datatype, count, value)``, copied unchanged to label maps.
    """

    transform: tuple[float, float, float, float, float, float] | None
    crs: str | None = None
    tags: tuple[tuple[int, int, int, Any], ...] = ()


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels and their meaning, as `cecseg.read` returns them.

    Attributes
    ----------
    pixels : ndarray
        The values at their full depth, upright and without alpha: integers, float32 or float64 in
        native byte order. It may be a strided or read-only view, and invalid pixels hold anything.
    valid : ndarray of bool
        False where a pixel is transparent, masked, nodata or not finite. It has the shape of
        `pixels` without the channels, and may be a read-only view.
    axes : str
        One letter for each axis of `pixels`, in the order ``"TZYXC"``; Y and X are always there,
        and C only for two channels or more.
    spacing : tuple of float or None
        The size of a pixel along each of Z, Y and X that is present.
    georeference : Georeference or None
    unit : str or None
        The unit of `spacing`.
    affine : ndarray or None
        For scans, the 4 x 4 map from ``(x, y, z)`` indices to RAS+ millimetres.
    rgb : bool
        Whether the channels are red, green and blue, as opposed to arbitrary bands.
    path : Path or None
        The file or folder that the picture came from.
    channel_names : tuple of str or None
        A name for each channel, where the file has them.
    spacing_source : str or None
        Where `spacing` came from, such as ``"the FEI tags"``.
    header : object
        What a label map needs of the file's own header. It is not for other use.
    """

    pixels: np.ndarray
    valid: np.ndarray
    axes: str
    spacing: tuple[float, ...] | None = None
    georeference: Georeference | None = None
    unit: str | None = None
    affine: np.ndarray | None = None
    rgb: bool = False
    path: Path | None = None
    channel_names: tuple[str, ...] | None = None
    spacing_source: str | None = None
    header: Any = field(default=None, repr=False)


def as_picture(
    image: ArrayLike | Picture,
    *,
    channel_axis: int | str | None = "auto",
    mask: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    unit: str | None = None,
) -> Picture:
    """Interpret an array, a Pillow image or a `Picture`, without changing or needlessly copying it.

    Parameters
    ----------
    image : array_like, PIL.Image.Image or Picture
        NaN, infinite and masked values make a pixel invalid.
    channel_axis : int, None or "auto"
        The axis of an array's channels, all of which are then data, or None if it has no channels.
        With ``"auto"``, a last axis of 1, 3 or 4 is grey, RGB or RGBA, and another 3-D array is a
        volume. Shapes that could well be either, such as ``(3, H, W)`` or ``(H, W, 6)``, are refused.
        A `Picture` or a Pillow image keeps the axes that it has.
    mask : array_like, optional
        Zero or False where pixels are to be left out. A 2-D mask applies to every slice and frame.
    spacing : float or sequence of float, optional
        The size of a pixel along Z (if present), Y and X. It replaces a file's own spacing.
    unit : str, optional
        That of `spacing`, as `Picture.unit` spells it.
    """
    pillow = sys.modules.get("PIL.Image")
    if isinstance(image, Picture):
        picture = image
    elif pillow is not None and isinstance(image, pillow.Image):
        picture = _from_pillow(image)
    else:
        picture = _from_array(image, channel_axis)
    if mask is not None:
        picture = replace(picture, valid=_apply_mask(picture.valid, mask))
    if spacing is not None:
        picture = replace(
            picture,
            spacing=_check_spacing(spacing, picture.axes),
            unit=unit,
            spacing_source="the spacing given",
        )
    return picture


def is_lazy(image: Any) -> bool:
    """Whether this is a Dask or Zarr array, or is made of one, and so is to be worked on in tiles."""
    if isinstance(image, Picture):
        image = image.pixels
    if hasattr(type(image), "__dask_graph__"):
        return image.__dask_graph__() is not None  # An xarray has the method even if it is in memory.
    return type(image).__module__.startswith("zarr.")


def array_axes(shape: tuple[int, ...], channel_axis: int | str | None) -> tuple[str, bool]:
    """Name the axes of a bare array in their stored order, and say whether its last channel is alpha."""
    ndim = len(shape)
    if ndim < 2:
        raise InputError(f"a picture needs at least 2 axes, but the array has shape {shape}")
    alpha = False
    if isinstance(channel_axis, str) and channel_axis == "auto":
        channel_axis = _guess_channel_axis(shape)
        alpha = channel_axis is not None and shape[channel_axis] == 4
    elif channel_axis is not None:
        if isinstance(channel_axis, bool) or not isinstance(channel_axis, int | np.integer):
            raise InputError(f"channel_axis must be an integer, None or 'auto', not {channel_axis!r}")
        if not -ndim <= channel_axis < ndim:
            raise InputError(f"channel_axis (--channel-axis) {channel_axis} is not an axis of shape {shape}")
    others = ndim - (channel_axis is not None)
    if not 2 <= others <= 4:
        raise InputError(
            f"shape {shape} with channel_axis (--channel-axis) {channel_axis} has {others} axes"
            " besides the channels, but a picture has 2 to 4"
        )
    axes = list("TZYX"[-others:])
    if channel_axis is not None:
        axes.insert(channel_axis % ndim, "C")
    return "".join(axes), alpha


def from_samples(samples: np.ndarray, axes: str, *, valid: np.ndarray | None = None) -> Picture:
    """Make a picture of `samples`, whose `axes` are in the order TZYXC, leaving out what is not finite."""
    pixels = _computable(samples)
    if "C" in axes and pixels.shape[-1] == 1:
        pixels, axes = pixels[..., 0], axes[:-1]
    if pixels.dtype.kind == "f" and not (np.isfinite(pixels.min()) and np.isfinite(pixels.max())):
        finite = np.isfinite(pixels)
        finite = finite.all(axis=-1) if "C" in axes else finite
        valid = finite if valid is None else valid & finite
    if valid is None or valid.all():
        valid = np.broadcast_to(True, pixels.shape[: len(axes) - ("C" in axes)])
    return Picture(pixels, valid, axes)


def _guess_channel_axis(shape: tuple[int, ...]) -> int | None:
    if len(shape) == 2:
        return None
    if shape[-1] in (1, 3, 4):
        return -1
    if len(shape) == 3:
        if shape[0] == 1:
            return 0
        looks_like_bands = shape[-1] == 2 or shape[-1] < min(17, *shape[:-1])
        if shape[0] > 4 and not looks_like_bands:
            return None
    raise InputError(f"the axes of an array of shape {shape} are ambiguous: {_SETTLE}")


def _from_array(image: ArrayLike, channel_axis: int | str | None) -> Picture:
    try:
        array = np.asarray(image)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {type(image).__name__} given is not a rectangular array of numbers") from error
    array = _computable(array)
    axes, alpha = array_axes(array.shape, channel_axis)
    valid = ~np.ma.getmaskarray(image) if np.ma.isMaskedArray(image) else None
    if "C" in axes:
        valid = None if valid is None else np.asarray(valid.all(axis=axes.index("C")))
        array, axes = np.moveaxis(array, axes.index("C"), -1), axes.replace("C", "") + "C"
    if alpha:
        visible = array[..., -1] > 0
        array, valid = array[..., :-1], visible if valid is None else valid & visible
    return replace(from_samples(array, axes, valid=valid), rgb="C" in axes and array.shape[-1] == 3)


def _from_pillow(image: Any) -> Picture:
    grey = image.mode.startswith(("1", "I", "F", "L")) and image.mode != "LAB"
    if image.mode in ("LA", "La") or (image.mode in ("1", "L") and image.has_transparency_data):
        array = np.asarray(image.convert("LA"))
        return from_samples(array[..., 0], "YX", valid=array[..., 1] > 0)
    if grey:
        key = image.info.get("transparency")
        array = np.asarray(image)
        return from_samples(array, "YX", valid=None if key is None else array != key)
    mode = "RGBA" if image.has_transparency_data else "RGB"
    return _from_array(image if image.mode == mode else image.convert(mode), "auto")


def _computable(array: np.ndarray) -> np.ndarray:
    """Return the values in a native type that OpenCV and Numba both know."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"pixels must be real numbers or booleans, not {array.dtype.name}")
    if array.size == 0:
        raise InputError(f"the picture is empty: its shape is {array.shape}")
    if array.dtype.kind == "b":
        return array.astype(np.uint8)
    if array.dtype.kind == "f":
        return array.astype(np.float32 if array.itemsize <= 4 else np.float64, copy=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _apply_mask(valid: np.ndarray, mask: ArrayLike) -> np.ndarray:
    array = np.ma.filled(mask, 0) if np.ma.isMaskedArray(mask) else np.asarray(mask)
    if array.dtype.kind not in "biuf":
        raise InputError(f"the mask must hold booleans or numbers, not {array.dtype.name}")
    if array.ndim < 2 or array.shape != valid.shape[-array.ndim :]:
        raise InputError(f"the mask has shape {array.shape}, but the picture has {valid.shape}")
    keep = array != 0
    if array.dtype.kind == "f":
        keep &= ~np.isnan(array)
    return valid if keep.all() else valid & keep


def _check_spacing(spacing: ArrayLike, axes: str) -> tuple[float, ...]:
    names = [axis for axis in "ZYX" if axis in axes]
    problem = f"spacing must be one positive number, or one for each of {', '.join(names)}, not {spacing!r}"
    try:
        values = np.asarray(spacing, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(problem) from error
    if values.shape not in ((), (len(names),)) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(problem)
    return tuple(np.broadcast_to(values, len(names)).tolist())
