"""The solutions that a classifier gives for a picture: as it is, and under strokes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...blocks.make import own_blocks
from ...blocks.uniform import make_blocks
from ...core.caching import cached_property
from ...core.labels import close_gaps
from ...core.moments import Moments, row_width
from ...core.starts import commonest_labels
from ...errors import CecsegWarning, InputError
from ...features.bank import Bank
from ...features.conditions import Conditions, Overview
from ...features.materials import Cells
from ...features.planes import Planes
from ...image.boxes import Box, whole
from ...image.mosaic import Mosaic, Record, digest
from ...image.noise import noise_levels
from ...image.source import Call, FrameSource, Source
from ...image.windows import Window, spread
from ..options import Options
from ..solution import Solution
from .classifier import Classifier
from .drawn import drawn_rows, under_strokes
from .energy import outline
from .learner import Rows, learn, rows_of
from .prepared import ruled_out
from .sieve import sieved


class Prediction(Solution):
    """Every frame of the source, labelled by one classifier. `known` has some frames' planes, by index."""

    actions: tuple[str, ...] = ("guide",)

    def __init__(
        self, source: Source, classifier: Classifier, options: Options, known: dict[int, Planes]
    ) -> None:
        super().__init__(source)
        self.classifier, self.options, features = classifier, options, classifier.features
        self.planes = [
            known.get(index) or Planes(features, features.measured(frame, rgb=source.header.rgb))
            for index, frame in enumerate(source.frames)
        ]
        conditions = [one.conditions for one in self.planes]
        scorers = [one.to_json() for one in classifier.scorers]
        self._name = digest(*scorers, classifier.numbers, [one.gain for one in conditions])
        _warn_of_gains(source.header.path or "the picture", conditions)

    def label_frames(self) -> list[Mosaic]:
        return [self._label(index) for index in range(len(self.source.frames))]

    def labels(self) -> Any:
        if self.options.min_size > 1:  # A piece may reach into any other tile.
            return super().labels()
        return self.source.labels(lambda: self.frames, partial(self._local, _label_tile))

    def confidence(self) -> Any:
        def mosaics() -> list[Mosaic]:
            frames = enumerate(self.source.frames)
            return [
                Mosaic(one.grid, self._map("confidence", _confidence_tile, index)) for index, one in frames
            ]

        # Sources put int32 maps together, so the floats travel as their bits.
        return self.source.labels(mosaics, partial(self._local, _confidence_tile)).view(np.float32)

    def guide(self, seeds: np.ndarray) -> Solution:
        return self._scribbles.guided(seeds)

    def numbers(self) -> list[int]:
        return np.unique(self.classifier.numbers).tolist()

    def groups(self) -> Moments:
        return self._measures[0][self._measures[0].weights > 0]

    def cost(self) -> float:
        return sum(self.cost_terms().values())

    def cost_terms(self) -> dict[str, float]:
        groups, faces, pixels = self._measures
        return self.classifier.energy.terms(groups[_are_materials(self.classifier)], faces, pixels)

    def blocks(self) -> np.ndarray:
        """Labels follow pixels, so unless the blocks are the user's, these are made only to be looked at."""
        frames, valid, choice = self.source.frames, self.source.header.valid, self.options.blocks
        if not isinstance(choice, str):
            return np.reshape(
                [own_blocks(choice, one.shape, whole_window(one).raster.valid)[0] for one in frames],
                valid.shape,
            )
        blocks, total = np.zeros((len(frames), *frames[0].shape), np.int32), 0
        grain, dims = self.classifier.features.grain(frames[0].spacing), len(self.classifier.energy.floor)
        for frame, planes, target in zip(frames, self.planes, blocks, strict=True):
            for tile in self.classifier.tiles(whole_window(frame), planes):
                part, own = tile.inner_cells(dims), tile.own
                noise = np.maximum(noise_levels([part.raster]), np.sqrt(self.classifier.energy.floor) / 4)
                graph = make_blocks(choice, part, noise)
                # A surround is in no block of the graph, and makes one more.
                numbered = np.where(graph.blocks > 0, graph.blocks, graph.count + 1)
                target[own] = spread(numbered + total, grain, target[own].shape)
                total += graph.count + 1
        return close_gaps(blocks.reshape(valid.shape) * valid).reshape(valid.shape)

    @cached_property
    def _scribbles(self) -> ScribbleTrainer:
        return ScribbleTrainer(self.source, self.options)

    def _label(self, index: int) -> Mosaic:
        labels = Mosaic(self.source.frames[index].grid, self._map("classes", _label_tile, index))
        if not isinstance(self.options.blocks, str):
            labels = Mosaic.of(_by_blocks(labels.array(), self.options.blocks, every=len(self.planes) == 1))
        if self.options.min_size > 1:
            labels = sieved(self.source.frames[index], labels, self.options.min_size)
        return labels

    def _on_tiles(self, function: Callable[..., Record], index: int) -> tuple[Any, Any, Any]:
        """The function for a tile of this frame, with the margin and the alignment that it needs."""
        frame, planes = self.source.frames[index], self.planes[index]
        margin = planes.margin(
            frame.spacing, frame.shape, self.classifier.reach + 1, masked=not frame.complete
        )
        return partial(function, self.classifier, planes), margin, planes.features.alignment(frame.spacing)

    def _map(
        self, name: str, function: Callable[..., Record], index: int, labels: Mosaic | None = None
    ) -> Any:
        title = "labelling" if name == "classes" else "measuring"
        return self.source.frames[index].map_tiles(
            f"{name}-{self._name}", title, *self._on_tiles(function, index), labels
        )

    def _local(self, function: Callable[..., Record], index: int, box: Box) -> Call:
        function, *around = self._on_tiles(function, index)
        return Call(dict.get, self.source.frames[index].on_tile(function, box, *around), "labels")

    @cached_property
    def _measures(self) -> tuple[Moments, float, int]:
        """The moments of each class, and the `outline` of the materials."""
        records = [
            one
            for at, labels in enumerate(self.frames)
            for one in self._map(f"cost-{self.options.min_size}", _measure_tile, at, labels)
        ]
        groups = Moments.summed(
            [Moments(one["moments"], len(self.classifier.energy.floor)) for one in records]
        )
        return groups, math.fsum(one["faces"] for one in records), sum(int(one["pixels"]) for one in records)


