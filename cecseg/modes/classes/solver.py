"""Fit classes to one picture, and label it with them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...blocks.choice import own_blocks
from ...core.caching import cached_property
from ...core.families import as_family
from ...errors import InputError
from ...features.sets import FeatureSet, own_planes, stacked
from ...image.memory import MemorySource
from ...image.mosaic import Mosaic
from ...image.raster import rasters
from ...image.source import Source
from ...image.windows import Window
from ..options import Options
from ..solution import Solution
from .classifier import Classifier
from .prediction import NOT_PORTABLE, Prediction
from .recipe import Recipe
from .sample import Sample
from .scribbles import follow_strokes
from .study import Study
from .training import Training


@dataclass(eq=False)
class Trainer:
    """Takes pictures one at a time, and then fits their classes at any level."""

    options: Options
    seeded: bool = False
    portable: bool = True  # whether the planes mean the same in other pictures

    def __post_init__(self) -> None:
        if self.seeded and self.options.n_segments is not None:
            raise InputError("n_segments cannot be used with seeds, whose strokes give the classes")
        self.features = self.options.feature_name
        if self.features == "deep":
            raise InputError(NOT_PORTABLE)
        self.sample = Sample.for_features(self.features, seeded=self.seeded)
        self.seed = int(np.random.default_rng(self.options.rng).integers(1 << 62))
        self.blocks = self.options.blocks
        self.channels, self.rgb = 0, True

    def add(self, source: Source, seeds: np.ndarray | None) -> list[np.ndarray | None]:
        """Sample a picture, and return the strokes on each of its frames."""
        if self.channels not in (0, source.channels):
            name = source.header.path or "a picture"
            raise InputError(
                f"{name} has {source.channels} channels, but the pictures before it have {self.channels}"
            )
        self.channels, self.rgb = source.channels, self.rgb and source.header.rgb
        if isinstance(self.options.blocks, np.ndarray):
            self.blocks = own_blocks(self.options.blocks, source.frames[0].shape, None)[0]
        strokes: list[np.ndarray | None] = [None] * len(source.frames)
        if seeds is not None:
            if (count := len(np.unique(seeds[seeds > 0]))) > 255:
                raise InputError(f"seeds may name at most 255 classes; got {count}")
            strokes = [one if one.any() else None for one in seeds]
        for frame, marks in zip(source.frames, strokes, strict=True):
            self.sample.add(frame, marks)
        return strokes

    @cached_property
    def study(self) -> Study:
        if self.sample.survey is None:
            raise InputError("there is no valid pixel to fit classes on")
        recipe = Recipe.for_sample(
            self.features, self.sample.survey, [piece.window.raster for piece in self.sample.pieces], self.rgb
        )
        if isinstance(self.options.features, np.ndarray):
            recipe = replace(recipe, flatten=False)
        return Study(self.sample.pieces, recipe, as_family(self.options.family), self.blocks)

    def training(self, detail: float) -> Training:
        return Training(self.study, detail, self.seed).or_shared_noise()

    def classifier(self) -> Classifier:
        """The classes at the options' own level."""
        if self.seeded:
            return follow_strokes(self.study, self.seed)[0]
        return self.training(self.options.detail).classifier(self.options.n_segments)


class Classes(Prediction):
    """The prediction of classes that were fitted on the same picture."""

    def __init__(self, source: Source, trainer: Trainer, classifier: Classifier) -> None:
        same = classifier.recipe is trainer.study.recipe
        super().__init__(source, classifier, trainer.study.lightings if same else {})
        self._trainer, self.portable = trainer, trainer.portable

    def blocks(self) -> np.ndarray:
        study = self._trainer.study
        if isinstance(study.blocks, str):
            return self._blocks(study.make_blocks)
        maps = [
            own_blocks(study.blocks, frame.shape, frame.valid)[0] for frame in rasters(self.source.header)
        ]
        return np.reshape(maps, self.source.header.valid.shape)

    def _label(self, index: int) -> Mosaic:
        labels = super()._label(index)
        return (
            labels if isinstance(self._trainer.blocks, str) else Mosaic.of(self._keep_blocks(labels.array()))
        )

    def _keep_blocks(self, labels: np.ndarray) -> np.ndarray:
        """Give each of the user's own blocks its commonest class."""
        blocks = self._trainer.blocks
        if isinstance(blocks, str):
            return labels
        numbers = np.unique(self.classifier.numbers).astype(np.int32)
        votes = [np.bincount(blocks[labels == number], minlength=blocks.max() + 1) for number in numbers]
        winners = np.argmax(votes, axis=0)
        if len(self.source.frames) == 1:
            used = np.sum(votes, axis=0) > 0
            # A class that won no block takes its best one from a class that can spare it.
            for lost in np.setdiff1d(np.arange(len(numbers)), winners[used]):
                spare = used & (np.bincount(winners[used], minlength=len(numbers))[winners] > 1)
                if spare.any():
                    winners[np.argmax(np.where(spare, votes[lost], -1))] = lost
        return numbers[winners][blocks] * (labels > 0)


class Found(Classes):
    """Classes at one level of the search."""

    def __init__(self, source: Source, trainer: Trainer, training: Training, count: int | None) -> None:
        super().__init__(source, trainer, training.classifier(count))
        self._training = training

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        training = self._training if detail is None else self._trainer.training(detail)
        return Found(self.source, self._trainer, training, n_segments)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        return self._training.curve()


class Scribbled(Classes):
    """The classes of a user's strokes."""

    def __init__(self, source: Source, trainer: Trainer, strokes: list[np.ndarray | None]) -> None:
        classifier, self._hints = follow_strokes(trainer.study, trainer.seed)
        super().__init__(source, trainer, classifier)
        self._strokes = strokes

    def _label(self, index: int) -> Mosaic:
        hints = np.zeros(self.source.frames[index].shape, np.int32)
        for piece, classes in zip(self._trainer.study.pieces, self._hints, strict=True):
            if piece.frame == index:
                hints[piece.window.box] = classes
        labels = self.classifier.label(self._window(index), self.lighting(index), hints)
        labels, strokes = self._keep_blocks(labels), self._strokes[index]
        return Mosaic.of(labels if strokes is None else np.where(strokes > 0, strokes, labels))


def solve(source: Source, options: Options, seeds: np.ndarray | None) -> Solution:
    """The classes of a picture. `seeds` are as in `Solution.guide`."""
    deep = options.feature_name == "deep"
    if deep:
        options = replace(options, features=(planes := _deep_features(source)))
        source = MemorySource(own_planes(source.header, planes))
    trainer = Trainer(options, seeds is not None, portable=not deep)
    strokes = trainer.add(source, seeds)
    if seeds is not None:
        return Scribbled(source, trainer, strokes)
    return Found(source, trainer, trainer.training(options.detail), options.n_segments)


def _deep_features(source: Source) -> np.ndarray:
    """The colour and deep planes of a flat picture, with the planes last."""
    if len(source.frames) > 1:
        raise InputError("features='deep' differ from frame to frame, so they give no classes for a series")
    features = FeatureSet.choose("deep", source.survey, rgb=source.header.rgb)
    levels = features.scaling.apply(rasters(source.header)[0])
    _, planes = stacked(features.fitted(levels).planes(Window.of(levels)))
    return np.moveaxis(planes, 0, -1).reshape(*source.header.valid.shape, -1)
