"""From an array, a path or a picture to a `Source`."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..errors import InputError
from ..image.picture import Picture, as_picture, detached, is_lazy
from ..image.units import unit_name
from ..io.reading import MAX_PIXELS, read, read_labels

if TYPE_CHECKING:
    from ..image.source import Source

Image = ArrayLike | Picture | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Reading:
    """The options that describe a picture, as in `cecseg.segment`. A `mask` may also be a path."""

    channel_axis: int | str | None = "auto"
    mask: Any = None
    spacing: Any = None
    tile: int | None = None
    max_pixels: int | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            if self.spacing is None:
                raise InputError("unit needs a spacing")
            object.__setattr__(self, "unit", unit_name(self.unit))

    def open(self, image: Image | Source, *, in_tiles: bool = False) -> Source:
        """The image in memory, or in tiles if it is lazy or they are asked for. A source stays as it is."""
        from ..image.memory import MemorySource
        from ..image.source import Source

        if isinstance(image, Source):
            return image
        if in_tiles or self.tile is not None or is_lazy(image):
            from ..tiled.opening import open_source

            return open_source(image, **vars(self))
        return MemorySource(self.picture(image))

    def picture(self, image: Image) -> Picture:
        """The image in memory, with the mask and the spacing applied."""
        limit = self.max_pixels or MAX_PIXELS
        if isinstance(image, str | os.PathLike):
            image = read(image, channel_axis=self.channel_axis, max_pixels=limit)
        else:
            image = detached(as_picture(image, channel_axis=self.channel_axis))
        mask = read_labels(self.mask, max_pixels=limit) if isinstance(self.mask, Path) else self.mask
        return as_picture(
            image, channel_axis=self.channel_axis, mask=mask, spacing=self.spacing, unit=self.unit
        )
