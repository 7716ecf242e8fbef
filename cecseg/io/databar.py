"""Find the data bar that a microscope draws along the foot of its picture."""

from collections.abc import Callable

from ..image.picture import Picture
from .databar_detection import bar_top
from .formats.metadata import Metadata
from .formats.stream import Where

# Larger pictures are slides and mosaics, of which the search would decode too much.
_MAX_PIXELS = 1 << 26


def first_bar_row(read: Callable[[Where], Picture], sizes: dict[str, int], metadata: Metadata) -> int | None:
    """Where the bar begins, if there is one. In a stack, the first plane and the last must both show it."""
    height, width = sizes["Y"], sizes["X"]
    if metadata.bar_rows is not None:
        return height - metadata.bar_rows
    if height * width > _MAX_PIXELS or sizes.get("C", 1) > 4:
        return None
    if metadata.georeference is not None or metadata.affine is not None:
        return None

    def top_in(plane: Where) -> int | None:
        return bar_top(lambda rows: read({**plane, "Y": rows, "X": slice(0, width)}), height, width)

    first = {axis: slice(0, 1) for axis in "TZ" if axis in sizes}
    last = {axis: slice(sizes[axis] - 1, sizes[axis]) for axis in first}
    top = top_in(first)
    if top is None or first == last:
        return top
    other = top_in(last)
    return None if other is None else max(top, other)
