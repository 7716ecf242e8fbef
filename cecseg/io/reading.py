"""Read a picture or a label map from a file, whatever its format."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import CecsegWarning, InputError
from ..image.picture import Picture
from .databar import without_data_bar
from .formats import registry
from .formats.decoded import Request, finish
from .formats.quiet import silenced
from .formats.stream import read_whole

MAX_PIXELS = 500_000_000

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]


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
    return read_picture(path, Request(max_pixels, channel_axis, scene=scene), stack)


def read_picture(source: Paths, request: Request, stack: str | None = None) -> Picture:
    """`read`, with all the choices of a request."""
    if stack is not None:
        from .stacks import read_stack

        return read_stack(list(source) if isinstance(source, Iterator) else source, request, stack)
    if not isinstance(source, str | PathLike) and isinstance(source, Iterable):
        raise InputError("to read several files as one picture, set stack to 'z', 't' or 'channels'")
    return read_file(Path(source), request)


def read_labels(path: str | PathLike[str], *, max_pixels: int = MAX_PIXELS) -> np.ndarray:
    """Read a label map, mask or scribbles as integers, with the axes that `read` gives a picture.

    Grey values and palette indices are the labels. In a colour picture, black is 0 and the other colours
    are numbered from 1 in the order of their (red, green, blue). Transparent and nodata pixels are 0.
    """
    picture = read_file(Path(path), Request(max_pixels, labels=True))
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


def is_picture(path: str | PathLike[str]) -> bool:
    """Tell from its first bytes whether a file is in a format that `read` knows."""
    return registry.picture_format(Path(path)) is not None


def is_picture_folder(folder: Path) -> bool:
    """Tell whether a folder is one picture: a Zarr store or a DICOM series."""
    return registry.is_zarr(folder) or is_dicom_series(folder)


def plate_fields(folder: Path) -> list[Path]:
    """The pictures of an OME-Zarr plate or well. Any other folder has none, and so has a damaged plate."""
    from .formats.ome_zarr import fields

    try:
        with reporting(folder, registry.ZARR.name):
            return fields(folder)
    except InputError:
        return []  # reading the folder reports it


def is_dicom_series(folder: str | PathLike[str]) -> bool:
    """Tell whether most pictures directly in a folder are DICOM files that are parts of scans or a slide."""
    try:
        groups = registry.files_by_format(Path(folder))
    except OSError:
        return False
    slices = groups.pop(registry.DICOM, [])
    if len(slices) < 2 or len(slices) <= sum(map(len, groups.values())):
        return False
    from .formats.dicom_series import holds_scans

    try:
        with reporting(Path(folder), registry.DICOM.name):
            return holds_scans(slices)
    except InputError:
        return True  # reading the folder reports the damaged slice, or the missing extra, just once


def read_file(path: Path, request: Request) -> Picture:
    """Read one file, or a folder that is one picture."""
    picture, bar_rows = decode_file(path, request)
    return without_data_bar(picture, bar_rows) if request.data_bar and not request.labels else picture


def decode_file(path: Path, request: Request) -> tuple[Picture, int | None]:
    """The picture with any data bar, and the height that the file states for one."""
    if not (isinstance(request.max_pixels, Real) and request.max_pixels >= 1):
        raise InputError(f"max_pixels (--max-pixels) must be a positive number, not {request.max_pixels!r}")
    with reporting(path, "picture"):
        form = file_format(path)
    with reporting(path, form.name):
        if not form.scenes:
            request.choose_scene([1])
        if form.read:
            decoded = form.function("read")(path, request)
        else:
            decoded = read_whole(form.function("stream")(path, request), path, request)
        if request.labels:
            decoded.profile = None
        return replace(finish(decoded), path=path), decoded.bar_rows


def file_format(path: Path) -> registry.Format:
    """The format of a file or a folder, which is refused if it is no picture."""
    if path.is_dir():
        return registry.ZARR if registry.is_zarr(path) else registry.DICOM
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("it is not a regular file")
    form = registry.identify(path)
    unread = registry.UNREAD.get(path.suffix.lower())
    if unread and (form is None or form.name in ("TIFF", "HDF5", "MRC")):
        raise InputError(f"{unread} files cannot be read: export the picture as TIFF or PNG")
    if form is None:
        raise InputError(
            f"it is not a picture in a known format ({registry.NAMES})" if size else "it is empty"
        )
    return form


@contextmanager
def reporting(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one line that names the file."""
    try:
        with silenced():
            yield
    except (CecsegWarning, ImportError):
        raise
    except Exception as error:  # decoders raise every type there is
        if isinstance(error, InputError):
            cause = str(error)
        elif isinstance(error, MemoryError):
            cause = "there is not enough memory to decode it"
        elif isinstance(error, OSError) and error.strerror and error.filename:
            cause = error.strerror.lower()
            if str(error.filename) != str(path):
                cause += f": {error.filename}"
        else:
            cause = (
                f"the {kind} file is truncated, corrupt or unsupported ({str(error)[:200] or repr(error)})"
            )
        raise InputError(f"{path}: {' '.join(cause.split())}") from error


def _number_colours(colours: np.ndarray) -> np.ndarray:
    codes = np.zeros(colours.shape[:-1], np.int64)
    for channel in np.moveaxis(colours, -1, 0):
        levels = np.unique(channel)
        codes = codes * len(levels) + np.searchsorted(levels, channel)
    coloured = colours.any(axis=-1)
    return np.where(coloured, np.searchsorted(np.unique(codes[coloured]), codes) + 1, 0).astype(np.int32)
