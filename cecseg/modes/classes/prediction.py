"""The solution that a classifier gives for a picture."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...blocks.statistics import block_moments
from ...core.caching import cached_property
from ...core.entropy import group_lengths, make_code
from ...core.moments import Moments, row_width
from ...features.lighting import Lighting
from ...image.boxes import Box, rescaled, whole
from ...image.mosaic import Mosaic, Record, digest
from ...image.raster import Raster
from ...image.source import Call, Source
from ...image.windows import Window, spread
from ..solution import Solution
from .blocking import make_blocks
from .classifier import Classifier
from .recipe import stacked
from .study import face_price

NOT_PORTABLE = "features='deep' differ from picture to picture, so they give no model to share"


class Prediction(Solution):
    """Every frame of the source, labelled by one classifier. `lightings` are those known, by frame."""

    portable = True  # whether the classifier means anything for other pictures

    def __init__(
        self, source: Source, classifier: Classifier, lightings: dict[int, Lighting | None] | None = None
    ) -> None:
        super().__init__(source)
        self.classifier, self._lightings = classifier, dict(lightings or {})
        self._name = digest(classifier.means, classifier.covariance, classifier.numbers)

    def label_frames(self) -> list[Mosaic]:
        return [self._label(index) for index in range(len(self.source.frames))]

    def labels(self) -> Any:
        def local(index: int, box: Box) -> Call:
            function, *around = self._on_tiles(_label_tile, index)
            return Call(dict.get, self.source.frames[index].on_tile(function, box, *around), "labels")

        return self.source.labels(lambda: self.frames, local)

    def numbers(self) -> list[int]:
        return np.unique(self.classifier.numbers).tolist()

    def groups(self) -> Moments:
        return self._measures[0][self._measures[0].weights > 0]

    def cost(self) -> float:
        groups, frames = self.groups(), self.source.frames
        if not len(groups):
            return 0.0
        code = make_code([self.classifier.family], self.classifier.floor, groups.weights.sum())
        borders = (
            face_price(volume=min(frames[0].shape) > 1) * self._measures[1] / sum(one.size for one in frames)
        )
        return float(group_lengths(groups, code).sum() / code.total + borders)

    def blocks(self) -> np.ndarray:
        """Labels follow pixels and not blocks, so these are made only to be looked at."""
        return self._blocks(
            lambda part: make_blocks("auto", part, np.sqrt(np.diag(self.classifier.covariance)))
        )

    def lighting(self, index: int) -> Lighting | None:
        if index not in self._lightings:
            self._lightings[index] = self.classifier.recipe.lighting(self.source.frames[index].probe())
        return self._lightings[index]

    def _window(self, index: int) -> Window:
        frame = self.source.frames[index]
        return Window.of(frame.read([whole(frame.shape)])[0])

    def _on_tiles(self, function: Any, index: int) -> tuple[Any, Any, Any]:
        """The function for a tile of this frame, with the margin and the grain that it needs."""
        classifier, spacing = self.classifier, self.source.frames[index].spacing
        grain = classifier.recipe.grain(spacing)
        margin = np.add(classifier.margin(spacing), grain).tolist()
        return partial(function, classifier, self.lighting(index)), margin, grain

    def _label(self, index: int) -> Mosaic:
        frame = self.source.frames[index]
        return Mosaic(
            frame.grid,
            frame.map_tiles(f"classes-{self._name}", "labelling", *self._on_tiles(_label_tile, index)),
        )

    def _blocks(self, make: Callable[[Raster], tuple[np.ndarray, int]]) -> np.ndarray:
        frames, valid = self.source.frames, self.source.header.valid
        blocks, total = np.zeros((len(frames), *frames[0].shape), np.int32), 0
        grain = self.classifier.recipe.grain(frames[0].spacing)
        for index, target in enumerate(blocks):
            for box, features in _cells(self.classifier, self.lighting(index), self._window(index)):
                block_map, count = make(features)
                target[box] = spread(np.where(block_map > 0, block_map + total, 0), grain, target[box].shape)
                total += count
        return blocks.reshape(valid.shape) * valid

    @cached_property
    def _measures(self) -> tuple[Moments, float]:
        """The moments of each class, and the area of the faces between classes."""
        records = [
            record
            for index, (frame, labels) in enumerate(zip(self.source.frames, self.frames, strict=True))
            for record in frame.map_tiles(
                f"cost-{self._name}", "measuring", *self._on_tiles(_measure_tile, index), labels
            )
        ]
        moments = Moments.summed([Moments(one["moments"], self.classifier.means.shape[1]) for one in records])
        return moments, math.fsum(one["faces"] for one in records)


def _label_tile(classifier: Classifier, lighting: Lighting | None, window: Window, own: Box) -> Record:
    return {"labels": classifier.label(window, lighting)[own]}


def _cells(classifier: Classifier, lighting: Lighting | None, window: Window) -> Iterator[tuple[Box, Raster]]:
    """Boxes that cover the window's valid pixels, each with the features of its cells."""
    spacing = window.raster.spacing
    margin = classifier.margin(spacing) if classifier.recipe.reach else (0, 0, 0)
    for own, _, inside, features in classifier.tiles(window, lighting, margin):
        yield (
            own,
            features.part(rescaled(inside, (1, 1, 1), classifier.recipe.grain(spacing), features.shape)),
        )


def _measure_tile(
    classifier: Classifier, lighting: Lighting | None, window: Window, own: Box, labels: np.ndarray
) -> Record:
    """What a tile adds to the cost."""
    raster, numbers, faces = window.raster, np.unique(classifier.numbers), 0.0
    for axis in range(3):
        lines = np.moveaxis(
            labels[*own[:axis], own[axis].start : own[axis].stop + 1, *own[axis + 1 :]], axis, 0
        )
        apart = lines[1:] != lines[:-1]
        if raster.valid is not None:
            apart &= (lines[1:] > 0) & (lines[:-1] > 0)
        faces += raster.face_areas[axis] * int(np.count_nonzero(apart))
    ranks = np.zeros_like(labels)
    ranks[own] = (
        labels[own] if numbers[-1] == len(numbers) else np.searchsorted(numbers, labels[own], "right")
    )
    corners, dims = (
        tuple(slice(None, None, by) for by in classifier.recipe.grain(raster.spacing)),
        classifier.means.shape[1],
    )
    parts = [Moments(np.zeros((len(numbers), row_width(dims))), dims)]
    for box, features in _cells(classifier, lighting, window):
        parts.append(block_moments(stacked(features), ranks[box][corners], len(numbers)))
    return {"moments": Moments.summed(parts).rows, "faces": faces}
