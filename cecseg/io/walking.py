"""The one walker of folders, and what counts as a picture in them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path

from ..errors import InputError
from .formats import registry
from .streaming import reporting


def walk(
    folder: Path,
    on_error: Callable[[Path, OSError], None] | None = None,
    *,
    endings: tuple[str, ...] = (),
    recursive: bool = True,
) -> Iterator[Path]:
    """The pictures below a folder in order of name, without hidden ones or links to folders.

    A file with a picture's ending, or one of `endings`, counts even if it is damaged, so that it gets
    reported. A folder that cannot be listed goes to `on_error`, and without that raises.
    """
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
        folders = {entry for entry in entries if entry.is_dir()}
    except OSError as error:
        if on_error is None:
            raise
        on_error(folder, error)
        return
    for entry in entries:
        if entry not in folders:
            if entry.name.lower().endswith((*endings, *registry.PICTURE_ENDINGS)) or is_picture(entry):
                yield entry
        elif not recursive:
            if registry.is_zarr(entry):
                yield entry
        elif is_picture_folder(entry):
            yield entry
        elif not entry.is_symlink():
            yield from walk(entry, on_error, endings=endings)


def is_picture(path: str | PathLike[str]) -> bool:
    """Tell from its first bytes whether a file is in a format that `read` knows."""
    return registry.picture_format(Path(path)) is not None


def is_picture_folder(folder: Path) -> bool:
    """Tell whether a folder is one picture: a Zarr store or a DICOM series."""
    return os.access(folder, os.R_OK | os.X_OK) and (registry.is_zarr(folder) or is_dicom_series(folder))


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
    from .formats.dicom.series import holds_scans

    try:
        with reporting(Path(folder), registry.DICOM.name):
            return holds_scans(slices)
    except InputError:
        return True  # reading the folder reports the damaged slice, or the missing extra, just once
