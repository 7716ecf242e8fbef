"""One internal shape for pictures, volumes and the frames of a series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .boxes import Grid
from .picture import Picture
from .pixel_size import proportions

# Values in a strip: 8 MB as float64.
_STRIP_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Raster:
    """One frame. A flat picture has one slice, and a grey one has one channel."""

    values: np.ndarray  # (z, y, x, channel)
    valid: np.ndarray | None  # bool (z, y, x), or None where every pixel counts
    spacing: tuple[float, float, float] = (1.0, 1.0, 1.0)  # relative: the finest axis has 1

    @property
    def shape(self) -> tuple[int, int, int]:
        depth, height, width = self.values.shape[:3]
        return depth, height, width

    @property
    def size(self) -> int:
        """The number of valid pixels."""
        return int(np.prod(self.shape)) if self.valid is None else int(np.count_nonzero(self.valid))

    @property
    def face_areas(self) -> tuple[float, float, float]:
        """The area of a face across z, y and x, over the volume of a pixel."""
        return 1 / self.spacing[0], 1 / self.spacing[1], 1 / self.spacing[2]

    @property
    def inside(self) -> np.ndarray:
        """`valid` as an array."""
        return np.ones(self.shape, bool) if self.valid is None else self.valid

    @property
    def used(self) -> list[np.ndarray]:
        """For each axis, which of its positions have a valid pixel."""
        if self.valid is None:
            return [np.ones(side, bool) for side in self.shape]
        return [np.asarray(self.valid.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]

    def part(self, index: Any) -> Raster:
        """The pixels of a box, as a view, or those of an `np.ix_` index."""
        valid = None if self.valid is None or self.valid[index].all() else self.valid[index]
        return Raster(self.values[index], valid, self.spacing)

    def strips(self) -> Grid:
        """Boxes over z and y that cover the frame in pieces small enough to hold as floats."""
        depth, height, width, channels = self.values.shape
        rows = max(1, _STRIP_VALUES // (width * channels))
        return Grid((depth, height), (max(1, rows // height), rows))


def rasters(picture: Picture) -> list[Raster]:
    """The picture's frames, as views of its pixels."""
    missing = tuple(place for place, axis in enumerate("TZYXC") if axis not in picture.axes)
    values = np.expand_dims(picture.pixels, missing)
    valid = np.expand_dims(picture.valid, tuple(place for place in missing if place < 4))
    given = proportions(picture) or (1.0, 1.0, 1.0)
    sizes = np.array((given[0], *given)[-3:], float)
    long = np.array(values.shape[1:4]) > 1
    z, y, x = np.where(long, sizes / sizes[long].min(initial=np.inf), 1.0).round(6).tolist()
    return [
        Raster(frame, None if _all_true(mask) else np.array(mask, order="C"), (z, y, x))
        for frame, mask in zip(values, valid, strict=True)
    ]


def _all_true(mask: np.ndarray) -> bool:
    """``mask.all()``, without walking along the axes of a broadcast array."""
    return bool(mask[tuple(slice(None if stride else 1) for stride in mask.strides)].all())
