"""NumPy's ``.npy`` files, whose axes follow the rule for bare arrays."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...image.picture import array_axes
from .decoded import Decoded, Request
from .raw import Mapped
from .stream import ArrayStream


def read_npy(path: Path, request: Request) -> Decoded:
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.kind not in "biuf":
        raise InputError(f"pixels must be real numbers or booleans, not {dtype.name}")
    channel_axis = request.channel_axis
    if request.labels and not (shape[-1:] == (1,) or (dtype == np.uint8 and shape[-1:] in ((3,), (4,)))):
        channel_axis = None
    axes, alpha = array_axes(shape, channel_axis)
    sizes = dict(zip(axes, shape, strict=True))
    channels = sizes.pop("C", 1)
    request.check_size(*sizes.values(), channels=channels)
    model = "rgb" if channels - alpha == 3 else "bands"
    return Decoded(np.load(path, allow_pickle=False), axes, model, alpha)


def open_npy(path: Path, request: Request) -> ArrayStream | None:
    """The file as a stream, or None if its header is one that `read_npy` refuses."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError:
        return None
    mapped = Mapped(path.resolve(), array.dtype, array.shape, array.offset, array.strides)
    return ArrayStream.bare(mapped, request.channel_axis)
