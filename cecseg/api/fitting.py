"""`fit` and `load_model`: one set of classes, or one kind of object, for many pictures."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..core.families import Family
from ..errors import InputError
from ..image.picture import as_picture, is_lazy
from ..image.source import Source
from ..io import marks
from ..io.loading import load_mask
from ..modes.classes.prediction import for_channels
from ..modes.classes.solver import ClassTrainer
from ..modes.options import Options
from .model import Model
from .opening import Image, open_source
from .segmentation import Segmentation
from .segmenting import described, labelled_source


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
    class_names: Sequence[str] | None = None,
    labels: Any = None,
) -> Model:
    """Find the classes that some pictures share or, with `labels`, learn their objects.

    The other options are those of `cecseg.segment`.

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
    labels : label map, outline file or Segmentation, or a list of them, optional
        Each picture's corrected objects, to which the network is fitted further. That takes about a minute
        and needs the ``train`` extra. `mask` then marks the part that was corrected.

    Examples
    --------
    >>> dark, bright = np.zeros((40, 40)), np.full((40, 40), 100.0)
    >>> dark[:, 20:], bright[:, 20:] = 100, 200
    >>> model = fit([dark, bright])
    >>> np.unique(model.predict(bright).labels).tolist()
    [2, 3]
    """
    arguments = dict(locals())
    del arguments["images"], arguments["labels"]
    mode = "classes" if labels is None else "objects"
    options = Options(mode=mode, **arguments).without_ignored()
    maps = {"mask": mask, "seeds": options.seeds, "labels": labels}
    if labels is not None:
        whole = replace(options, mask=None)
        return teach_sources(
            (
                (open_source(image, whole), own["labels"], own["mask"])
                for image, own in _with_maps(images, maps)
            ),
            options,
        )
    sources = (
        (open_source(image, replace(options, mask=own["mask"])), own["seeds"])
        for image, own in _with_maps(images, maps)
    )
    seeded = any(one is not None for one in seeds) if _is_list(seeds) else seeds is not None
    return fit_sources(sources, options, seeded)


def teach_sources(
    corrected: Iterable[tuple[Source, Any, Any]],
    options: Options,
    progress: Callable[[int, int], None] | None = None,
) -> Model:
    """`fit` with labels, for open pictures with their labels and the masks of what was corrected."""
    from ..modes.objects.learning.teaching import CorrectedPicture, teach

    def corrections() -> Iterator[CorrectedPicture]:
        for source, labels, mask in corrected:
            if labels is None:
                raise InputError("labels must have a label map for each picture")
            given = labels.labels if isinstance(labels, Segmentation) else labels
            shape = (-1, *source.frames[0].shape)
            numbers = labelled_source(source, given, None).labels.reshape(shape)
            known = as_picture(
                source.header, mask=load_mask(replace(options, mask=mask), source.header)
            ).valid
            yield CorrectedPicture(source.with_channels(options.channels), numbers, known.reshape(shape))

    return Model(teach(corrections(), options.rng, progress))


def fit_sources(sources: Iterable[tuple[Source, Any]], options: Options, seeded: bool = False) -> Model:
    """`fit`, for open pictures with their strokes. The options' `seeds` only give class names."""
    names = marks.class_names(options.seeds, options.class_names)
    options = replace(options, mask=None, seeds=None)
    trainer, source = ClassTrainer(options, seeded=seeded), None
    for source, strokes in sources:
        source = described(source.with_channels(options.channels), options)
        trainer.add(source, None if strokes is None else marks.strokes(strokes, source, names))
    if source is None:
        raise InputError("fit needs at least one picture")
    return Model(for_channels(trainer.classifier(), source).named(names))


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
        one is None or isinstance(one, str | os.PathLike | Segmentation) or getattr(one, "ndim", 0) > 1
        for one in given
    )


def _with_maps(images: Any, maps: dict[str, Any]) -> Iterator[tuple[Image, dict[str, Any]]]:
    """Each picture with its own entry of each list of maps, and with the maps that serve all."""
    lists, count = {name: given for name, given in maps.items() if _is_list(given)}, 0
    for count, image in enumerate(_each(images), 1):
        for name, given in lists.items():
            if count > len(given):
                raise InputError(f"{name} must have one entry for each picture")
        yield image, maps | {name: given[count - 1] for name, given in lists.items()}
    if not count:
        raise InputError("fit needs at least one picture")
    for name, given in lists.items():
        if len(given) != count:
            raise InputError(f"{name} must have one entry for each picture")
