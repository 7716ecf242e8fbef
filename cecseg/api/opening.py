"""From an array, a path or a picture to a `Source`."""

from __future__ import annotations

import os
import warnings

from numpy.typing import ArrayLike

from ..errors import CecsegWarning
from ..image.memory import MemorySource
from ..image.picture import Picture, is_lazy
from ..image.source import Source
from ..io.loading import load_picture
from ..modes.options import Options

Image = ArrayLike | Picture | str | os.PathLike[str]


def open_source(image: Image, options: Options) -> Source:
    """The image in memory, or in tiles if it is lazy or they are asked for."""
    if isinstance(image, Picture) and options.channel_axis not in ("auto", None):
        warnings.warn("channel_axis is ignored: a Picture has its own axes", CecsegWarning, stacklevel=3)
    if options.tile is None and not is_lazy(image):
        return MemorySource(load_picture(image, options))
    from ..tiled.inputs import open_tiled

    return open_tiled(image, options)
