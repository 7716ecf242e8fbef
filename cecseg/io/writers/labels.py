"""Write a label map in the format that suits it, and know our own outputs again."""

import re
import struct
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ...errors import InputError
from ...image.picture import Picture
from ..formats.registry import WRITTEN
from .label_image import LabelImage
from .png import can_hold


def label_suffix(picture: Picture, dtype: DTypeLike = np.uint16) -> str:
    """The simplest format that holds labels of this type and everything known about their geometry."""
    return ".nii.gz" if picture.affine is not None else ".png" if can_hold(picture, dtype) else ".tif"


def write_labels(path: Path, image: LabelImage) -> None:
    """Write in the format of the path's ending."""
    # Replacing a folder would delete whatever else lies in it.
    if path.is_dir() and not made_by_cecseg(path):
        raise InputError(f"{path} exists and is not an output of cecseg: remove it, or write elsewhere")
    next(form for ending, form in WRITTEN.items() if path.name.endswith(ending)).function("write")(
        path, image
    )


def made_by_cecseg(path: Path) -> bool:
    """Whether a file is named like a picture that we write and carries our mark, changed since or not."""
    return authorship(path) is not None


def authorship(path: Path) -> bool | None:
    """For a file named like a picture that we write: None without our mark, else whether it is unchanged."""
    named = re.search(r"(?:^|\.)(?:labels|overlay|mean|cutout|confidence|sizes)(\.[a-z.]+)$", path.name)
    try:
        return WRITTEN[named[1]].function("is_ours")(path) if named and named[1] in WRITTEN else None
    except (OSError, ValueError, IndexError, EOFError, TypeError, AttributeError, struct.error, zlib.error):
        return None
