"""All scores of one labelling against its truths."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from ..api.segmentation import Segmentation
from ..batch.runner import Reporter, run_each
from ..errors import CecsegWarning, InputError
from ..io.truths import read_result, read_truths
from ..modes.options import Options
from ..scores.reference import Reference
from ..scores.truth import Truth
from .pairing import find_results, has_folder, is_folder
from .rows import Row, means_of


def _checked(labels: Any, name: str) -> np.ndarray:
    array = np.asarray(labels)
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(
            f"{name} must be an array of whole numbers; got {array.dtype} of shape {array.shape}"
        )
    if array.dtype.kind == "f" and not (np.isfinite(array).all() and (array == np.rint(array)).all()):
        raise InputError(f"{name} must hold whole numbers")
    return array


def _name(source: Any, otherwise: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def as_labels(source: Any, name: str, like: Any = None) -> np.ndarray:
    """The labels of a file, an array or a `Segmentation`. A file of outlines is drawn on `like`."""
    if isinstance(source, str | os.PathLike):
        return read_result(source, like)
    return source.labels if isinstance(source, Segmentation) else _checked(source, name)


def check_shape(labels: np.ndarray, name: str, shape: tuple[int, ...], subject: str) -> None:
    if labels.shape != shape:
        sizes = [" x ".join(map(str, sides)) for sides in (labels.shape, shape)]
        raise InputError(f"sizes differ: {name} is {sizes[0]} and {subject} is {sizes[1]}")


def as_truths(truth: Any, shape: tuple[int, ...], subject: str, like: Any) -> list[Truth]:
    """Turn the `truth` of `evaluate` into a list, and check it against the `shape` of `subject`.

    A file of outlines is drawn on `like`.
    """
    several = isinstance(truth, list | tuple) and all(
        isinstance(item, str | os.PathLike | Segmentation | Truth) or np.ndim(item) >= len(shape)
        for item in truth
    )
    truths = []
    for source in truth if several else [truth]:
        name = _name(source, "the truth")
        if isinstance(source, str | os.PathLike):
            items = read_truths(name, like)
        else:
            items = [source if isinstance(source, Truth) else Truth(as_labels(source, name))]
        for item in items:
            check_shape(_checked(item.labels, name), name, shape, subject)
        truths += items
    if not truths:
        raise InputError("truth is an empty list")
    return truths


def _pixel_grid(source: Any) -> Any:
    """What outlines are drawn on to be compared with `source`: a picture, a label map's path or a shape."""
    if isinstance(source, str | os.PathLike):
        return source
    if isinstance(source, Segmentation):
        return source._source.header
    if isinstance(source, Truth):
        return source.labels.shape
    if isinstance(source, list | tuple) and source and not isinstance(source[0], list | tuple | Number):
        return _pixel_grid(source[0])  # several truths
    return np.shape(source)


def check_ignore(ignore: object) -> None:
    if ignore is not None and not isinstance(ignore, int | np.integer):
        raise InputError(f"ignore must be a whole number; got {ignore!r}")


def score_folder(
    folder: Path, truth: Any, ignore: int | None, reporter: Reporter, jobs: int
) -> Iterator[Row]:
    """The row of each label map that has a truth."""
    truths = find_results(folder, truth)

    def scores(path: Path) -> Row | None:
        if not truths[path]:
            warnings.warn(f"{path}: no truth was found, so it is not scored", CecsegWarning, stacklevel=2)
            return None
        return {"input": str(path)} | evaluate(path, truths[path], ignore=ignore)

    return (
        row for _, row in run_each(scores, {path: path for path in truths}, reporter, "scoring", jobs) if row
    )


def evaluate(labels: Any, truth: Any, *, ignore: int | None = None, jobs: int = 1) -> dict[str, Any]:
    """Score a segmentation against one or several truths.

    Parameters
    ----------
    labels : Segmentation, array of int or path
        The result to score, or a folder of them. Every value is a label, 0 too, so masking a pixel
        gains nothing.
    truth : Segmentation, array of int, path, or a list of these
        True labellings of the same shape. A BSDS ``.mat`` file holds several. One of `labels` and
        `truth` may be outlines, as GeoJSON or ImageJ's ``.roi`` or ``.zip``. In a folder, the truths
        of NAME.labels.png or NAME.png are NAME.* and NAME.truth.*.
    ignore : int, optional
        Pixels where a truth has this value are not scored against it.
    jobs : int
        The number of a folder's files to score at once.

    Returns
    -------
    dict
        ``covering``, ``pri`` (probabilistic Rand index), ``vi`` (variation of information in bits;
        lower is better), ``f`` (boundary F), ``ari`` (adjusted Rand index) and ``accuracy`` (under
        the best one-to-one pairing of labels). For objects on a background of 0: ``f1`` (of the objects
        that match at an intersection over union of 0.5), ``f1_mean`` (its mean at 0.5, 0.6, ..., 0.9) and
        ``count_error`` (the absolute error as a share of the true count). ``f`` pools the truths, and the
        others are means over them. ``f`` is None unless the labels are 2-D. For a folder these are the
        means over its files, and ``rows`` lists each file's scores with its ``input``.

    Notes
    -----
    The first four follow Arbelaez, Maire, Fowlkes and Malik (doi:10.1109/TPAMI.2010.161).

    Examples
    --------
    >>> evaluate([[1, 1, 2, 2]], [[5, 5, 5, 0]])["accuracy"]
    0.75
    """
    check_ignore(ignore)
    Options(jobs=jobs)
    if is_folder(labels):
        rows = list(score_folder(Path(labels), truth, ignore, Reporter(), jobs))
        return means_of(rows) | {"rows": rows}
    if has_folder(truth):
        if not isinstance(labels, str | os.PathLike):
            raise InputError("truths in a folder are found by name, so labels must be a path")
        [truth] = find_results(Path(labels), truth).values()
    subject, is_file = _name(labels, "the result"), isinstance(labels, str | os.PathLike)
    found = as_labels(labels, "labels", _pixel_grid(truth) if is_file else None)
    like = _pixel_grid(labels) if is_file or isinstance(labels, Segmentation) else found.shape
    reference = Reference(as_truths(truth, found.shape, subject, like), ignore)
    return reference.scores(found) | reference.object_scores(found)
