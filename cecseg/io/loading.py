"""From an array, a file or a stack to a `Picture` in memory, under the options that describe it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..image.picture import Picture, as_picture, detached
from ..modes.options import MAX_PIXELS, Options
from .formats.decoded import Request
from .marks import read_map
from .streaming import MAX_STREAMED_PIXELS, FileStream, open_file


def request_for(options: Options, *, may_stream: bool = False, labels: bool = False) -> Request:
    """What a file's reader needs of the options."""
    return Request(
        options.max_pixels or MAX_PIXELS,
        "auto" if labels else options.channel_axis,
        labels,
        scene=None if labels else options.scene,
        data_bar=options.crop is None,
        max_streamed=(options.max_pixels or MAX_STREAMED_PIXELS) if may_stream else None,
    )


def load_picture(image: Any, options: Options) -> Picture:
    """The image in memory that nobody else holds, with the mask, the crop and the spacing applied."""
    if isinstance(image, str | os.PathLike):
        image = open_file(Path(image), request_for(options))
    if isinstance(image, FileStream):
        picture = image.whole()
    else:
        picture = detached(as_picture(image, channel_axis=options.channel_axis))
    mask = load_mask(options, picture)
    picture = as_picture(picture, mask=mask, spacing=options.spacing, unit=options.unit)
    if options.crop is None:
        return picture
    return as_picture(picture, mask=np.logical_and.outer(*kept_lines(options.crop, picture)))


def load_mask(options: Options, picture: Picture) -> Any:
    """The mask, read if it is a file."""
    if isinstance(options.mask, str | os.PathLike):
        return read_map(options.mask, picture, "mask", max_pixels=options.max_pixels or MAX_PIXELS)
    return options.mask


def kept_lines(crop: tuple[int, ...], picture: Picture) -> list[np.ndarray]:
    """Which rows, and which columns, a crop (y0, x0, y1, x1) keeps."""
    (height, width), (y0, x0, y1, x1) = picture.valid.shape[-2:], crop
    kept = [
        (low <= np.arange(side)) & (np.arange(side) < high)
        for side, low, high in ((height, y0, y1), (width, x0, x1))
    ]
    if not all(map(np.any, kept)):
        raise InputError(
            f"crop (--crop) holds no pixel of the picture, which is {width} wide and {height} high"
        )
    return kept
