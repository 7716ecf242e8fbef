"""Pictures that can be read a window at a time."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import CecsegWarning, InputError
from ...image.picture import array_axes
from .decoded import Decoded, Request

Where = Mapping[str, slice]


def check_sizes(sizes: Mapping[str, int], request: Request) -> None:
    """Refuse a picture with these lengths of its axes if it exceeds the limit."""
    request.check_size(*(side for axis, side in sizes.items() if axis != "C"), channels=sizes.get("C", 1))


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
    def decode(self, where: Where) -> Decoded:
        """The samples in a slice of each of T, Z, Y and X, with all their channels."""

    @property
    def origin(self) -> dict[str, float]:
        """The physical place of the first pixel, along the axes for which the file gives it."""
        return {}

    def warn(self, name: Path) -> None:  # noqa: B027 (most streams have nothing to say)
        """Give the warnings that reading the whole file would give."""


def read_whole(stream: Stream, name: Path, request: Request) -> Decoded:
    """All of a stream, within the limit and with its warnings."""
    check_sizes(stream.sizes, request)
    stream.warn(name)
    return stream.decode({})


@dataclass(frozen=True, eq=False)
class ArrayStream(Stream):
    """Anything that is sliced as NumPy arrays are."""

    array: Any
    axes: str
    rgb: bool = False
    alpha: bool = False
    spacing: dict[str, float] | None = None
    unit: str | None = None
    translation: dict[str, float] = field(default_factory=dict)
    spacing_source: str | None = None
    channel_names: tuple[str, ...] | None = None
    affine: np.ndarray | None = None
    profile: bytes | None = None
    header: object = None
    has_windows: bool = True
    unchosen: tuple[int, ...] = ()  # the size of each scene in the file, if the caller chose none
    doubt: str | None = None  # what else to warn of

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

    @property
    def origin(self) -> dict[str, float]:
        return self.translation

    def warn(self, name: Path) -> None:
        if self.unchosen:
            Request(1).choose_scene(self.unchosen, name)
        if self.doubt:
            warnings.warn(f"{name}: {self.doubt}", CecsegWarning, stacklevel=5)

    def index(self, where: Where) -> tuple[slice, ...]:
        """The window in the order of the stored axes."""
        return tuple(where.get(axis, slice(0, side)) for axis, side in self.sizes.items())

    def decode(self, where: Where) -> Decoded:
        return self.describe(self.array[self.index(where)])

    def describe(self, samples: np.ndarray) -> Decoded:
        """What these samples of the array mean."""
        axes, valid = self.axes, None
        if "C" not in axes:
            samples, axes = samples[..., None], axes + "C"
        if np.ma.isMaskedArray(samples):
            valid = np.asarray(~np.ma.getmaskarray(samples).any(axis=axes.index("C")))
        model = "rgb" if self.rgb else "bands"
        facts = ("spacing", "unit", "spacing_source", "channel_names", "affine", "profile", "header")
        known = {name: getattr(self, name) for name in facts}
        return Decoded(np.asarray(samples), axes, model, self.alpha, valid=valid, **known)
