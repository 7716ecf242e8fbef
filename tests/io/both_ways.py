"""Read a file whole and a window at a time, which must agree."""

import numpy as np

from cecseg.io.formats.decoded import Request
from cecseg.io.reading import read
from cecseg.io.streaming import open_file


def open_stream(path, request):
    """The file as tiles read it, or None if it has to be decoded whole."""
    stream = open_file(path, request)
    return stream.for_tiles() if stream.has_windows else None


def read_both_ways(path, **options):
    whole = read(path, **options)
    stream = open_stream(path, Request(10**9, **options))
    height, width = whole.valid.shape[-2:]
    lead = (slice(None),) * (whole.valid.ndim - 2)
    for rows in (slice(0, height // 3), slice(height // 3, height - 5), slice(height - 5, height)):
        for columns in (slice(0, 21), slice(21, width)):
            part, box = stream.read({"Y": rows, "X": columns}), (*lead, rows, columns)
            for name in ("axes", "rgb", "spacing", "unit", "spacing_source", "channel_names", "georeference"):
                assert getattr(part, name) == getattr(whole, name), name
            assert part.pixels.dtype == whole.pixels.dtype
            np.testing.assert_array_equal(part.valid, whole.valid[box])
            np.testing.assert_array_equal(part.pixels[part.valid], whole.pixels[box][part.valid])
    return whole