class Guided(Prediction):
    """The prediction of what strokes have taught. Pixels under a stroke keep its number."""

    def __init__(self, scribbles: ScribbleTrainer, classifier: Classifier, seeds: np.ndarray) -> None:
        super().__init__(scribbles.source, classifier, scribbles.options, scribbles.planes)
        self._scribbles, self._seeds = scribbles, seeds

    def confidence(self) -> np.ndarray:
        return np.maximum(result := super().confidence(), self._seeds.reshape(result.shape) > 0)

    def _label(self, index: int) -> Mosaic:
        seeds = self._seeds[index]
        return Mosaic.of(np.where(seeds > 0, seeds, super()._label(index).array()))


class GuidedInTiles(Prediction):
    """The same in tiles, where each frame's strokes are a `DrawnPlanes`."""

    def __init__(self, scribbles: ScribbleTrainer, classifier: Classifier, seeds: list[Any]) -> None:
        super().__init__(scribbles.source, classifier, scribbles.options, scribbles.planes)
        self._scribbles, self._seeds = scribbles, seeds

    def _on_tiles(self, function: Callable[..., Record], index: int) -> tuple[Any, Any, Any]:
        on_tile, margin, alignment = super()._on_tiles(function, index)
        drawn_values = {_label_tile: None, _confidence_tile: np.float32(1).view(np.int32)}
        if function in drawn_values:
            on_tile = partial(under_strokes, on_tile, self._seeds[index], drawn_values[function])
        return on_tile, margin, alignment


