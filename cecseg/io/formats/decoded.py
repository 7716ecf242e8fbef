"""What a reader is asked, what it hands back, and how that becomes a `Picture`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from ...errors import InputError, TooLarge
from ...image.picture import Picture, from_samples
from . import colour
from .metadata import NO_METADATA, Metadata

# For each EXIF orientation: whether to swap rows with columns, and then the step along each.
ORIENTATIONS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


@dataclass(frozen=True)
class Request:
    """The caller's choices. With `labels`, readers keep palette indices and stored grey values."""

    max_pixels: int
    channel_axis: int | str | None = "auto"
    labels: bool = False
    scene: int | None = None  # from 0; None takes the first of the largest, and warns if there are others
    data_bar: bool = True  # whether a microscope's data bar is made invalid
    max_streamed: int | None = None  # the limit for a file that is read in windows, if it differs

    @property
    def streamed(self) -> "Request":
        """The request with the limit for windows."""
        return replace(self, max_pixels=self.max_streamed or self.max_pixels)

    def choose_scene(self, sizes: Sequence[int]) -> tuple[int, tuple[str, ...]]:
        """The number of the scene to read, given the pixel count of each, and any warning of the others."""
        count = len(sizes)
        if self.scene is None:
            largest = list(sizes).index(max(sizes))
            doubt = (
                f"it holds {count} separate pictures; only the first largest, scene {largest}, is read."
                f" Choose from 0 to {count - 1} with scene (--scene)"
            )
            return largest, (doubt,) if count > 1 else ()
        if (
            isinstance(self.scene, bool)
            or not isinstance(self.scene, Integral)
            or not 0 <= self.scene < count
        ):
            choices = f"from 0 to {count - 1}" if count > 1 else "0, since it holds one picture"
            raise InputError(f"scene (--scene) must be {choices}; got {self.scene!r}")
        return int(self.scene), ()

    def check_size(self, *sides: int, channels: int = 1) -> None:
        """Refuse a header that claims too much. Beyond four channels, every four count as a pixel."""
        sides = tuple(int(side) for side in sides)
        needed = math.prod(sides) * max(int(channels), 4) // 4
        if needed > self.max_pixels:
            size = " x ".join(str(side) for side in sides if side != 1)
            bands = f" of {channels} channels" if channels > 4 else ""
            raise TooLarge(
                f"its {size} pixels{bands} exceed the limit of {self.max_pixels:,};"
                f" raise max_pixels (--max-pixels) to {needed} to read it"
            )


@dataclass
class Decoded:
    """Decoded samples and what the file says of them.

    Attributes
    ----------
    samples, axes
        The values as stored, and a letter of TZYXC for each axis, in any order.
    model : str
        ``"bands"`` (grey too), ``"rgb"``, ``"cmyk"``, or ``"lab"`` in the unsigned ICC encoding.
    alpha : bool
        Whether the last channel is opacity.
    peak : int or None
        The value of full intensity, where it is less than the type's largest.
    valid : ndarray or None
        In the shape of `samples` without the channels.
    """

    samples: np.ndarray
    axes: str
    model: str = "bands"
    alpha: bool = False
    premultiplied: bool = False
    peak: int | None = None
    valid: np.ndarray | None = None
    profile: bytes | None = None
    orientation: int = 1
    metadata: Metadata = NO_METADATA


def interleaved(samples: np.ndarray, *, animated: bool = False) -> Decoded:
    """Describe grey or RGB samples, each with or without a last channel of alpha."""
    axes = "TYX" if animated else "YX"
    if samples.ndim == len(axes):
        return Decoded(samples, axes)
    channels = samples.shape[-1]
    return Decoded(samples, axes + "C", "rgb" if channels in (3, 4) else "bands", channels in (2, 4))


def finish(decoded: Decoded, labels: bool = False) -> Picture:
    """Order the axes, turn alpha into validity and colours into sRGB, and stand the picture upright.

    The colours of `labels` are names, so no profile changes them.
    """
    samples, axes = _arrange(decoded.samples, decoded.axes, "TZYXC")
    valid = decoded.valid
    if valid is not None:
        valid, _ = _arrange(valid, decoded.axes.replace("C", ""), "TZYX")
    if decoded.alpha:
        alpha = samples[..., -1]
        valid = alpha > 0 if valid is None else valid & (alpha > 0)
        samples = _compact(samples[..., :-1])
        if decoded.premultiplied:
            colour.unpremultiply(samples, alpha, decoded.peak)
    if decoded.model != "bands":
        samples = colour.to_srgb(samples, decoded.model, None if labels else decoded.profile, decoded.peak)

    rows = axes.index("Y")
    samples = _compact(upright(samples, decoded.orientation, rows))
    if valid is not None:
        valid = np.ascontiguousarray(upright(valid, decoded.orientation, rows))
    picture = replace(from_samples(samples, axes, valid=valid), rgb=decoded.model != "bands")
    return decoded.metadata.attach(picture, transposed=decoded.orientation in (5, 6, 7, 8))


def upright(array: np.ndarray, orientation: int, rows: int = 0) -> np.ndarray:
    """View an array as an EXIF orientation displays it. Its columns are the axis after `rows`."""
    swap, row_step, column_step = ORIENTATIONS.get(orientation, (False, 1, 1))
    if swap:
        array = array.swapaxes(rows, rows + 1)
    return array[(slice(None),) * rows + (slice(None, None, row_step), slice(None, None, column_step))]


def rescale(stored: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    """Return ``slope * stored + intercept`` in a small type that keeps the stored values apart."""
    if slope == 1 and intercept == 0:
        return stored
    if stored.dtype.kind in "iu" and slope.is_integer() and intercept.is_integer():
        products = [int(slope) * int(end) for end in (1, stored.min(), stored.max())]
        reach = max(abs(value) for value in (intercept, *products, *(p + intercept for p in products)))
        dtype: type = np.int16 if reach < 2**15 else np.int32 if reach < 2**31 else np.float64
    else:
        dtype = np.float32 if stored.itemsize <= 2 or stored.dtype == np.float32 else np.float64
    values: np.ndarray = stored.astype(dtype)
    values *= dtype(slope)
    values += dtype(intercept)
    return values


def _arrange(array: np.ndarray, axes: str, order: str) -> tuple[np.ndarray, str]:
    """Put the axes in `order`, and drop a T or Z of length one."""
    kept = "".join(a for a in order if a in axes and (a not in "TZ" or array.shape[axes.index(a)] != 1))
    dropped = [index for index, axis in enumerate(axes) if axis not in kept]
    return array.transpose(dropped + [axes.index(axis) for axis in kept])[(0,) * len(dropped)], kept


def _compact(samples: np.ndarray) -> np.ndarray:
    """Return the samples in C order. NumPy is several times slower at copying a short last axis itself."""
    if samples.flags.c_contiguous or samples.shape[-1] > 4:
        return np.ascontiguousarray(samples)
    out = np.empty(samples.shape, samples.dtype)
    for channel in range(samples.shape[-1]):
        out[..., channel] = samples[..., channel]
    return out
