"""Pictures that can be read a window at a time."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.caching import cached_property
from ...errors import CecsegWarning, InputError
from ...image.picture import Picture, array_axes
from .decoded import Decoded, Request, finish
from .metadata import NO_METADATA, Metadata

Where = Mapping[str, slice]


def check_sizes(sizes: Mapping[str, int], request: Request) -> None:
    """Refuse a picture with these lengths of its axes if it exceeds the limit."""
    request.check_size(*(side for axis, side in sizes.items() if axis != "C"), channels=sizes.get("C", 1))


def window(picture: Picture, where: Where) -> Picture:
    """A view of a part of a picture in memory."""
    box = tuple(where.get(axis, slice(None)) for axis in picture.axes if axis != "C")
    return replace(picture, pixels=picture.pixels[box], valid=picture.valid[box])


class Stream(ABC):
    """A stored picture. It holds no open file, so it can be sent to another process."""

    has_windows = True  # False if any window costs as much as the whole picture

    @property
    @abstractmethod
    def sizes(self) -> dict[str, int]:
        """The length of each of the axes TZYXC that is stored, when the picture stands upright."""

    @property
    @abstractmethod
    def chunks(self) -> dict[str, int]:
        """The sides of the pieces that are decoded whole."""

    @abstractmethod
    def read(self, where: Where) -> Picture:
        """A slice of each of T, Z, Y and X, with all channels. The empty window is the whole picture."""

    @property
    def metadata(self) -> Metadata:
        """What the file says of the picture."""
        return NO_METADATA

    @property
    def origin(self) -> dict[str, float]:
        """The physical place of the first pixel, along the axes for which the file gives it."""
        return self.metadata.origin

    def warn(self, name: Path) -> None:
        """Give the file's warnings under this name."""
        for doubt in self.metadata.doubts:
            warnings.warn(f"{name}: {doubt}", CecsegWarning, stacklevel=4)


class WholePicture(Stream):
    """A picture that can only be decoded all at once, which happens when it is first needed."""

    has_windows = False

    def __init__(self, decode: Callable[[], Decoded], labels: bool) -> None:
        self._decode, self._labels = decode, labels

    @cached_property
    def _loaded(self) -> tuple[Picture, Metadata]:
        decoded = self._decode()
        return finish(decoded, self._labels), decoded.metadata

    @property
    def sizes(self) -> dict[str, int]:
        picture = self._loaded[0]
        return dict(zip(picture.axes, picture.pixels.shape, strict=True))

    @property
    def chunks(self) -> dict[str, int]:
        return self.sizes

    @property
    def metadata(self) -> Metadata:
        return self._loaded[1]

    def read(self, where: Where) -> Picture:
        return window(self._loaded[0], where)


@dataclass(frozen=True, eq=False)
class ArrayStream(Stream):
    """Anything that is sliced as NumPy arrays are."""

    array: Any
    axes: str
    rgb: bool = False
    alpha: bool = False
    metadata: Metadata = NO_METADATA
    profile: bytes | None = None
    has_windows: bool = True

    @classmethod
    def bare(cls, array: Any, channel_axis: int | str | None) -> ArrayStream:
        """An array without metadata, whose axes follow the rule for bare arrays."""
        if not all(side > 0 for side in array.shape):
            raise InputError(f"the array's shape must be known and not empty; got {array.shape}")
        axes, alpha = array_axes(array.shape, channel_axis)
        return cls(array, axes, "C" in axes and array.shape[axes.index("C")] - alpha == 3, alpha)

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.array.shape, strict=True))

    @property
    def chunks(self) -> dict[str, int]:
        sides = getattr(self.array, "chunksize", None) or getattr(self.array, "chunks", None)
        return dict(zip(self.axes, sides or (1,) * len(self.axes), strict=True))

    def index(self, where: Where) -> tuple[slice, ...]:
        """The window in the order of the stored axes."""
        return tuple(where.get(axis, slice(0, side)) for axis, side in self.sizes.items())

    def read(self, where: Where) -> Picture:
        samples, axes, valid = self.array[self.index(where)], self.axes, None
        if "C" not in axes:
            samples, axes = samples[..., None], axes + "C"
        if np.ma.isMaskedArray(samples):
            valid = np.asarray(~np.ma.getmaskarray(samples).any(axis=axes.index("C")))
        decoded = Decoded(np.asarray(samples), axes, "rgb" if self.rgb else "bands", self.alpha, valid=valid)
        decoded.profile, decoded.metadata = self.profile, self.metadata
        return finish(decoded)
