"""Fit classes to pictures, and check a picture against classes."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ...blocks.make import own_blocks
from ...core.families import Gaussian, as_family
from ...core.moments import Moments
from ...errors import CecsegWarning, InputError
from ...features.bank import Bank
from ...features.materials import MaterialFeatures
from ...features.planes import Planes
from ...features.sample import Sample
from ...image.channels import Selection
from ...image.source import Source
from ..options import Options
from ..solution import Solution
from . import constants
from .classifier import Classifier
from .energy import Energy
from .learner import MOST_CLASSES, Rows, learn
from .prediction import Prediction, ScribbleTrainer, for_channels, whole_window
from .prepared import ClassFit, Prepared, ruled_out
from .search import ClassSearch


def solve(source: Source, options: Options, seeds: np.ndarray | None) -> Solution:
    """The classes of a picture. `seeds` are as in `Solution.guide`."""
    trainer = ClassTrainer(options, seeded=seeds is not None)
    if seeds is not None:
        return ScribbleTrainer(source, options).guided(seeds)
    trainer.add(source, None)
    return Found(source, trainer, options.detail, options.n_segments)


class ClassTrainer:
    """Takes pictures one at a time, and then fits their classes at any level."""

    def __init__(self, options: Options, *, seeded: bool) -> None:
        if seeded and options.n_segments is not None:
            raise InputError("n_segments cannot be used with seeds, whose strokes give the classes")
        self.options, self.seeded, self.sample, self.channels = (
            options,
            seeded,
            Sample(options.feature_name),
            0,
        )
        self._bank: Bank | None = None
        self._rows: list[Rows] = []
        self._searches: dict[tuple[bool, bool], ClassSearch] = {}

    def add(self, source: Source, seeds: np.ndarray | None) -> None:
        name = source.header.path or "a picture"
        if self.channels not in (0, source.channels):
            raise InputError(
                f"{name} has {source.channels} channels, but the pictures before it have {self.channels}"
            )
        self.channels = source.channels
        if isinstance(self.options.blocks, np.ndarray):
            self.options = replace(
                self.options, blocks=own_blocks(self.options.blocks, source.frames[0].shape, None)[0]
            )
        if seeds is not None:
            scribbles = ScribbleTrainer(source, self.options, self._bank, keep=False)
            if self._bank is not None:
                check_channels(source, self._bank)
            self._rows += scribbles.rows(seeds)
            self._bank = scribbles.bank
            if len(self._rows[0].coarse) != len(self._rows[-1].coarse):
                raise InputError("one model cannot be fitted on both flat pictures and volumes")
        for frame in () if self.seeded else source.frames:
            self.sample.add(frame, rgb=source.header.rgb)

    def classifier(self) -> Classifier:
        """The classes at the options' own level."""
        if self._bank is not None:
            return learn(self._bank, self._rows)
        search, fit = self.fitted(self.options.detail, self.options.n_segments)
        return search.prepared.numbered(fit)

    def search(self, *, flatten: bool = True, surround: bool = True) -> ClassSearch:
        if (flatten, surround) not in self._searches:
            # A floor is a variance for each plane, and only full Gaussians are the same along other axes.
            rotate = isinstance(as_family(self.options.family), Gaussian)
            fields = {"flatten": flatten} | ruled_out(self.options)
            prepared = Prepared.of(self.sample, surround=surround, rotate=rotate, **fields)
            self._searches[flatten, surround] = ClassSearch(prepared, self.options)
        return self._searches[flatten, surround]

    def fitted(self, detail: float, count: int | None) -> tuple[ClassSearch, ClassFit]:
        """The best classes, or exactly `count`, with the search that found them."""
        search, detail = self.search(), bounded(detail)
        if count is None:
            return search, search.best(detail)
        surround = search.plain.features.surround is not None and count > 1
        bare = count - surround > 1 and search.is_flat and len(search.best(1.0).groups) == 1
        # A slope that was taken for lighting must not limit the count.
        for flatten in (True, False) if count <= MOST_CLASSES else ():
            search = self.search(flatten=flatten, surround=count > 1)
            if (flatten and bare and search.plain.is_blank) or not (
                fit := search.exactly(count - surround, detail)
            ):
                continue
            if surround:
                _warn(f"an even surround takes one of the {count} classes; a mask (--mask) leaves it out")
            if bare:
                _warn(f"there is only noise and lighting, so the {count} classes asked for mean nothing")
            return search, fit
        most = min(
            len(np.unique(search.prepared.points(1 << 16), axis=0)) + surround, MOST_CLASSES, count - 1
        )
        raise InputError(f"n_segments must be from 1 to {most} for this picture; got {count}")


