"""A label map with its pyramid and metadata, as the writers take it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ...image.mosaic import Mosaic
from ...image.picture import Picture

#: The mark by which our own outputs are known.
SOFTWARE = "cecseg"


@dataclass(frozen=True)
class LabelImage:
    """Labels in their smallest type. No tag of `picture` passes to them but its place and spacing."""

    picture: Picture
    # With the axes of the picture's `valid`: full resolution, then each level of the pyramid.
    levels: Sequence[Mosaic]
    tiled: bool = False  # whether they must be fetched a part at a time
    origin: Mapping[str, float] = field(default_factory=dict)  # the first pixel's physical place, by axis
    done: Callable[[int], None] = lambda pixels: None  # progress callback, with the number of pixels written
    coloured: bool = False  # whether a GeoTIFF gets a colour table
