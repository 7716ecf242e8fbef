"""Run CEC, the MDL methods and common peers on one picture, and set their results side by side."""

from __future__ import annotations

import functools
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..modes.options import check_choice
from .segmentation import Segmentation

if TYPE_CHECKING:
    from ..io.truths import Truth

METHODS = ("cec", "plain", "ma", "ctm", "tbes", "felzenszwalb", "slic", "kmeans", "gmm")


def check_methods(methods: str | Iterable[str]) -> list[str]:
    """The distinct names in a list, or in a text with commas."""
    names = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else list(methods)
    for name in names or [""]:
        check_choice("each method", name, METHODS)
    return list(dict.fromkeys(names))


def run_method(method: str, image: Any) -> Segmentation:
    """Segment with the tuned settings of one of `METHODS`."""
    from ..mdl import peers, settings
    from ..mdl.canvas import Canvas
    from . import baselines
    from .segmenting import segment

    if method == "cec":
        return segment(image)
    if method == "plain":
        return segment(image, mode="plain", **settings.PLAIN)
    if method not in peers.LABELLERS:
        return getattr(baselines, method)(image)
    picture = baselines.flat_picture(image)
    return Segmentation(picture, method, peers.peer(method, Canvas.of(picture)))


@functools.cache
def warm_up(method: str) -> None:
    """Import and compile what a method needs, so that this is not counted as its time."""
    patches = np.random.default_rng(0).integers(200, size=(2, 2, 3)).repeat(24, 0).repeat(24, 1)
    noise = np.random.default_rng(1).integers(20, size=patches.shape)
    _ = run_method(method, (patches + noise).astype(np.uint8)).labels


def table_lines(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Rows with the same keys as aligned text under a header."""

    def cell(value: Any) -> str:
        return "-" if value is None else f"{value:.3f}" if isinstance(value, float) else str(value)

    cells = [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)]
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    return ["  ".join([line[0].ljust(first), *map(str.rjust, line[1:], others)]) for line in cells]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `cecseg.compare` returns. It prints as a table.

    Attributes
    ----------
    rows : list of dict
        For each method its ``method``, ``count`` and ``seconds``; its length in bits for each pixel
        under CEC's code, Ma's and the chain code, as ``cec_bits``, ``mdl_bits`` and ``chain_bits``;
        and with a truth, the scores of `cecseg.metrics.evaluate`. `pandas.DataFrame` takes the list.
    segmentations : dict
        Each method's `Segmentation`.
    """

    rows: list[dict[str, Any]]
    segmentations: dict[str, Segmentation]
    _truths: list[Truth] = field(default_factory=list)

    def sheet(self) -> np.ndarray:
        """Return the picture, the first truth and every overlay under their captions, as 8-bit RGB."""
        from ..core.labels import renumber
        from ..render.captions import captioned, grid
        from ..render.overlay import outlines, overlay

        picture = next(iter(self.segmentations.values())).picture
        tiles = [captioned(outlines(picture, None), "picture")]
        for truth in self._truths[:1]:
            labels = renumber(truth.labels) + 1
            caption = "truth" if len(self._truths) == 1 else f"truth 1 of {len(self._truths)}"
            tiles.append(captioned(overlay(picture, labels, "regions"), caption))
        for row in self.rows:
            caption = "{method}: count {count}, {seconds:.2f} s" + ", covering {covering:.2f}" * (
                "covering" in row
            )
            tiles.append(captioned(self.segmentations[row["method"]].overlay(), caption.format(**row)))
        return grid(tiles)

    def __repr__(self) -> str:
        return "\n".join(table_lines(self.rows))


def compare(
    image: Any,
    *,
    truth: Any = None,
    methods: str | Iterable[str] = METHODS,
    ignore: int | None = None,
    distortion: float = 4.0,
) -> Comparison:
    """Segment one picture by several methods, and measure each result in the same ways.

    Parameters
    ----------
    image : array, path or Picture
        A 2-D picture.
    truth : array of int, path, or a list of these, optional
        As in `cecseg.metrics.evaluate`.
    methods : sequence of str
        Any of ``cec`` (the default of `cecseg.segment`), ``plain``, ``ma``, ``ctm``, ``tbes``,
        ``felzenszwalb``, ``slic``, ``kmeans`` and ``gmm``. Each runs with settings tuned on photos.
    ignore : int, optional
        Pixels where a truth has this value are not scored.
    distortion : float
        The allowed error of a pixel, in Lab units, at which the code lengths are taken. It does not
        change the segmentations.

    Returns
    -------
    Comparison
    """
    from ..mdl.canvas import to_lab
    from ..mdl.lengths import code_lengths
    from .baselines import check_positive, flat_picture
    from .scoring import as_truths, evaluate

    names, distortion = check_methods(methods), check_positive("distortion", distortion)
    if truth is None and ignore is not None:
        raise InputError("ignore (--ignore) needs a truth")
    picture = flat_picture(image)
    truths = [] if truth is None else as_truths(truth, picture.valid.shape, "the picture")
    lab, comparison = to_lab(picture), Comparison([], {}, truths)
    for method in names:
        warm_up(method)
        start = time.perf_counter()
        result = comparison.segmentations[method] = run_method(method, picture)
        labels = result.labels
        seconds = time.perf_counter() - start
        lengths = code_lengths(lab, labels, distortion)
        scores = evaluate(labels, truths, ignore=ignore) if truths else {}
        comparison.rows.append(
            {"method": method, "count": result.count, "seconds": seconds} | lengths | scores
        )
    return comparison
