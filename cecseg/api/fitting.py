"""`fit` and `load_model`: one set of classes for many pictures."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..core.families import Family
from ..errors import InputError
from ..image.picture import is_lazy
from ..image.source import Source
from ..io import marks
from ..modes.classes.prediction import for_channels
from ..modes.classes.solver import ClassTrainer
from ..modes.options import Options
from .model import Model
from .opening import Image, open_source
from .segmenting import described


def fit(
    images: Image | Iterable[Image],
    *,
    features: str | np.ndarray = "auto",
    family: str | Family = "gaussian",
    detail: float = 1.0,
    n_segments: int | None = None,
    blocks: str | np.ndarray = "auto",
    mask: ArrayLike | Sequence[ArrayLike | None] | None = None,
    seeds: ArrayLike | Sequence[ArrayLike | None] | None = None,
    channel_axis: int | str | None = "auto",
    spacing: Sequence[float] | None = None,
    rng: Any = 0,
    exposure: str = "auto",
    channels: Sequence[int | str] | int | str | None = None,
    unit: str | None = None,
    crop: tuple[int, int, int, int] | None = None,
) -> Model:
    """Find the classes that some pictures share. The options are those of `cecseg.segment`.

    Parameters
    ----------
    images : array, path or Picture, or an iterable of them
        They must have the same channels, on the same scale of values. They are read once, one at a
        time, and only a bounded sample is kept. A single array is always one picture.
    mask, seeds : array, or list of arrays, optional
        One array for all the pictures, or a list with an array or None for each.
    exposure : "auto" or "fixed"
        Whether each picture's gain is fitted, where the evidence is clear. The model keeps this choice,
        and that of `channels`.

    Examples
    --------
    >>> dark, bright = np.zeros((40, 40)), np.full((40, 40), 100.0)
    >>> dark[:, 20:], bright[:, 20:] = 100, 200
    >>> model = fit([dark, bright])
    >>> np.unique(model.predict(bright).labels).tolist()
    [2, 3]
    """
    arguments = dict(locals())
    del arguments["images"]
    options = Options(mode="classes", **arguments)

    def sources() -> Iterator[tuple[Source, Any]]:
        count = 0
        for count, image in enumerate(_each(images), 1):
            own_mask, strokes = _for_picture("mask", mask, count - 1), _for_picture("seeds", seeds, count - 1)
            yield open_source(image, replace(options, mask=own_mask)), strokes
        for name, given in (("mask", mask), ("seeds", seeds)):
            if count and _is_list(given) and len(given) != count:
                raise InputError(f"{name} must have one entry for each picture")

    seeded = any(one is not None for one in seeds) if _is_list(seeds) else seeds is not None
    return fit_sources(sources(), options, seeded)


def fit_sources(sources: Iterable[tuple[Source, Any]], options: Options, seeded: bool = False) -> Model:
    """`fit`, for open pictures with their strokes."""
    options = replace(options, mask=None, seeds=None)
    trainer, source = ClassTrainer(options, seeded=seeded), None
    for source, strokes in sources:
        source = described(source.with_channels(options.channels), options)
        trainer.add(source, None if strokes is None else marks.strokes(strokes, source))
    if source is None:
        raise InputError("fit needs at least one picture")
    return Model(for_channels(trainer.classifier(), source))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote. The file is plain JSON, and loading it runs no code."""
    from ..io.models import read_model

    return Model(read_model(path))


def _each(images: Any) -> Iterable[Image]:
    array = hasattr(images, "__array__") or hasattr(images, "__array_interface__") or is_lazy(images)
    return [images] if array or isinstance(images, str) or not isinstance(images, Iterable) else images


def _is_list(given: Any) -> TypeGuard[Sequence[Any]]:
    """Whether this is a list of maps, as opposed to one map."""
    return isinstance(given, list | tuple) and all(
        one is None or getattr(one, "ndim", 0) > 1 for one in given
    )


def _for_picture(name: str, given: Any, index: int) -> Any:
    if not _is_list(given):
        return given
    if index >= len(given):
        raise InputError(f"{name} must have one entry for each picture")
    return given[index]
