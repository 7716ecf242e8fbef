"""Nikon ND2, in which each stage position is a scene."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import require
from ..decoded import Request
from ..metadata import calibration, channel_names
from ..scenes import SCENE, choose, scene_stream
from ..stream import ArrayStream


def open_nd2(path: Path, request: Request) -> ArrayStream:
    with _open(path) as file:
        sizes, channels = dict(file.sizes), file.metadata.channels or []
        # The library gives black for the frames that an interrupted acquisition never wrote.
        written = file.attributes.sequenceCount
        calibrated = all(channels[0].volume.axesCalibrated[:2]) if channels else False
        lengths = {axis: (size, "µm") for axis, size in zip("XYZ", file.voxel_size(), strict=True)}
        loops = {axis: side for axis, side in sizes.items() if axis not in ("C", "Y", "X", "S")}
        frame = tuple(sizes.get(axis, 1) for axis in "CYXS")
        array = _Frames(path.absolute(), (*loops.values(), *frame), file.dtype, written)
    roles = "".join(axis if axis in ("T", "Z") else SCENE for axis in loops) + "CYXC"
    lacking = math.prod(loops.values()) - written
    doubts = (f"{lacking} of its planned frames were never written, and are left out",) if lacking > 0 else ()
    names = channel_names([one.channel.name for one in channels], frame[0] * frame[3])
    metadata = calibration(
        lengths if calibrated else {}, "the ND2 metadata", channel_names=names, doubts=doubts
    )
    scene = choose([(roles, array.shape)], request)
    return scene_stream(array, roles, scene, metadata, rgb=(frame[0], frame[3]) == (1, 3))


def _open(path: Path) -> Any:
    return require("nd2", "microscopy", "reading ND2").ND2File(path)


@dataclass(frozen=True)
class _Frames:
    """The axes are the experiment's loops, and then a frame's channels, rows, columns and colours."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    written: int

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        loops, frame = self.shape[:-4], self.shape[-4:]
        numbers = np.asarray(np.arange(math.prod(loops)).reshape(loops)[index[:-4]])
        values = np.zeros([part.stop - part.start for part in index], self.dtype)
        missing = numbers >= self.written
        with _open(self.path) as file:
            for place in map(tuple, np.argwhere(~missing)):
                # Colours are stored as blue, green, red. No view of the file's memory map may outlive it.
                values[place] = file.read_frame(int(numbers[place])).reshape(frame)[..., ::-1][index[-4:]]
        if not missing.any():
            return values
        return np.ma.masked_array(values, np.broadcast_to(missing[..., None, None, None, None], values.shape))
