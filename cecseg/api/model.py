"""Classes that label any picture of the same kind."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from ..image.source import Source
from ..modes.classes.classifier import Classifier
from ..modes.classes.solver import classifier_of, predict
from ..modes.options import Options
from ..modes.solution import Solution
from .opening import Image, open_source
from .segmentation import Segmentation


class Model:
    """Fitted classes, with the scaling of their features, so that a label means the same in every picture.

    `cecseg.fit`, `cecseg.load_model` and `Segmentation.model` give one.
    """

    def __init__(self, classifier: Classifier) -> None:
        self._classifier = classifier

    @property
    def classes(self) -> tuple[int, ...]:
        """The labels that the model gives, in rising order."""
        return tuple(np.unique(self._classifier.numbers).tolist())

    @property
    def count(self) -> int:
        """The number of classes."""
        return len(self.classes)

    @property
    def channels(self) -> int:
        """The number of channels that it reads: all of a picture's, or those chosen with ``channels``."""
        return self._classifier.features.channels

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
    ) -> Segmentation:
        """Label a picture, a volume or each frame of a series. The arguments are those of `cecseg.segment`.

        Values are read on the scale of the fitted pictures, whatever their type. A class that the
        picture lacks leaves a gap in the labels. A change of exposure is corrected, with a warning, unless
        the model was fitted with ``exposure="fixed"``.

        Raises
        ------
        InputError
            If the picture has other channels than the fitted ones.
        """
        options = Options(
            mask=mask, channel_axis=channel_axis, spacing=spacing, tile=tile, unit=unit, crop=crop
        )
        return self._predict(open_source(image, options))

    def _predict(self, source: Source) -> Segmentation:
        return Segmentation(source, "classes", predict(source, self._classifier))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, for `cecseg.load_model`."""
        from ..io.models import write_model

        write_model(self._classifier, path)

    def __repr__(self) -> str:
        features = self._classifier.features.name
        return f"<Model: count {self.count}, channels {self.channels}, features {features}>"


def model_of(solution: Solution) -> Model:
    """What `Segmentation.model` gives."""
    return Model(classifier_of(solution))