class ScribbleTrainer:
    """The bank of one picture, whose planes are kept from one set of strokes to the next."""

    def __init__(
        self, source: Source, options: Options, bank: Bank | None = None, *, keep: bool = True
    ) -> None:
        self.source, self.options, self.bank = source, options, bank
        self.planes: dict[int, Planes] = {}
        self._kept: dict[tuple, Cells] | None = {} if keep and source.in_memory else None

    def guided(self, seeds: Any) -> Prediction:
        rows = self.rows(seeds)
        assert self.bank is not None
        kind = Guided if self.source.in_memory else GuidedInTiles
        return kind(self, for_channels(learn(self.bank, rows), self.source), seeds)

    def rows(self, seeds: Any) -> list[Rows]:
        """The rows of the frames with strokes. The first of them sets the bank's scales."""
        found = []
        for index, (frame, marks) in enumerate(zip(self.source.frames, seeds, strict=True)):
            if not (marks.any() and frame.size):
                continue
            if index not in self.planes:
                name, rgb = self.options.feature_name, self.source.header.rgb
                overview = Overview.of(frame, name, rgb=rgb)
                self.bank = self.bank or replace(
                    Bank.for_frame(name, frame, overview, rgb=rgb), **ruled_out(self.options)
                )
                self.planes[index] = Planes(self.bank, self.bank.conditions(overview), self._kept)
            if self.source.in_memory:
                window = whole_window(frame)
                found.append(rows_of(window, self.planes[index], marks, window.raster.valid))
            else:
                found += drawn_rows(frame, self.planes[index], marks)
        if not found:
            raise InputError("seeds has no stroke on a valid pixel")
        return found


def for_channels(classifier: Classifier, source: Source) -> Classifier:
    """The classifier with the source's choice of channels."""
    wanted = None if source.selection is None else source.selection.wanted
    return replace(classifier, selection=wanted, legacy_stains=False)


def _warn_of_gains(name: object, conditions: list[Conditions]) -> None:
    if converted := [one.depth_gain for one in conditions if one.depth_gain != 1]:
        warnings.warn(
            f"{name} has another bit depth than the fitted pictures, which puts it outside the range of "
            f"the classes, so its values were multiplied by {1 / converted[0]:.4g}",
            CecsegWarning,
            stacklevel=4,
        )
    gains = [one.gain / one.depth_gain for one in conditions]
    if set(gains) != {1}:
        changed = " to ".join(sorted({f"{min(gains):.2f}", f"{max(gains):.2f}"}))
        warnings.warn(
            f"{name} has {changed} times the exposure of the fitted classes, which was corrected; "
            "exposure='fixed' (--exposure fixed) leaves it",
            CecsegWarning,
            stacklevel=4,
        )


def whole_window(frame: FrameSource) -> Window:
    return Window.of(frame.read([whole(frame.shape)])[0])


def _by_blocks(labels: np.ndarray, given: np.ndarray, *, every: bool) -> np.ndarray:
    """Give each of the user's blocks its commonest class. With `every`, a class without any takes one."""
    inside = labels > 0
    if not inside.any():
        return labels
    owners, marks = own_blocks(given, labels.shape, inside)[0][inside] - 1, labels[inside]
    winners, result = commonest_labels(marks, owners), np.zeros_like(labels)
    for lost in np.setdiff1d(marks, winners) if every else ():
        which, wins = np.unique(winners, return_inverse=True, return_counts=True)[1:]
        if (spare := wins[which] > 1).any():
            winners[np.where(spare, np.bincount(owners, marks == lost), -1).argmax()] = lost
    result[inside] = winners[owners]
    return result


def _are_materials(classifier: Classifier) -> np.ndarray:
    """For each label in rising order, whether it is not that of the surround."""
    return np.isin(np.unique(classifier.numbers), classifier.numbers[: len(classifier.label_costs)])


def _label_tile(classifier: Classifier, planes: Planes, window: Window, own: Box) -> Record:
    return {"labels": classifier.label(window, planes)[own]}


def _confidence_tile(classifier: Classifier, planes: Planes, window: Window, own: Box) -> Record:
    return {"labels": classifier.confidence(window, planes)[own].view(np.int32)}


def _measure_tile(
    classifier: Classifier, planes: Planes, window: Window, own: Box, labels: np.ndarray
) -> Record:
    """What a tile adds to the cost."""
    numbers, raster, energy = np.unique(classifier.numbers), window.raster, classifier.energy
    ranks, counted = np.searchsorted(numbers, labels, "right").astype(np.int32), np.zeros_like(labels)
    counted[own], grain = ranks[own], planes.features.grain(raster.spacing)
    parts = [Moments(np.zeros((len(numbers), row_width(len(energy.floor)))), len(energy.floor))]
    for tile in classifier.tiles(window, planes):
        cells = tile.inner_cells(len(energy.floor))
        parts.append(energy.moments(cells.planes, counted[tile.own], len(numbers), grain))
    ranks *= np.append(False, _are_materials(classifier))[ranks]
    return {"moments": Moments.summed(parts).rows, **outline(ranks, own, raster.face_areas)}
