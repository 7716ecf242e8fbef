"""Find the data bar that a microscope draws along the foot of its picture."""

from .databar_look import bar_top
from .formats.stream import Stream, Where

# Larger pictures are slides and mosaics, of which the search would decode too much.
_MOST_PIXELS = 1 << 26


def first_bar_row(stream: Stream) -> int | None:
    """Where the bar begins, if there is one. In a stack, the first plane and the last must both show it."""
    sizes = stream.sizes
    height, width = sizes["Y"], sizes["X"]
    if stream.bar_rows is not None:
        return height - stream.bar_rows if stream.bar_rows else None
    if height * width > _MOST_PIXELS or sizes.get("C", 1) > 4:
        return None
    corner = stream.read({axis: slice(0, 1) for axis in sizes if axis != "C"})
    if corner.georeference is not None or corner.affine is not None:
        return None

    def top_in(plane: Where) -> int | None:
        return bar_top(lambda rows: stream.read({**plane, "Y": rows, "X": slice(0, width)}), height, width)

    first = {axis: slice(0, 1) for axis in "TZ" if axis in sizes}
    last = {axis: slice(sizes[axis] - 1, sizes[axis]) for axis in first}
    top = top_in(first)
    if top is None or first == last:
        return top
    other = top_in(last)
    return None if other is None else max(top, other)
