"""NumPy's ``.npy`` files, whose axes follow the rule for bare arrays."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...image.picture import array_axes
from .decoded import Request
from .raw import Mapped
from .stream import ArrayStream


def open_npy(path: Path, request: Request) -> ArrayStream:
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.kind not in "biuf":
        raise InputError(f"pixels must be real numbers or booleans, not {dtype.name}")
    channel_axis = request.channel_axis
    if request.labels and not (shape[-1:] == (1,) or (dtype == np.uint8 and shape[-1:] in ((3,), (4,)))):
        channel_axis = None
    request.check_size(
        *(side for axis, side in zip(array_axes(shape, channel_axis)[0], shape, strict=True) if axis != "C")
    )
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    mapped = Mapped(path.resolve(), array.dtype, array.shape, array.offset, array.strides)
    return ArrayStream.bare(mapped, channel_axis)
