"""From an array, a path or a picture to a `Source`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..image.picture import Picture, is_lazy
from ..io.opening import ImageOptions, Stack

if TYPE_CHECKING:
    from ..image.source import Source

Image = ArrayLike | Picture | str | os.PathLike[str]


class Reading(ImageOptions):
    """The options that describe a picture."""

    def open(self, image: Image | Stack | Source) -> Source:
        """The image in memory, or in tiles if it is lazy or they are asked for. A source stays as it is."""
        from ..image.memory import MemorySource
        from ..image.source import Source

        if isinstance(image, Source):
            return image
        if self.tile is not None or is_lazy(image):
            from ..tiled.opening import open_source

            return open_source(image, **vars(self))
        return MemorySource(self.picture(image))
