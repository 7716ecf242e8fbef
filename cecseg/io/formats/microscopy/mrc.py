"""MRC and CCP4 maps, plain or gzipped. Rows stay in their stored order, which viewers show upside down."""

from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, require
from ..decoded import Request
from ..metadata import calibration
from ..raw import Mapped, samples
from ..registry import first_bytes
from ..scenes import choose, scene_stream
from ..stream import ArrayStream

_TYPES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", 16: "u1"}  # by mode
_RGB = 16
_IMOD = 1146047817


def open_mrc(path: Path, request: Request) -> ArrayStream:
    head, packed = first_bytes(path)
    header = _header(head)
    mode, group, depth = int(header.mode), int(header.ispg), max(int(header.nz), 1)
    if mode not in _TYPES:
        raise InputError(f"its mode, {mode}, is not supported: it holds complex or 4-bit values")
    dtype = np.dtype("u1" if mode == 0 and _is_unsigned(header) else _TYPES[mode])
    dtype = dtype.newbyteorder(header.mode.dtype.byteorder)

    # The standard's stack of pictures has space group 0 and a cell one slice deep. IMOD's volumes have 0 too.
    slices = 1 if group == 0 and header.mz <= 1 else depth
    if 401 <= group <= 630 and header.mz > 0 and depth % header.mz == 0:
        slices = int(header.mz)
    shape = (depth // slices, slices, int(header.ny), int(header.nx), 3 if mode == _RGB else 1)
    if header.nsymbt < 0:
        raise ValueError("its extended header has a negative length")
    start = header.nbytes + int(header.nsymbt)
    array = samples([(path, 0)], dtype, shape, "gzip" if packed else "raw", start)
    return scene_stream(
        array,
        "TZYXC",
        choose([("TZYXC", shape)], request),
        calibration(_lengths(header), "the MRC header", "nm"),
        rgb=mode == _RGB,
        has_windows=isinstance(array, Mapped),
    )


def _header(head: bytes) -> Any:
    """Only the fixed part: `mrcfile.open` would set aside whatever memory a damaged header asks for."""
    layout = require("mrcfile", "microscopy", "reading MRC").dtypes.HEADER_DTYPE
    # The stamp that gives the byte order is often wrong, but these numbers are small in only one order.
    data = head.ljust(layout.itemsize, b"\0")
    headers = [
        np.frombuffer(data, layout.newbyteorder(order)).view(np.recarray).reshape(()) for order in "<>"
    ]
    return min(headers, key=lambda one: [int(one[name]) % 2**32 for name in ("mode", "mapc", "nx")])


def _is_unsigned(header: Any) -> bool:
    """Bytes are signed by the standard, but not in the files that IMOD marks so, nor in many older ones."""
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    return not flags & 1 if stamp == _IMOD else bool(header.dmin >= 0 and header.dmax > 127)


def _lengths(header: Any) -> dict[str, tuple[float, str]]:
    cell, counts = header.cella.item(), (int(header.mx), int(header.my), int(header.mz))
    sizes = [float(f"{side / count:.7g}") if count else 0.0 for side, count in zip(cell, counts, strict=True)]
    sizes = [max(size, 0.0) for size in sizes]  # Writers that know no size give 0, a negative one, or 1 Å.
    if set(sizes[:2]) == {1.0}:
        return {}
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
    return {axis: (sizes[number - 1], "Å") for axis, number in zip("XYZ", order, strict=True)}
