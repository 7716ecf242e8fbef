"""All scores of one labelling against its truths."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import CecsegWarning, InputError
from ..io.truths import Truth, read_truths
from ..scores.overlap import Overlap
from .segmentation import Segmentation

# Matching lists every pair of boundary pixels in reach, at 12 bytes each.
_MOST_PAIRS = 100_000_000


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


def _as_labels(source: Any, name: str) -> np.ndarray:
    if isinstance(source, str | os.PathLike):
        from ..io.reading import read_labels

        return read_labels(source)
    return source.labels if isinstance(source, Segmentation) else _checked(source, name)


def as_truths(truth: Any, shape: tuple[int, ...], subject: str) -> list[Truth]:
    """Turn the `truth` of `evaluate` into a list, and check it against the `shape` of `subject`."""
    several = isinstance(truth, list | tuple) and all(
        isinstance(item, str | os.PathLike | Segmentation | Truth) or np.ndim(item) >= len(shape)
        for item in truth
    )
    truths = []
    for source in truth if several else [truth]:
        name = _name(source, "the truth")
        if isinstance(source, str | os.PathLike):
            items = read_truths(name)
        else:
            items = [source if isinstance(source, Truth) else Truth(_as_labels(source, name))]
        for item in items:
            if _checked(item.labels, name).shape != shape:
                sizes = [" x ".join(map(str, sides)) for sides in (item.labels.shape, shape)]
                raise InputError(f"sizes differ: {name} is {sizes[0]} and {subject} is {sizes[1]}")
        truths += items
    if not truths:
        raise InputError("truth is an empty list")
    return truths


def _overlap(labels: np.ndarray, truth: np.ndarray, ignore: int | None) -> Overlap:
    if ignore is not None:
        scored = truth != ignore
        if not scored.any():
            raise InputError(f"nothing is left to score: a truth holds only the ignored value {ignore}")
        labels, truth = labels[scored], truth[scored]
    return Overlap.between(labels, truth)


def _boundary_f(labels: np.ndarray, truths: Sequence[Truth], ignore: int | None) -> float | None:
    from ..scores import boundaries

    found = boundaries.boundary_map(labels)
    maps = [boundaries.boundary_map(t.labels) if t.boundaries is None else t.boundaries for t in truths]
    if ignore is not None:
        ignored = [truth.labels == ignore for truth in truths]
        scored = [~(pixels | boundaries.mixed_blocks(pixels)) for pixels in ignored]
        found = found & np.any(scored, axis=0)
        maps = [pixels & inside for pixels, inside in zip(maps, scored, strict=True)]
    if not found.any() and not np.any(maps):
        return 1.0
    reach = math.pi * boundaries.tolerance(labels.shape) ** 2
    if found.mean() * reach * max(np.count_nonzero(pixels) for pixels in maps) > _MOST_PAIRS:
        warnings.warn("boundary F is left out: there are too many boundary pixels to match", CecsegWarning, 3)
        return None
    counts = np.array(boundaries.count_matches(found, maps))
    return float(boundaries.f_measure(*boundaries.recall_and_precision(counts)))


def evaluate(labels: Any, truth: Any, *, ignore: int | None = None) -> dict[str, float | None]:
    """Score a segmentation against one or several truths.

    Parameters
    ----------
    labels : Segmentation, array of int or path
        The result to score. Every value is a label, 0 too, so masking a pixel gains nothing.
    truth : Segmentation, array of int, path, or a list of these
        True labellings of the same shape. A BSDS ``.mat`` file holds several.
    ignore : int, optional
        Pixels where a truth has this value are not scored against it.

    Returns
    -------
    dict
        ``covering``, ``pri`` (probabilistic Rand index), ``vi`` (variation of information in bits;
        lower is better), ``f`` (boundary F), ``ari`` (adjusted Rand index) and ``accuracy`` (under
        the best one-to-one pairing of labels). ``f`` pools the truths, and the others are means over
        them. ``f`` is None unless the labels are 2-D.

    Notes
    -----
    The first four follow Arbelaez, Maire, Fowlkes and Malik (doi:10.1109/TPAMI.2010.161).

    Examples
    --------
    >>> evaluate([[1, 1, 2, 2]], [[5, 5, 5, 0]])["accuracy"]
    0.75
    """
    if ignore is not None and not isinstance(ignore, int | np.integer):
        raise InputError(f"ignore must be a whole number; got {ignore!r}")
    found = _as_labels(labels, "labels")
    truths = as_truths(truth, found.shape, _name(labels, "the result"))
    overlaps = [_overlap(found, item.labels, ignore) for item in truths]
    return {
        "covering": float(np.mean([overlap.covering() for overlap in overlaps])),
        "pri": float(np.mean([overlap.rand_index() for overlap in overlaps])),
        "vi": float(np.mean([overlap.variation_of_information() for overlap in overlaps])),
        "f": _boundary_f(found, truths, ignore) if found.ndim == 2 else None,
        "ari": float(np.mean([overlap.adjusted_rand_index() for overlap in overlaps])),
        "accuracy": float(np.mean([overlap.accuracy() for overlap in overlaps])),
    }
