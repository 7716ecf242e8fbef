"""Write a label map in the format that suits it."""

from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ...errors import InputError
from ...image.picture import Picture
from ..formats.registry import WRITTEN
from ..unrecorded import is_marked
from .label_image import LabelImage
from .png import can_hold


def label_suffix(picture: Picture, dtype: DTypeLike = np.uint16) -> str:
    """The simplest format that holds labels of this type and everything known about their geometry."""
    return ".nii.gz" if picture.affine is not None else ".png" if can_hold(picture, dtype) else ".tif"


def write_labels(path: Path, image: LabelImage) -> None:
    """Write in the format of the path's ending."""
    # Replacing a folder would delete whatever else lies in it.
    if path.is_dir() and not is_marked(path):
        raise InputError(f"{path} exists and is not an output of cecseg: remove it, or write elsewhere")
    next(form for ending, form in WRITTEN.items() if path.name.endswith(ending)).function("write")(
        path, image
    )
