"""A picture with everything needed to interpret it: axes, validity, spacing and place."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

#: The most that one side of a pixel may exceed another. Filters and pyramids grow with the ratio.
MAX_ASPECT = 10_000
_SPACING_RANGE = (1e-15, 1e15)  # in any unit; within it, volumes and their moments stay finite
AMBIGUOUS_AXES = (
    "set channel_axis (--channel-axis) to the axis of the channels, or to None (none) if there are none"
)
_DIMENSIONS = {
    "T": ("t", "time", "frame"),
    "Z": ("z", "depth", "slice", "plane", "pln"),
    "Y": ("y", "row", "rows", "lat", "latitude", "northing", "height"),
    "X": ("x", "col", "cols", "column", "lon", "longitude", "easting", "width"),
    "C": ("c", "ch", "channel", "channels", "band", "bands", "wavelength", "variable", "rgb", "rgba"),
}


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
        The size of a pixel along each of Z, Y and X that is present. For a map it is the transform's;
        tables have the sizes on the ground.
    georeference : Georeference or None
    unit : str or None
        The unit of `spacing`, such as ``"µm"``, or the file's own word if it is no known length.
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
        Zero or False where pixels are to be left out. A 2-D mask applies to every slice and frame,
        and one of a reduced copy is enlarged.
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


def named_axes(names: Sequence[object]) -> str | None:
    """The axes that dimension names such as xarray's stand for, or None unless all are known and differ."""
    axes = "".join(
        next((axis for axis, known in _DIMENSIONS.items() if str(name).lower() in known), "?")
        for name in names
    )
    return axes if "?" not in axes and len(set(axes)) == len(axes) and set("YX") <= set(axes) else None


def array_layout(array: Any, channel_axis: int | str | None) -> tuple[str, bool, tuple[str, ...] | None]:
    """`array_axes`, unless an xarray names its own; and then any names that it has for the channels."""
    dims = getattr(array, "dims", None) if isinstance(channel_axis, str) and channel_axis == "auto" else None
    dims = dims if isinstance(dims, tuple) else ()
    axes = named_axes(dims)
    if axes is None:
        bands = [at for at, name in enumerate(dims) if str(name).lower() in _DIMENSIONS["C"]]
        return *array_axes(np.shape(array), bands[0] if bands else channel_axis), None
    if axes[-1] == "C" and str(dims[-1]).lower() == "rgba":
        return axes, True, None
    labels = np.asarray(array[dims[axes.index("C")]]) if "C" in axes else np.zeros(0)
    return axes, False, tuple(map(str, labels)) if labels.dtype.kind in "UO" else None


def mask_indices(shape: tuple[int, ...], wanted: tuple[int, ...]) -> list[np.ndarray] | None:
    """For each axis of a mask that was made on a reduced copy, the index of each of the picture's pixels.

    None if it has the shape of the picture, or of its slices or frames.
    """
    full = wanted[-len(shape) :]
    if len(shape) >= 2 and shape == full:
        return None
    if len(shape) >= 2 and len(shape) == len(full) and all(shape):
        # Along each reduced axis, one factor must give the mask's side, whichever way that was rounded.
        pairs = [
            pair
            for at, pair in enumerate(zip(shape, full, strict=True))
            if at >= len(shape) - 2 or pair[0] != pair[1]
        ]
        fits = max((small - 1) / large for small, large in pairs) < min(
            (small + 1) / large for small, large in pairs
        )
        if fits and all(small < large for small, large in pairs):
            return [
                (2 * np.arange(large) + 1) * small // (2 * large)
                for small, large in zip(shape, full, strict=True)
            ]
    raise InputError(
        f"the mask has shape {shape}, but the picture has {wanted}; a smaller one needs its proportions"
    )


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
    raise InputError(f"the axes of an array of shape {shape} are ambiguous: {AMBIGUOUS_AXES}")


def _from_array(image: ArrayLike, channel_axis: int | str | None) -> Picture:
    try:
        array = np.asarray(image)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {type(image).__name__} given is not a rectangular array of numbers") from error
    array = _computable(array)
    axes, alpha, names = array_layout(image if hasattr(image, "dims") else array, channel_axis)
    order = [axes.index(axis) for axis in "TZYXC" if axis in axes]
    array, axes = array.transpose(order), "".join(axes[at] for at in order)
    valid = ~np.ma.getmaskarray(image).transpose(order) if np.ma.isMaskedArray(image) else None
    if "C" in axes and valid is not None:
        valid = np.asarray(valid.all(axis=-1))
    if alpha:
        visible = array[..., -1] > 0
        array, valid = array[..., :-1], visible if valid is None else valid & visible
    rgb = "C" in axes and array.shape[-1] == 3 and names is None
    return replace(from_samples(array, axes, valid=valid), rgb=rgb, channel_names=names)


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
    indices = mask_indices(array.shape, valid.shape)
    keep = array != 0
    if array.dtype.kind == "f":
        keep &= ~np.isnan(array)
    return valid if keep.all() else valid & (keep if indices is None else keep[np.ix_(*indices)])


def _check_spacing(spacing: ArrayLike, axes: str) -> tuple[float, ...]:
    names = [axis for axis in "ZYX" if axis in axes]
    problem = f"spacing must be one positive number, or one for each of {', '.join(names)}, not {spacing!r}"
    try:
        values = np.asarray(spacing, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(problem) from error
    if values.shape not in ((), (len(names),)) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(problem)
    least, most = _SPACING_RANGE
    if values.min() < least or values.max() > min(most, MAX_ASPECT * values.min()):
        raise InputError(
            f"spacing (--spacing) must lie between {least:g} and {most:g}, and no side of a pixel may be"
            f" more than {MAX_ASPECT:,} times another; got {spacing!r}"
        )
    return tuple(np.broadcast_to(values, len(names)).tolist())


def detached(picture: Picture) -> Picture:
    """The picture with its own copy of the pixels, so that their owner may go on to change them."""
    uniform = not any(picture.valid.strides)
    valid = (
        np.broadcast_to(bool(picture.valid.flat[0]), picture.valid.shape) if uniform else picture.valid.copy()
    )
    return replace(picture, pixels=np.array(picture.pixels, order="C"), valid=valid)