class Found(Prediction):
    """Classes at one level of the search, on the picture that they were found in."""

    actions = ("cut", "guide")

    def __init__(self, source: Source, trainer: ClassTrainer, detail: float, count: int | None) -> None:
        self._search, fit = trainer.fitted(detail, count)
        prepared = self._search.prepared
        known = {frame: Planes(prepared.features, one) for frame, one in prepared.conditions.items()}
        super().__init__(source, for_channels(prepared.numbered(fit), source), trainer.options, known)
        self._trainer, self._detail = trainer, detail

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return Found(self.source, self._trainer, self._detail if detail is None else detail, n_segments)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        counts, costs = self._search.curve(bounded(self._detail), len(self.classifier.label_costs))
        return counts + (self.classifier.features.surround is not None), costs


def bounded(detail: float) -> float:
    return min(max(float(detail), 1e-3), 1e3)


def predict(source: Source, classifier: Classifier, min_size: int = 0) -> Prediction:
    """Label another picture. One that cannot be labelled is refused, and one that hardly fits warns."""
    features, name = classifier.features, source.header.path or "the picture"
    if classifier.selection is not None and classifier.legacy_stains:
        selection = Selection.of(classifier.selection, source.header)
        source = source.selected(replace(selection, legacy_stains=True))
    else:
        source = source.with_channels(classifier.selection)
    check_channels(source, features)
    if features.name == "deep":
        source.require_memory("a model of deep features")
    if not classifier.suits(volume=(volume := source.frames[0].shape[0] > 1)):
        raise InputError(
            f"{name} is {'a volume' if volume else 'flat'}, unlike those that the model's features fit"
        )
    exposure = "fixed" if features.exposure is None else "auto"
    options = Options(features=features.name, mode="classes", exposure=exposure, min_size=min_size)
    prediction, probe = Prediction(source, classifier, options, {}), source.frames[0].probe().raster
    values = features.values(probe, prediction.planes[0].conditions.gain)[:, features.materials(probe).inside]
    if values.size and (np.abs(values - 50.0) > 99.0).any(axis=0).mean() > 0.5:
        _warn(f"most values of {name} lie far outside the range that the model was fitted on")
    return prediction


def check_channels(source: Source, features: MaterialFeatures) -> None:
    """Refuse other channels than the fitted ones. Grey is the same in one channel as in several."""
    name, channels = source.header.path or "the picture", source.channels
    if channels != features.channels and not (channels == 1 and features.repeats_grey):
        counted = f"{channels} channel{'s' * (channels != 1)}"
        raise InputError(f"{name} has {counted}, but the model was fitted on {features.channels}")
    if (
        features.repeats_grey
        and np.ptp((probe := source.frames[0].probe().raster).values[probe.inside] * 1.0, axis=1).any()
    ):
        raise InputError(f"{name} has colour, but the model was fitted on grey pictures")


def classifier_of(solution: Solution) -> Classifier:
    """The classifier of a solution into classes; for any other, one with a Gaussian for each label."""
    if isinstance(solution, Prediction):
        return solution.classifier
    source, sample = solution.source, Sample("auto")
    source.require_memory("a model of regions")
    labels = solution.labels().reshape(-1, *source.frames[0].shape)
    numbers = np.setdiff1d(labels, [0])
    if not 0 < len(numbers) <= MOST_CLASSES:
        raise InputError(
            f"a model needs from 1 to {MOST_CLASSES} labels; this segmentation has {len(numbers)}"
        )
    for frame in source.frames:
        sample.add(frame, rgb=source.header.rgb)
    prepared, parts = Prepared.of(sample, surround=False, rotate=False), []
    energy = Energy(Gaussian(), np.square(prepared.noise()), 0.0, constants.FACE_PRICE, 0.0)
    for frame, own in zip(source.frames, labels, strict=True):
        conditions = prepared.features.measured(frame, rgb=source.header.rgb)
        cells = prepared.features.cells(whole_window(frame), conditions)
        parts.append(
            energy.moments(cells.planes, np.searchsorted(numbers, own, "right"), len(numbers), (1, 1, 1))
        )
    classifier = prepared.classifier(Moments.summed(parts), energy, constants.OWN_COVARIANCE)
    return for_channels(replace(classifier, numbers=numbers), source)


def _warn(message: str) -> None:
    warnings.warn(message, CecsegWarning, stacklevel=4)
