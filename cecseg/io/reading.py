"""Read a picture or a label map from a file, whatever its format."""

from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..image.picture import Picture
from ..modes.options import MAX_PIXELS
from .formats.decoded import Request
from .stacks import Paths, open_stack
from .streaming import open_file


def read(
    path: Paths,
    *,
    channel_axis: int | str | None = "auto",
    max_pixels: int = MAX_PIXELS,
    stack: str | None = None,
    scene: int | None = None,
) -> Picture:
    """Read a picture, a volume or a series at full depth, upright, and in sRGB if it has colours.

    Parameters
    ----------
    path : str, path, or list of them
        A file, whose format is known by its content, a folder that holds one DICOM series, or a Zarr folder.
        With `stack`, a folder of pictures or a list of files.
    channel_axis : int, None or "auto"
        For ``.npy``, HDF5, plain Zarr and TIFF stacks, the stored axis of the channels, or None for none.
        ``"auto"`` follows the file's metadata, and without any the rule for bare arrays.
        Other files always say where their channels are.
    max_pixels : int
        Larger pictures are refused before they are decoded. All slices and frames count.
    stack : {"z", "t", "channels"}, optional
        Join the files as slices, frames or channels, in the natural order of their names: 2 before 10.
    scene : int, optional
        Which of several pictures in a file to read, counted from 0. By default it is the first of the
        largest, with a warning.

    Raises
    ------
    InputError
        If the file is missing, no picture, damaged, too large, or has ambiguous axes, or if the files of a
        stack do not fit together.

    Examples
    --------
    >>> picture = read("images/astronaut.png")
    >>> picture.axes, picture.rgb
    ('YXC', True)
    """
    request = Request(max_pixels, channel_axis, scene=scene)
    if stack is not None:
        return open_stack(list(path) if isinstance(path, Iterator) else path, request, stack).whole()
    if not isinstance(path, str | PathLike) and isinstance(path, Iterable):
        raise InputError("to read several files as one picture, set stack to 'z', 't' or 'channels'")
    return open_file(Path(path), request).whole()


def read_labels(path: str | PathLike[str], *, max_pixels: int = MAX_PIXELS) -> np.ndarray:
    """Read a label map, mask or scribbles as integers, with the axes that `read` gives a picture.

    Grey values and palette indices are the labels. In a colour picture, black is 0 and the other colours
    are numbered from 1 in the order of their (red, green, blue). Transparent and nodata pixels are 0.
    """
    picture = open_file(Path(path), Request(max_pixels, labels=True)).whole()
    values = picture.pixels
    if not picture.valid.all():
        values = values.copy()
        values[~picture.valid] = 0
    if "C" in picture.axes:
        if not picture.rgb:
            raise InputError(
                f"{path}: a label map has one channel or RGB colours, not {values.shape[-1]} bands"
            )
        if (values != values[..., :1]).any():
            return _number_colours(values)
        values = np.ascontiguousarray(values[..., 0])
    if values.dtype.kind == "f":
        if (values != np.rint(values)).any() or np.abs(values).max() >= 2.0**63:
            raise InputError(f"{path}: labels must be whole numbers, but it holds fractions or huge values")
        return values.astype(np.int64)
    return values


def _number_colours(colours: np.ndarray) -> np.ndarray:
    codes = np.zeros(colours.shape[:-1], np.int64)
    for channel in np.moveaxis(colours, -1, 0):
        levels = np.unique(channel)
        codes = codes * len(levels) + np.searchsorted(levels, channel)
    coloured = colours.any(axis=-1)
    return np.where(coloured, np.searchsorted(np.unique(codes[coloured]), codes) + 1, 0).astype(np.int32)
