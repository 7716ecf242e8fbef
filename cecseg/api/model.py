"""Fitted classes or taught objects, which label any picture of the same kind."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..image.source import Source
from ..modes.classes.classifier import Classifier
from ..modes.classes.solver import classifier_of, predict
from ..modes.objects import solution as objects
from ..modes.objects.detector import Detector
from ..modes.options import Options
from ..modes.solution import Solution
from .opening import Image, open_source
from .segmentation import Segmentation


class Model:
    """Fitted classes, whose labels mean the same in every picture; or a network that was taught objects.

    `cecseg.fit`, `cecseg.load_model` and `Segmentation.model` give one.
    """

    def __init__(self, fitted: Classifier | Detector) -> None:
        self._fitted = fitted
        self._mode = "objects" if isinstance(fitted, Detector) else "classes"

    @property
    def classes(self) -> tuple[int, ...]:
        """The labels that the model gives, in rising order. Objects have no fixed ones."""
        return () if isinstance(self._fitted, Detector) else tuple(np.unique(self._fitted.numbers).tolist())

    @property
    def count(self) -> int:
        """The number of classes."""
        return len(self.classes)

    @property
    def channels(self) -> int:
        """The number of channels that it reads: all of a picture's, or those chosen with ``channels``."""
        if isinstance(self._fitted, Detector):
            assert self._fitted.mixing is not None
            return len(self._fitted.mixing)
        return self._fitted.features.channels

    @property
    def _class_names(self) -> dict[int, str]:
        names = None if isinstance(self._fitted, Detector) else self._fitted.class_names
        return {label: name for label, name in zip(self.classes, names or (), strict=False) if name}

    def predict(
        self,
        image: Image,
        *,
        mask: ArrayLike | None = None,
        channel_axis: int | str | None = "auto",
        spacing: Sequence[float] | None = None,
        tile: int | None = None,
        unit: str | None = None,
        crop: tuple[int, int, int, int] | None = None,
        min_size: float | str = 0,
    ) -> Segmentation:
        """Label a picture, a volume or each frame of a series. The arguments are those of `cecseg.segment`.

        For classes, values are read on the scale of the fitted pictures, whatever their type. A class
        that the picture lacks leaves a gap in the labels. Another bit depth is converted, with a warning.
        So is a change of exposure, unless the model was fitted with ``exposure="fixed"``.

        Raises
        ------
        InputError
            If the picture has other channels than the fitted ones.
        """
        arguments = dict(locals())
        del arguments["self"], arguments["image"]
        options = Options(mode=self._mode, **arguments)
        return self._predict(open_source(image, options), options)

    def _predict(self, source: Source, options: Options | None = None) -> Segmentation:
        """`predict`, for a picture that is open."""
        fitted, options = self._fitted, (options or Options(mode=self._mode)).in_pixels(source.header)
        if isinstance(fitted, Classifier):
            found = Segmentation(source, "classes", predict(source, fitted, options.min_size))
            found.class_names = (
                dict(zip(self.classes, options.class_names or (), strict=False)) or self._class_names
            )
            return found
        chosen = source.with_channels(fitted.selection)
        if chosen.channels != self.channels:
            raise InputError(
                f"{source.header.path or 'the picture'} has {chosen.channels} channels,"
                f" but the model was taught on {self.channels}"
            )
        found = Segmentation(source, "objects", objects.solve(chosen, options, fitted))
        found._detail = options.detail
        return found

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, for `cecseg.load_model`."""
        from ..io.models import write_model

        write_model(self._fitted, path)

    def __repr__(self) -> str:
        if isinstance(self._fitted, Detector):
            return f"<Model: objects, radius {self._fitted.radius:.3g} pixels, channels {self.channels}>"
        return f"<Model: count {self.count}, channels {self.channels}, features {self._fitted.features.name}>"


def model_of(solution: Solution, class_names: dict[int, str] | None = None) -> Model:
    """What `Segmentation.model` gives."""
    return Model(classifier_of(solution).named(class_names or {}))
