"""The objects of every frame of a picture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import InputError
from ...image.boxes import Box
from ...image.mosaic import Mosaic, Record, numbered_on
from ...image.source import Source
from ...image.windows import Window
from ..options import Options
from ..solution import Solution, unlabelled
from .clicks import Clickable, best_object
from .grey import Grey
from .search import Search, Settings
from .settling import settle
from .tiling import tiled_objects


def solve(source: Source, options: Options) -> Solution:
    """The objects of each frame, from 1 in reading order and on through the frames."""
    return Objects(source, options, options.detail, {})


class Objects(Clickable):
    """`settled` keeps each frame's settings for other levels of detail, and a lone frame's search too."""

    actions = ("cut", "select")

    def __init__(
        self,
        source: Source,
        options: Options,
        detail: float,
        settled: dict[int, tuple[Settings, Search | None]],
    ) -> None:
        super().__init__(source)
        self._options, self._detail, self._settled = options, detail, settled

    def label_frames(self) -> list[Mosaic]:
        return numbered_on([self._label(time) for time in range(len(self.source.frames))])

    def _label(self, time: int) -> Mosaic:
        frame = self.source.frames[time]
        if not frame.size:
            return unlabelled(frame)
        settings, search = self._settled.get(time) or settle(frame, self._options)
        self._settled[time] = settings, search if len(self.source.frames) == 1 else None
        return tiled_objects(frame, settings, self._detail, search)

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        if detail is None:
            raise InputError("objects have no n_segments: a larger detail finds more of them")
        return Objects(self.source, self._options, detail, self._settled)

    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        if time not in self._settled:
            return None
        return best_object(self.source.frames[time], self._settled[time][0], labels, click, avoid, box)

    def cost_of(self, frames: Sequence[Mosaic]) -> float:
        """CEC's cost of the searched plane, with a Gaussian for each object and one for the ground.

        A pixel's label says only whether it is ground: its place tells which object it is in.
        """
        nats, size = 0.0, sum(frame.size for frame in self.source.frames)
        for time, (settings, _) in self._settled.items():
            frame, labels = self.source.frames[time], frames[time]
            sums = np.zeros((3, labels.max() + 1))
            for record in frame.map_tiles(
                f"cost-{labels.name}", "costing", partial(_sums, grey=settings.grey), labels=labels
            ):
                sums[:, : record["sums"].shape[1]] += record["sums"]
            counts, totals, squares = sums[:, sums[0] > 0]
            variances = np.maximum(squares / counts - (totals / counts) ** 2, 1 / 12)
            nats += float(counts @ np.log(2 * np.pi * np.e * variances)) / 2
            nats -= sum(
                count * math.log(count / frame.size) for count in (sums[0, 0], sums[0, 1:].sum()) if count
            )
        return nats / size


def _sums(window: Window, own: Box, labels: np.ndarray, grey: Grey) -> Record:
    """For each label and the ground: its valid pixels, and the sums of their values and squares."""
    sums = np.zeros((3, int(labels.max()) + 1))
    for strip in window.raster.strips():
        part = window.raster.part(strip)
        values, names = grey.values(part)[part.inside].astype(np.float64), labels[strip][part.inside]
        sums += [np.bincount(names, weights, sums.shape[1]) for weights in (None, values, values * values)]
    return {"sums": sums}
