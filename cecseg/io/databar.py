"""Leave out the data bar that a microscope draws along the foot of its picture."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import CecsegWarning
from ..image.picture import Picture
from .databar_look import bar_top
from .formats.decoded import Decoded, finish
from .formats.stream import Stream, Where

# Larger pictures are slides and mosaics, of which the search would decode too much.
_MOST_PIXELS = 1 << 26


def without_data_bar(picture: Picture, tagged_rows: int | None = None) -> Picture:
    """Make a data bar invalid, with a warning. `tagged_rows` is its height, if the file states it."""
    sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))

    def window(where: Where) -> Picture:
        box = tuple(where[axis] for axis in picture.axes if axis != "C")
        return replace(picture, pixels=picture.pixels[box], valid=picture.valid[box])

    top = _first_row(sizes, window, tagged_rows)
    if top is None:
        return picture
    _warn(picture.path, top, sizes["Y"], tagged_rows)
    return replace(picture, valid=picture.valid & (np.arange(sizes["Y"]) < top)[:, None])


def stream_without_data_bar(stream: Stream) -> Stream:
    """The stream with the valid pixels of `without_data_bar`. Its `warn` gives the warning."""
    sizes = stream.sizes
    tagged_rows = stream.decode(_corner(sizes)).bar_rows
    top = _first_row(sizes, lambda where: finish(stream.decode(where)), tagged_rows)
    return stream if top is None else _AboveBar(stream, top, tagged_rows)


@dataclass(frozen=True)
class _AboveBar(Stream):
    stream: Stream
    top: int
    tagged_rows: int | None

    @property
    def sizes(self) -> dict[str, int]:
        return self.stream.sizes

    @property
    def chunks(self) -> dict[str, int]:
        return self.stream.chunks

    @property
    def origin(self) -> dict[str, float]:
        return self.stream.origin

    def decode(self, where: Where) -> Decoded:
        rows = where.get("Y", slice(0, self.sizes["Y"]))
        return replace(self.stream.decode(where), valid_rows=max(self.top - rows.start, 0))

    def warn(self, name: Path) -> None:
        self.stream.warn(name)
        _warn(name, self.top, self.sizes["Y"], self.tagged_rows)


def _first_row(
    sizes: dict[str, int], window: Callable[[Where], Picture], tagged_rows: int | None
) -> int | None:
    """Where the bar begins. In a stack, the first plane and the last must both show one."""
    height, width = sizes["Y"], sizes["X"]
    if tagged_rows is not None:
        return height - tagged_rows if tagged_rows else None
    if height * width > _MOST_PIXELS or sizes.get("C", 1) > 4:
        return None
    corner = window(_corner(sizes))
    if corner.georeference is not None or corner.affine is not None:
        return None

    def top_in(plane: Where) -> int | None:
        return bar_top(lambda rows: window({**plane, "Y": rows, "X": slice(0, width)}), height, width)

    first = {axis: slice(0, 1) for axis in "TZ" if axis in sizes}
    last = {axis: slice(sizes[axis] - 1, sizes[axis]) for axis in first}
    top = top_in(first)
    if top is None or first == last:
        return top
    other = top_in(last)
    return None if other is None else max(top, other)


def _corner(sizes: dict[str, int]) -> Where:
    return {axis: slice(0, 1) for axis in sizes if axis != "C"}


def _warn(path: Path | None, top: int, height: int, tagged_rows: int | None) -> None:
    evidence = "to judge by their look" if tagged_rows is None else "as its tags say"
    warnings.warn(
        f"{path or 'the picture'}: rows {top} to {height - 1} are a data bar, {evidence}, and are left out;"
        " --crop sets the area by hand",
        CecsegWarning,
        stacklevel=5,
    )
