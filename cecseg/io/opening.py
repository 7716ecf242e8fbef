"""The options that describe a picture, and the picture or the stream that they make of an image."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..image.picture import Picture, as_picture, detached
from ..image.units import unit_name
from .formats.decoded import Request
from .formats.stream import Stream
from .reading import MAX_PIXELS, read_labels, read_picture
from .stacks import open_stack
from .streaming import MAX_STREAMED_PIXELS, open_stream


@dataclass(frozen=True)
class Stack:
    """The files that are one picture along the axis `stack`, and the path that stands for them."""

    files: tuple[Path, ...]
    stack: str
    name: Path


@dataclass(frozen=True, eq=False)
class ImageOptions:
    """As in `cecseg.segment` and `cecseg.read`. A `mask` may also be a path; `crop` is (x0, y0, x1, y1)."""

    channel_axis: int | str | None = "auto"
    mask: Any = None
    spacing: Any = None
    tile: int | None = None
    max_pixels: int | None = None
    unit: str | None = None
    scene: int | None = None
    crop: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.mask, str | os.PathLike):
            object.__setattr__(self, "mask", Path(self.mask))
        if self.unit is not None:
            if self.spacing is None:
                raise InputError("unit needs a spacing")
            object.__setattr__(self, "unit", unit_name(self.unit))

    def picture(self, image: Any) -> Picture:
        """The image in memory that nobody else holds, with the mask, the crop and the spacing applied."""
        picture = as_picture(
            self.decoded(image), mask=self.mask_values(), spacing=self.spacing, unit=self.unit
        )
        if self.crop is None:
            return picture
        return as_picture(picture, mask=np.logical_and.outer(*self.cropped(picture)))

    def decoded(self, image: Any) -> Picture:
        """The image in memory, as it is stored."""
        request = self._request(MAX_PIXELS)
        if isinstance(image, Stack):
            return replace(read_picture(image.files, request, image.stack), path=image.name)
        if isinstance(image, str | os.PathLike):
            return read_picture(image, request)
        return detached(as_picture(image, channel_axis=self.channel_axis))

    def stream(self, image: Path | Stack) -> Stream | None:
        """The files as a stream, or None if they have to be decoded whole."""
        request = self._request(MAX_STREAMED_PIXELS)
        return (
            open_stack(image.files, request, image.stack)
            if isinstance(image, Stack)
            else open_stream(image, request)
        )

    def mask_stream(self) -> Stream | None:
        """The mask as a stream, if it is a file that can be streamed."""
        if not isinstance(self.mask, Path):
            return None
        return open_stream(self.mask, Request(self.max_pixels or MAX_STREAMED_PIXELS, labels=True))

    def mask_values(self) -> Any:
        """The mask, read if it is a file."""
        return (
            read_labels(self.mask, max_pixels=self.max_pixels or MAX_PIXELS)
            if isinstance(self.mask, Path)
            else self.mask
        )

    def cropped(self, picture: Picture) -> list[np.ndarray]:
        """Which rows, and which columns, the crop keeps."""
        assert self.crop is not None
        (height, width), (x0, y0, x1, y1) = picture.valid.shape[-2:], self.crop
        kept = [
            (low <= np.arange(side)) & (np.arange(side) < high)
            for side, low, high in ((height, y0, y1), (width, x0, x1))
        ]
        if not all(map(np.any, kept)):
            raise InputError(f"--crop holds no pixel of the picture, which is {width} wide and {height} high")
        return kept

    def _request(self, limit: int) -> Request:
        return Request(
            self.max_pixels or limit, self.channel_axis, scene=self.scene, data_bar=self.crop is None
        )
