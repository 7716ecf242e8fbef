"""Classes for other pictures: from any solution, and checked against each picture."""

import warnings
from dataclasses import replace

import numpy as np

from ...core.families import Gaussian
from ...errors import CecsegWarning, InputError
from ...image.raster import rasters
from ...image.source import Source
from ...image.windows import Window
from ..solution import Solution
from .classifier import Classifier
from .prediction import NOT_PORTABLE, Prediction
from .recipe import Recipe
from .sample import Piece
from .study import Study

_MOST_LABELS = 255


def check_picture(source: Source, classifier: Classifier) -> None:
    """Refuse a picture that the classifier cannot label, and warn of one that it hardly fits."""
    name, recipe = source.header.path or "the picture", classifier.recipe
    channels, frame = source.channels, source.frames[0]
    if channels != recipe.channels:
        counted = f"{channels} channel{'s' * (channels != 1)}"
        raise InputError(f"{name} has {counted}, but the model was fitted on {recipe.channels}")
    if recipe.plane_count(volume=frame.shape[0] > 1) != classifier.means.shape[1]:
        kind = "a volume" if frame.shape[0] > 1 else "flat"
        raise InputError(f"{name} is {kind}, unlike those that the model's {recipe.name} features fit")
    probe = frame.probe().raster
    inside = probe.inside
    if not inside.any():
        return
    mixing, points = recipe.scaling.mixing, probe.values[inside]
    if mixing is not None and recipe.scaling.shift is None and (points != points[:, :1]).any():
        raise InputError(f"{name} has colour, but the model was fitted on grey pictures")
    if (np.abs(recipe.values(probe)[:, inside] - 50.0) > 99.0).any(axis=0).mean() > 0.5:
        message = f"most values of {name} lie far outside the range that the model was fitted on"
        warnings.warn(message, CecsegWarning, stacklevel=3)


def classifier_of(source: Source, solution: Solution) -> Classifier:
    """The classifier of a solution into classes; for any other, one with a class for each label."""
    if isinstance(solution, Prediction):
        if not solution.portable:
            raise InputError(NOT_PORTABLE)
        return solution.classifier
    source.require_memory("a model of regions")
    labels, frames = solution.labels(), rasters(source.header)
    numbers = np.setdiff1d(labels, [0])
    if not 0 < len(numbers) <= _MOST_LABELS:
        raise InputError(
            f"a model needs from 1 to {_MOST_LABELS} labels; this segmentation has {len(numbers)}"
        )
    recipe = Recipe.for_sample("auto", source.survey, frames, source.header.rgb)
    pieces = [Piece(Window.of(one), at, source.frames[at].probe(), None) for at, one in enumerate(frames)]
    study = Study(pieces, recipe, Gaussian(), "auto")
    groups = study.moments(
        list(np.searchsorted(numbers, labels, "right").reshape(-1, *frames[0].shape)), len(numbers)
    )
    return replace(study.classifier(groups), numbers=numbers)
