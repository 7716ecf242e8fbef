"""Write a label map in the format that suits it, and know our own outputs again."""

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..image.mosaic import Mosaic
from ..image.picture import Picture
from .formats.label_image import LabelImage
from .formats.png_writing import can_hold
from .formats.registry import WRITTEN


def smallest(labels: np.ndarray) -> Mosaic:
    """Labels in memory, to be written in the smallest unsigned type that holds them."""
    return replace(Mosaic.of(labels), dtype=np.min_scalar_type(int(labels.max())))


def label_suffix(picture: Picture, labels: Mosaic) -> str:
    """The simplest format that holds the labels and everything known about their geometry."""
    return ".nii.gz" if picture.affine is not None else ".png" if can_hold(picture, labels) else ".tif"


def write_labels(path: Path, image: LabelImage) -> None:
    """Write in the format of the path's ending."""
    next(form for ending, form in WRITTEN.items() if path.name.endswith(ending)).function("write")(
        path, image
    )


def made_by_cecseg(path: Path) -> bool:
    """Whether a file is named like an output and carries the mark that our writers leave."""
    named = re.search(r"\.(?:labels|overlay|mean)(\.[a-z.]+)$", path.name)
    try:
        return bool(named and named[1] in WRITTEN and WRITTEN[named[1]].function("is_ours")(path))
    except (OSError, ValueError, IndexError, struct.error):
        return False
