"""A file that holds one channel of a picture, under a name that the user gave."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..image.picture import Picture
from .formats.metadata import Metadata
from .formats.stream import Stream, Where

_PROBED_SIDE = 4096  # pixels of the first plane, along each axis, that tell a tint from true colour


@dataclass(frozen=True, eq=False)
class NamedChannel(Stream):
    """Microscopes often export a channel as RGB, in grey or in one tint. That becomes one channel again."""

    stream: Stream
    names: tuple[str, ...]
    tinted: bool

    @classmethod
    def of(cls, stream: Stream, name: str) -> NamedChannel:
        sizes = {axis: side for axis, side in stream.sizes.items() if axis != "C"}
        probe = stream.read(
            {axis: slice(0, min(side, _PROBED_SIDE) if axis in "YX" else 1) for axis, side in sizes.items()}
        )
        if "C" not in probe.axes:
            return cls(stream, (name,), False)
        planes = [plane for plane in np.moveaxis(probe.pixels, -1, 0) if plane.any()]
        if probe.rgb and all(np.array_equal(plane, planes[0]) for plane in planes):
            return cls(stream, (name,), True)
        own = probe.channel_names or (
            ("red", "green", "blue") if probe.rgb else range(probe.pixels.shape[-1])
        )
        return cls(stream, tuple(f"{name} {channel}" for channel in own), False)

    @property
    def has_windows(self) -> bool:  # type: ignore[override]
        return self.stream.has_windows

    @property
    def sizes(self) -> dict[str, int]:
        return self.stream.sizes | {"C": len(self.names)}

    @property
    def chunks(self) -> dict[str, int]:
        return self.stream.chunks

    @property
    def metadata(self) -> Metadata:
        return replace(self.stream.metadata, channel_names=self.names)

    def warn(self, name: Path) -> None:
        self.stream.warn(name)  # A stack names each of its files.

    def read(self, where: Where) -> Picture:
        picture = replace(self.stream.read(where), channel_names=self.names)
        if not self.tinted:
            return picture
        return replace(picture, pixels=picture.pixels.max(axis=-1), axes=picture.axes[:-1], rgb=False)
