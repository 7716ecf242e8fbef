"""The result of every mode and method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.caching import cached_property
from ..errors import InputError
from ..image.boxes import Box
from ..image.memory import MemorySource
from ..image.mosaic import Mosaic
from ..image.picture import Picture
from ..image.source import Source
from ..image.units import in_pixels
from ..io import marks
from ..io.naming import OBJECTS, Namer
from ..io.outlines import is_outline_file
from ..modes.option_types import check_level
from ..modes.solution import Solution, as_frames, label_numbers
from ..tables.names import MEASURES, check_measures
from .saving import Outputs, check_outputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..tables.relations import Labelled
    from .model import Model


class Segmentation:
    """The labels of one picture, with ways to look at them, measure them and save them.

    `cecseg.segment` makes one. Its parts are computed when they are first asked for.

    In tiles, `labels` is a Dask array and overlays are reduced to about 4 megapixels. `blocks`, `parents`,
    `contours`, `objects`, `grow` and the plots of the picture are then not available.

    Attributes
    ----------
    mode : str
        The mode or method that made the labels.
    class_names : dict of int to str
        The name of each label that has one. Tables, polygons, models and the overlay's legend show them.
    """

    def __init__(self, picture: Picture | Source, mode: str, solution: Solution) -> None:
        self._source = MemorySource(picture) if isinstance(picture, Picture) else picture
        self.mode, self._solution = mode, solution
        self.class_names: dict[int, str] = {}
        self._name_ending = ""  # The objects of a class are saved beside the classes.
        # What it was made with, from which a viewer goes on.
        self._detail: float | None = None
        self._seeds: np.ndarray | None = None
        self._clicks: tuple[np.ndarray, np.ndarray, Box | None] | None = None  # inside, outside, box

    @cached_property
    def picture(self) -> Picture:
        """What was segmented, with any mask folded into its `valid`. In tiles it holds Dask arrays."""
        return self._source.picture()

    @cached_property
    def labels(self) -> np.ndarray:
        """Integers from 1 in the picture's shape; 0 where it is masked, transparent or nodata."""
        return self._solution.labels()

    @cached_property
    def count(self) -> int:
        """The number of distinct labels other than 0."""
        return self._solution.count()

    @cached_property
    def cost(self) -> float:
        """The energy for each valid pixel, in nats. It compares results for one picture and options."""
        return self._solution.cost()

    @cached_property
    def cost_terms(self) -> dict[str, float]:
        """The three parts that sum to `cost`, in nats for each valid pixel.

        ``"cross_entropy"`` codes the pixels under their groups' densities, ``"labels"`` says which group
        each belongs to, and ``"borders"`` pays for the borders between groups.
        """
        return self._solution.cost_terms()

    @cached_property
    def blocks(self) -> np.ndarray:
        """The Hartigan blocks, numbered from 1 in the picture's shape."""
        self._source.require_memory("blocks")
        return self._solution.blocks()

    @cached_property
    def parents(self) -> np.ndarray:
        """The hierarchy of ``mode="regions"`` as a parent array.

        Node ``i`` below ``blocks.max()`` is block ``i + 1``. The later nodes are the merges in
        order, so parents follow their children. A root is its own parent.
        """
        self._source.require_memory("parents")
        return self._solution.parents()

    @cached_property
    def contours(self) -> np.ndarray:
        """The hierarchy of ``mode="regions"`` as a float32 picture of contour strength.

        A pixel on a border holds ``1 / (1 + d)``, where ``d`` is the least `detail` at which that
        border appears; other pixels hold 0. Borders above 0.5 are those of the default detail.
        """
        self._source.require_memory("contours")
        return self._solution.contours()

    @cached_property
    def confidence(self) -> np.ndarray:
        """For classes, how sure each pixel's label is, from 0 to 1. A stroke helps most where it is low."""
        return self._solution.confidence()

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        """For ``mode="plain"``, the ``sweep``, ``cost`` and ``count`` columns of `CEC.history_`."""
        return self._solution.history()

    @cached_property
    def model(self) -> Model:
        """The labels as classes, with which other pictures can be labelled."""
        from .model import model_of

        return model_of(self._solution, self.class_names)

    def cut(self, *, detail: float | None = None, n_segments: int | None = None) -> Segmentation:
        """Return another level, without starting again.

        Parameters
        ----------
        detail : float, optional
            As in `cecseg.segment`: larger finds more groups.
        n_segments : int, optional
            An exact count instead.
        """
        if (detail is None) == (n_segments is None):
            raise InputError("cut needs either detail or n_segments")
        check_level(detail, n_segments)
        found = self._with(self._solution.cut(detail, n_segments), detail)
        found.class_names = {}  # At another level the numbers mean other classes.
        return found

    def guide(self, seeds: ArrayLike | str | PathLike[str]) -> Segmentation:
        """Solve again under strokes, on the same features and blocks. The result has the strokes' numbers.

        Parameters
        ----------
        seeds : array of int, or path
            A label map that is 0 except for the strokes. For regions each stroke gets the area around
            it. For classes the strokes teach materials, wherever those lie.
        """
        if self.mode != "classes" or not is_outline_file(seeds):
            self._source.require_memory("guide")
        names = marks.class_names(seeds)
        strokes = marks.strokes(seeds, self._source, names)
        found = self._with(self._solution.guide(strokes), self._detail, strokes if self._in_memory else None)
        found.class_names = names or found.class_names
        return found

    def select(
        self, *, inside: ArrayLike = (), outside: ArrayLike = (), box: Sequence[float] | None = None
    ) -> Segmentation:
        """For regions, cut one object out: 1 on it and 0 elsewhere. For objects, add and drop some.

        Parameters
        ----------
        inside, outside : list of coordinates
            Clicks in array order, such as ``[(y, x)]``: on the object and off it, or to add and to drop.
        box : tuple, optional
            ``(y0, x0, y1, x1)`` around the object, with z first in a volume. The ends lie one past it.
        """
        source = self._source
        source.require_memory("select")
        ins, outs = marks.clicks("inside", inside, source), marks.clicks("outside", outside, source)
        if set(map(tuple, ins)) & set(map(tuple, outs)):
            raise InputError("one pixel cannot be clicked both inside and outside")
        marked = ins, outs, None if box is None else marks.box_of(box, source)
        found = self._with(self._solution.select(*marked), self._detail)
        found._clicks = marked
        return found

    def objects(self, label: int, min_size: float | str = 0, split: bool = True) -> Segmentation:
        """Number the separate objects of one class. Every other pixel gets 0.

        Parameters
        ----------
        label : int
            The class.
        min_size : int or str
            Smaller objects are dropped: pixels, or an area such as "40um2".
        split : bool
            Whether touching objects are cut apart at their necks.
        """
        from ..modes.objects.splitting.solution import ObjectsOfClass

        self._source.require_memory("objects")
        least = math.ceil(in_pixels("min_size", min_size, self._source.header, size=True) - 1e-9)
        found = Segmentation(self._source, "objects", ObjectsOfClass(self._solution, label, least, split))
        found._name_ending = OBJECTS
        return found

    def grow(
        self, *, channels: Sequence[int | str] | int | str | None = None, distance: float | str | None = None
    ) -> Segmentation:
        """Grow each label, such as a nucleus, into its cell, which has the same number.

        Parameters
        ----------
        channels : int, str or list, optional
            A stain of the cytoplasm or of the membranes, as in `cecseg.segment`. The background stays 0,
            and a nucleus without such a stain around it stays as it is.
        distance : float or str, optional
            How far a cell reaches from its nucleus: pixels, or a length such as "3um". With `channels`,
            it is the most.
        """
        from ..modes.given import GivenLabels
        from ..modes.growing import grow

        if channels is None and distance is None:
            raise InputError("grow needs channels, a distance or both")
        source = self._source
        source.require_memory("grow")
        reach = None if distance is None else in_pixels("distance", distance, source.header)
        chosen = source.with_channels(channels)
        cells = grow(self.labels, chosen.header, channels is not None, reach)
        # The cells' table measures the stains that either step chose.
        measured = chosen if chosen.selection and chosen.selection.stains else self._solution.source
        found = Segmentation(source, "objects", GivenLabels(measured, cells))
        found._name_ending, found.class_names = ".cells", dict(self.class_names)
        return found

    def track(self) -> Segmentation:
        """Give each object of a series one number in all its frames.

        A track may miss up to 12 frames in a row, if its object comes back where it is expected. When an
        object divides, its track ends and two begin, whose column ``parent`` in `table` has its number.
        """
        from ..modes.renumbered import Renumbered
        from ..tables.tracks import track_numbers

        header, frames = self._source.header, self._frames
        if "T" not in header.axes:
            raise InputError(
                f"{header.path or 'the picture'} is no time series, so there is nothing to track:"
                " read its frames with stack='t' (--stack t)"
            )
        numbers, parents = track_numbers(self._solution.source, frames)
        found = self._with(Renumbered(self._solution, frames, numbers, {"parent": parents}), None)
        old = np.concatenate([label_numbers(frame) for frame in frames]).tolist()
        pairs = zip(old, numbers.tolist(), strict=True)
        found.class_names = {
            new: self.class_names[label] for label, new in pairs if label in self.class_names
        }
        return found

    def keep(self, rows: ArrayLike) -> Segmentation:
        """Return only some labels, which keep their numbers. The others become 0.

        Parameters
        ----------
        rows : array of bool
            One truth value for each row of `table`, such as ``seg.table()["area"] > 50``.
        """
        from ..modes.renumbered import Renumbered
        from ..tables.filters import check_rows

        frames = self._frames
        numbers = np.concatenate([label_numbers(frame) for frame in frames])
        kept = np.where(check_rows(rows, len(numbers)), numbers, 0)
        return self._with(Renumbered(self._solution, frames, kept), None)

    def overlay(self, *, opacity: float = 0.35) -> np.ndarray:
        """Return the picture with each label tinted and outlined, as 8-bit RGB.

        `opacity` is that of the tints, and 0 draws outlines alone. A volume shows as its three middle
        slices, and a time series as up to four frames.
        """
        from ..render.overlay import overlay

        return overlay(*self._preview, self._drawn_as, opacity, self.class_names)

    def mean_colours(self) -> np.ndarray:
        """Return each label in its mean colour, as 8-bit RGB laid out like `overlay`."""
        from ..render.overlay import mean_colours

        return mean_colours(*self._preview)

    def table(
        self,
        *,
        measures: str | Iterable[str] | None = None,
        cells: Segmentation | ArrayLike | None = None,
        spots: Segmentation | ArrayLike | None = None,
        parent: Segmentation | ArrayLike | None = None,
    ) -> dict[str, np.ndarray]:
        """Return a row for each label, as a dictionary of columns that `pandas.DataFrame` takes.

        The columns are ``label``; ``area`` in pixels; ``physical_area`` (NaN without a spacing) and
        its ``unit``; ``share`` of the valid pixels; ``centroid_*``, ``min_*`` and ``max_*`` (one past
        the end) in pixels along each axis; and ``mean*`` and ``std*`` of each channel. A time series
        has a row for each ``frame`` and label.

        Parameters
        ----------
        measures : sequence of str, optional
            Further columns: "shape" (diameters, perimeter, circularity, aspect, orientation, solidity,
            contact with the edge) and "intensity" (each channel's minimum, median, maximum and sum).
            The default is both for objects, and none otherwise.
        cells : Segmentation or label map, optional
            Adds the columns of the cell that holds most of each label, as ``cell_*``, and those of that cell
            without any of these labels, as ``cytoplasm_*``.
        spots : Segmentation or label map, optional
            Adds ``spots_count``: how many lie mostly in each label or, with `cells`, in its cell.
        parent : Segmentation or label map, optional
            Adds ``parent``: the label there that holds most of each, or 0 if the background does. The
            ``parent`` of tracks is then named ``parent_track``.
        """
        from ..tables.columns import table, with_class_names
        from ..tables.relations import related_columns
        from ..tables.totals import stacked

        if cells is not None:
            self._source.require_memory("cells")
        others = self._other("cells", cells), self._other("spots", spots), self._other("parent", parent)
        selection = self._solution.source.selection
        frames, measures, stains = (
            self._frames,
            self._measures(measures),
            selection.stains if selection else (),
        )
        columns = table(self._source, frames, measures, stains)
        columns |= stacked(self._solution.frame_columns([label_numbers(frame) for frame in frames]))
        if parent is not None and "parent" in columns:
            columns["parent_track"] = columns.pop("parent")
        return with_class_names(
            columns | related_columns(frames, measures, stains, *others), self.class_names
        )

    def save(
        self,
        folder: str | PathLike[str],
        *,
        name: str | None = None,
        write: str | Iterable[str] = ("labels", "overlay"),
        format: str | None = None,
        measures: str | Iterable[str] | None = None,
        opacity: float = 0.35,
        simplify: float | str | None = None,
    ) -> dict[str, Path]:
        """Write the files that the command writes, and return the path of each kind.

        Parameters
        ----------
        folder : path
            It is created if need be. Earlier outputs of the same name are replaced.
        name : str, optional
            The ``NAME`` in ``NAME.labels.png``: by default the input's, or ``image`` for an array.
        write : sequence of str
            Any of ``labels``, ``overlay``, ``mean``, ``table``, ``polygons``, ``cutout``, ``svg``,
            ``coco``, ``rois``, ``confidence``, ``sizes`` and ``report``.
        format : "tiff" or "zarr", optional
            That of labels made in tiles. The default follows the input.
        measures : sequence of str, optional
            As in `table`, for the table and the polygons.
        opacity : float
            As in `overlay`.
        simplify : float or str, optional
            How far an outline may move when it is thinned: pixels, or a length such as "2um".
        """
        if name is None:
            source = self._source.header.path
            name = ("image" if source is None else Namer().name(source)) + self._name_ending
        outputs = Outputs(self, measures, format, opacity=opacity, simplify=simplify)
        outputs.write(paths := outputs.paths(Path(folder), name, check_outputs(write)))
        return paths

    def plot(self, ax: Axes | Iterable[Axes] | None = None) -> np.ndarray:
        """Draw the picture, blocks, groups and mean colours in one or four axes, and return the four."""
        from ..render.plots import plot_stages

        self._source.require_memory("plot")
        return plot_stages(self.picture, self.blocks, self.labels, self._drawn_as, ax)

    def plot_cost(self, ax: Axes | None = None) -> Axes:
        """Draw the minimised cost and its terms against the count, with this level marked."""
        from ..render.plots import plot_cost

        return plot_cost(*self._solution.curve(), self.count, ax, self._solution.curve_terms())

    def plot_history(self, ax: Axes | None = None) -> Axes:
        """For ``mode="plain"``, draw the cost and the count after each sweep."""
        from ..render.history import plot_history

        return plot_history(self.history, ax)

    def plot_clusters(self, ax: Axes | None = None) -> Axes:
        """Draw each group's ellipse, at two deviations, in the main plane of feature space."""
        from ..render.plots import plot_groups

        self._source.require_memory("plot_clusters")
        groups = self._solution.groups()
        return plot_groups(self.labels, groups.weights, groups.means, groups.covariances, ax)

    def explore(self, detail: float = 1.0) -> Any:
        """Return a notebook canvas to look at this result and correct it. Its slider starts at `detail`."""
        from ..ui.notebook import explorer

        check_level(detail, None)
        return explorer(self, detail)

    def _with(
        self, solution: Solution, detail: float | None, seeds: np.ndarray | None = None
    ) -> Segmentation:
        """Another solution for the same picture."""
        other = Segmentation(self._source, self.mode, solution)
        other._name_ending, other._detail, other._seeds = self._name_ending, detail, seeds
        other.class_names = dict(self.class_names)
        return other

    def _other(self, name: str, given: Segmentation | ArrayLike | None) -> Labelled | None:
        """Other labels of the same picture, or of one of its shape."""
        from ..tables.relations import Labelled

        if given is None:
            return None
        if not isinstance(given, Segmentation):
            return Labelled(self._source, as_frames(marks.label_map(name, given, self._source), self._source))
        own, other = (_extent(one._source.header) for one in (self, given))
        if own != other:
            raise InputError(f"{name} must have the picture's shape {own}; got {other}")
        return Labelled(given._source, given._frames)

    def _offers(self, action: str) -> bool:
        """Whether "cut", "guide" or "select" is open to this result. Tiles take no marks."""
        return action in self._solution.actions and (action == "cut" or self._in_memory)

    def _measures(self, measures: str | Iterable[str] | None) -> tuple[str, ...]:
        if measures is not None:
            return check_measures(measures)
        return MEASURES if self.mode == "objects" else ()

    @property
    def _drawn_as(self) -> str:
        """Around an object that was cut out, label 0 is the rest of the picture, as it is between objects."""
        return "objects" if self._solution.has_background else self.mode

    @property
    def _in_memory(self) -> bool:
        return self._source.in_memory

    @property
    def _frames(self) -> list[Mosaic]:
        """Each frame's labels. In memory they follow any change that the user made to `labels`."""
        return as_frames(self.labels, self._source) if self._in_memory else self._solution.frames

    @property
    def _preview(self) -> tuple[Picture, np.ndarray]:
        return self._source.preview(self._frames)

    def _repr_jpeg(self) -> bytes:
        """The still picture of the widget, for where no kernel runs."""
        from ..render.preview import preview

        return preview(self.overlay())

    def _repr_html_(self) -> str | None:
        """Showing a result must not start a pass over all its tiles, so that gets the plain text."""
        from ..render.preview import as_html

        return as_html(self.overlay(), repr(self)) if self._in_memory else None

    def __repr__(self) -> str:
        shape, frames = " x ".join(map(str, self._source.header.valid.shape)), self._source.frames
        if not self._in_memory:
            return f"<Segmentation: {self.mode}, {shape}, in {len(frames) * len(frames[0].grid)} tiles>"
        cost = "" if math.isnan(self.cost) else f", cost {self.cost:.4g} nats"
        return f"<Segmentation: {self.mode}, {shape}, count {self.count}{cost}>"


def _extent(picture: Picture) -> str:
    """Such as "(z 5, y 60, x 80)"."""
    sides = zip(picture.axes.lower(), picture.valid.shape, strict=False)
    return f"({', '.join(f'{axis} {side}' for axis, side in sides)})"
