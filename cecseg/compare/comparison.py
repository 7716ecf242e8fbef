"""Run CEC, the MDL methods, common peers and the user's own method, and set their results side by side."""

from __future__ import annotations

import math
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api.segmentation import Segmentation
from ..batch.runner import Reporter, run_each
from ..core.caching import cached_property
from ..core.labels import close_gaps, renumber
from ..errors import CecsegWarning, InputError
from ..image.memory import MemorySource
from ..image.picture import Picture
from ..mdl.lab import to_lab
from ..mdl.lengths import code_lengths
from ..modes.options import Options
from ..modes.solution import Labelling
from ..scores.objects import OBJECT_SCORES
from ..scores.reference import Reference
from ..scores.truth import Truth
from .baselines import check_positive, flat_picture
from .methods import METHODS, Method, choose_methods
from .pairing import Case, find_cases, folder_name, has_folder
from .rows import Row, means_of, table_lines
from .scoring import as_labels, as_truths, check_ignore, check_shape
from .sweep import Sweep, SweepScores

#: The line under the table.
NOTE = (
    "cec is cecseg's default, which adds a price for borders to CEC; plain is the paper's CEC alone. "
    "Shorter bits need not be better: they measure how colours compress, not what people see as one thing."
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `cecseg.compare` returns. It prints as a table.

    Attributes
    ----------
    rows : list of dict
        For each method its ``method``, ``count`` and ``seconds``; its length in bits for each pixel
        under CEC's code, Ma's and the chain code, as ``cec_bits``, ``mdl_bits`` and ``chain_bits``;
        and with a truth, the scores of `cecseg.metrics.evaluate`. For a folder each picture has
        such rows, with its ``input``. `pandas.DataFrame` takes the list.
    segmentations : dict
        Each method's `Segmentation`. Those of a folder are not kept.
    """

    rows: list[Row]
    segmentations: dict[str, Segmentation]
    _truths: Sequence[Truth] = ()
    _methods: Sequence[Method] = ()
    _levels: list[dict[str, SweepScores]] = field(default_factory=list)

    @property
    def means(self) -> list[Row]:
        """A row for each method, with its means over the pictures."""
        names = dict.fromkeys(row["method"] for row in self.rows)
        return [
            {"method": one} | means_of([row for row in self.rows if row["method"] == one]) for one in names
        ]

    @cached_property
    def sweep(self) -> Sweep | None:
        """With ``sweep=True``, its `rows`, `curves` and `plot()`. It prints as a table."""
        return Sweep(self._methods, self._levels) if self._levels else None

    def sheet(self) -> np.ndarray:
        """Return the picture, the first truth and every overlay under their captions, as 8-bit RGB."""
        from ..render.captions import captioned, grid
        from ..render.overlay import outlines, overlay

        if not self.segmentations:
            raise InputError("a sheet shows one picture, and this comparison is of a folder")
        picture = next(iter(self.segmentations.values())).picture
        tiles = [captioned(outlines(picture, None), "picture")]
        for truth in self._truths[:1]:
            labels = renumber(truth.labels) + 1
            caption = "truth" if len(self._truths) == 1 else f"truth 1 of {len(self._truths)}"
            tiles.append(captioned(overlay(picture, labels, "regions"), caption))
        for row in self.rows:
            caption = f"{row['method']}: count {row['count']}"
            if row["seconds"] is not None:
                caption += f", {row['seconds']:.2f} s"
            if "covering" in row:
                caption += f", covering {row['covering']:.2f}"
            tiles.append(captioned(self.segmentations[row["method"]].overlay(), caption))
        return grid(tiles)

    def __repr__(self) -> str:
        table = "\n".join([*method_table(self.rows if self.segmentations else self.means), NOTE])
        return table if self.sweep is None else f"{table}\n\n{self.sweep}"


def method_table(rows: Sequence[Row]) -> list[str]:
    """The rows as text. These methods find regions, so the scores of objects are left to the rows."""
    hidden = ("input", *OBJECT_SCORES)
    return table_lines([{key: row[key] for key in row if key not in hidden} for row in rows])


@dataclass(frozen=True, eq=False)
class Comparer:
    """The methods and the measures that every picture of one comparison gets."""

    methods: Sequence[Method]
    ignore: int | None = None
    distortion: float = 4.0
    n_segments: int | None = None
    sweep: bool = False
    crop: tuple[int, ...] | None = None

    @property
    def labelled(self) -> dict[str, Path]:
        """The path of each method that is read from files."""
        return {method.name: method.source for method in self.methods if isinstance(method.source, Path)}

    def on_case(self, case: Case) -> Comparison:
        """Compare on a file, with its own truths and label maps."""
        methods = []
        for method in self.methods:
            if isinstance(method.source, Path) and method.name not in case.maps:
                raise InputError(f"{case.task.source}: {method.source} has no label map for it")
            methods.append(replace(method, source=case.maps.get(method.name, method.source)))
        return replace(self, methods=methods).on(case.task.source, case.truths or None)

    def on(self, image: Any, truth: Any) -> Comparison:
        picture = flat_picture(image, self.crop)
        truths = [] if truth is None else as_truths(truth, picture.valid.shape, "the picture", picture)
        y0, x0, y1, x1 = self.crop or (0, 0, *picture.valid.shape)
        scored = np.s_[max(y0, 0) : y1, max(x0, 0) : x1]
        reference, lab = Reference([one.cropped(scored) for one in truths], self.ignore), to_lab(picture)
        rows, segmentations, levels = [], {}, {}
        for method in self.methods:
            method.warm_up()
            start = time.perf_counter()
            run = method.on(picture)
            result = run()
            labels = as_returned = as_labels(result, f"the result of {method.name}", picture)
            seconds = time.perf_counter() - start if method.is_run else None
            numbered = _numbered(labels, picture, method)
            lengths = code_lengths(lab, numbered, self.distortion)
            if not method.is_built_in:
                labels, nats = numbered, lengths["cec_bits"] * math.log(2)
                result = Segmentation(picture, "own", Labelling(MemorySource(picture), labels, nats))
            if self.n_segments not in (None, result.count):
                message = f"{method.name} has a count of {result.count}, not {self.n_segments}"
                warnings.warn(message, CecsegWarning, stacklevel=3)
            scores = {}
            if truths:
                scores = reference.scores(labels[scored]) | reference.object_scores(as_returned[scored])
            rows.append({"method": method.name, "count": result.count, "seconds": seconds} | lengths | scores)
            segmentations[method.name] = result
            if self.sweep and truths:
                level = levels[method.name] = SweepScores([], [])
                for value in method.values or [None]:
                    changed = result if value is None else run(**{str(method.parameter): value})
                    numbered = _numbered(as_labels(changed, f"the result of {method.name}"), picture, method)
                    level.rows.append(reference.row(numbered[scored]))
                    level.counts.append(int(numbered.max()))
        return Comparison(rows, segmentations, truths, self.methods, [levels] if levels else [])

    def label_folders(self, root: Path, case: Case | None) -> dict[str, Path]:
        """For each method that runs, a folder below `root` that is laid out like that of the pictures."""
        below = Path() if case is None else case.task.folder.relative_to(root)
        return {one.name: root / folder_name(one.name) / below for one in self.methods if one.is_run}


def _numbered(labels: np.ndarray, picture: Picture, method: Method) -> np.ndarray:
    """From 1 without gaps on the valid pixels, where 0 is a label like any other."""
    name = os.fspath(method.source) if isinstance(method.source, Path) else f"the result of {method.name}"
    check_shape(labels, name, picture.valid.shape, "the picture")
    return close_gaps((renumber(labels) + 1) * picture.valid)


def write_label_maps(result: Comparison, folders: Mapping[str, Path], name: str | None) -> None:
    for method, folder in folders.items():
        result.segmentations[method].save(folder, name=name, write="labels")


def without_pixels(result: Comparison, source: Path) -> Comparison:
    """The rows of one picture of a folder, without anything as large as the picture."""
    rows = [{"input": str(source)} | row for row in result.rows]
    return replace(result, rows=rows, segmentations={}, _truths=())


def combined(results: Sequence[Comparison]) -> Comparison:
    """The `without_pixels` results of several pictures as one."""
    rows = [row for result in results for row in result.rows]
    return replace(results[0], rows=rows, _levels=[one for result in results for one in result._levels])


def compare(
    image: Any,
    *,
    truth: Any = None,
    methods: Any = METHODS,
    ignore: int | None = None,
    distortion: float = 4.0,
    features: str | None = None,
    detail: float | None = None,
    n_segments: int | None = None,
    sweep: bool | Mapping[str, tuple[str, Sequence[float]]] = False,
    jobs: int = 1,
    save_labels: str | os.PathLike[str] | None = None,
    crop: tuple[int, int, int, int] | None = None,
) -> Comparison:
    """Segment a picture or a folder by several methods, and measure each result in the same ways.

    Parameters
    ----------
    image : array, path or Picture
        A 2-D picture, or a folder of them.
    truth : array of int, path, or a list of these, optional
        As in `cecseg.metrics.evaluate`. In a folder, the truths of NAME.png are NAME.* and NAME.truth.*.
    methods : list, or dict from names of your choice
        Any of ``cec`` (the default of `cecseg.segment`), ``plain``, ``ma``, ``ctm``, ``tbes``,
        ``felzenszwalb``, ``slic``, ``kmeans`` and ``gmm``. Each runs with settings tuned on photos, or
        with those that follow it, as in ``"ctm:epsilon=4"``. Your own method is a function from an
        array of pixels to labels, a label map, or a folder of label maps.
    ignore : int, optional
        Pixels where a truth has this value are not scored.
    distortion : float
        The allowed error of a pixel, in Lab units, at which the code lengths are taken. It does not
        change the segmentations.
    features, detail : optional
        For ``cec`` and ``plain``, as in `cecseg.segment`.
    n_segments : int, optional
        The same count for all methods. A function gets it if it has a parameter of this name.
    sweep : bool or dict
        Also run each method over the range of its parameter. It needs a truth. A dictionary gives some
        methods a parameter and a range of your own, as in ``{"mine": ("k", [2, 4, 8])}``.
    jobs : int
        The number of pictures to work on at once. More than 1 inflates ``seconds``.
    save_labels : path, optional
        A folder in which to write METHOD/NAME.labels.png for each method that runs.
    crop : tuple, optional
        ``(y0, x0, y1, x1)``: only this area is segmented and scored. No data bar is then searched for,
        so the whole picture's box keeps one.

    Returns
    -------
    Comparison
    """
    check_ignore(ignore)
    Options(jobs=jobs, crop=crop)
    if truth is None and (ignore is not None or sweep):
        raise InputError(f"{'sweep' if sweep else 'ignore'} needs a truth")
    chosen = choose_methods(methods, features=features, detail=detail, n_segments=n_segments, sweep=sweep)
    distortion = check_positive("distortion", distortion)
    comparer = Comparer(chosen, ignore, distortion, n_segments, bool(sweep), crop)
    output = None if save_labels is None else Path(save_labels)

    def saved(result: Comparison, case: Case | None) -> Comparison:
        if output is not None:
            write_label_maps(result, comparer.label_folders(output, case), case.task.name if case else None)
        return result

    def work(case: Case) -> Comparison:
        if truth is not None and not case.truths:
            warnings.warn(f"{case.task.source}: no truth was found, so it is not scored", CecsegWarning, 2)
        return without_pixels(saved(comparer.on_case(case), case), case.task.source)

    if not (has_folder(truth) or has_folder([image, *comparer.labelled.values()])):
        return saved(comparer.on(image, truth), None)
    if not isinstance(image, str | os.PathLike):
        raise InputError("files in a folder are found by the picture's name, so image must be a path")
    plan, cases = find_cases(Path(image), truth, comparer.labelled, output)
    if plan.problems:
        raise InputError(plan.problems[0])
    if not plan.batch:
        return saved(comparer.on_case(cases[0]), cases[0])
    results = run_each(work, {case: case.task.source for case in cases}, Reporter(), "comparing", jobs)
    return combined([result for _, result in results])
