"""`segment`: from an array or a file to a `Segmentation`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.families import Family
from ..errors import CecsegWarning
from ..features.sets import own_planes
from ..image.memory import MemorySource
from ..image.source import Source
from ..io import marks
from ..modes.given import GivenLabels
from ..modes.masks import split_mask
from ..modes.options import Options
from ..modes.solution import Solution, Unlabelled
from .opening import Image, open_source
from .segmentation import Segmentation


class _UnchosenMode(str):
    """The default of `mode`, which unlike an explicit "regions" gives way to `seeds`."""


_UNCHOSEN_MODE = _UnchosenMode("regions")


def segment(
    image: Image,
    *,
    features: str | np.ndarray = "auto",
    mode: str = _UNCHOSEN_MODE,
    family: str | Family = "gaussian",
    detail: float = 1.0,
    n_segments: int | None = None,
    blocks: str | np.ndarray = "auto",
    mask: ArrayLike | str | os.PathLike[str] | None = None,
    seeds: ArrayLike | str | os.PathLike[str] | None = None,
    channel_axis: int | str | None = "auto",
    spacing: Sequence[float] | None = None,
    rng: Any = 0,
    tile: int | None = None,
    channels: Sequence[int | str] | int | str | None = None,
    unit: str | None = None,
    look: str = "auto",
    diameter: float | str | None = None,
    min_size: float | str = 0,
    exposure: str = "auto",
    estimator: Any = None,
    block_size: int | None = None,
    crop: tuple[int, int, int, int] | None = None,
    class_names: Sequence[str] | None = None,
) -> Segmentation:
    """Divide a picture or a volume into the groups that give it the shortest code.

    Parameters
    ----------
    image : array, path or Picture
        Any number type. Results follow the values relative to their range, not the type. A Dask or Zarr
        array is worked on in tiles, and the labels are then a Dask array.
    features : str or array, default "auto"
        What describes a pixel: "auto" (colour and texture), "gray", "rgb", "rgbxy", "lab", "labxy",
        "texture" (adds 12 oriented planes), "bands" or "deep"; or your own planes, as an array of
        the picture's shape with the planes last.
    mode : str, default "regions"
        "regions" finds connected areas, "classes" finds materials wherever they lie, "objects" numbers
        nuclei, cells, grains or particles from 1 on a background of 0, and "plain" is the paper's clustering.
    family : str or Family, default "gaussian"
        "gaussian", "spherical", "diagonal", or an object from `cecseg.families`.
    detail : float, default 1
        Larger finds more groups. It is relative to the picture's size.
    n_segments : int, optional
        An exact count instead of `detail`.
    blocks : str or array, default "auto"
        The pieces that are grouped: "auto" (following edges), "grid", "slic", "pixels", or your
        own label map, whose borders are then kept.
    mask : array of bool, or path, optional
        True where pixels count. The others get label 0 and affect nothing.
    seeds : array of int, or path, optional
        Scribbles: a sparse label map, 0 where unknown, or an outline file. The result has those numbers:
        as classes, or with an explicit ``mode="regions"`` as the area around each stroke.
    channel_axis : int, None or "auto"
        The axis of an array's channels, or None for none. "auto" takes a last axis of 3 or 4 for
        RGB or RGBA, and a long one for a volume's width.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis. The default is the file's.
    rng : int or Generator, default 0
        Seeds the random starts. "regions" uses none.
    tile : int, optional
        Work in tiles of this side, whatever `image` is. A TIFF, Zarr or ``.npy`` file is then streamed.
    channels : list, optional
        Segment on these only: indices from 0, the file's names, or "hematoxylin", "eosin" and "dab".
        Tables still measure them all.
    unit : str, optional
        That of `spacing`, such as "um".
    look : str, default "auto"
        For objects: "bright", "dark", "spots" for foci, or "outlined" for cells and grains that fill the
        picture.
    diameter : float or str, optional
        For objects, a hint of their size: pixels, or a length such as "12um".
    min_size : int or str, default 0
        No object, region or patch of a class is smaller: pixels, or an area such as "40um2" or "1ha".
    exposure : "auto" or "fixed"
        For the classes of a series: whether each frame's gain is fitted, where the evidence is clear.
    estimator : CEC, optional
        For "plain": the clustering to run on the blocks. It is not changed.
    block_size : int, optional
        For "plain": the side of the blocks, in pixels.
    crop : tuple, optional
        ``(y0, x0, y1, x1)``: segment only this area, and look for no data bar. The labels keep the picture's
        shape.
    class_names : list of str, optional
        For classes: the names of labels 1, 2 and so on.

    Raises
    ------
    InputError
        For a file, an array or an option that cannot be used.

    Examples
    --------
    >>> image = np.zeros((60, 80))
    >>> image[20:40, 30:60] = 1
    >>> segment(image).count
    2
    """
    arguments = dict(locals())
    del arguments["image"]
    if mode is _UNCHOSEN_MODE:
        arguments["mode"] = "regions" if seeds is None else "classes"
    options = Options(**arguments).without_ignored()
    return segment_source(open_source(image, options), options)


def segment_source(source: Source, options: Options) -> Segmentation:
    """`segment`, for a picture that is open."""
    names, seeds = marks.class_names(options.seeds, options.class_names), None
    if options.seeds is not None:
        if options.mode != "classes":
            source.require_memory("seeds")
        seeds = marks.strokes(options.seeds, source, names)
    options = options.in_pixels(source.header)
    solution = _solve(described(source.with_channels(options.channels), options), options, seeds)
    if options.class_names and (count := len(solution.numbers())) not in (0, len(options.class_names)):
        warnings.warn(
            f"there are {count} classes but {len(options.class_names)} names, so check that they fit",
            CecsegWarning,
            stacklevel=3,
        )
    found = Segmentation(source, options.mode, solution)
    found.class_names = names
    found._detail = options.detail if options.n_segments is None else None
    found._seeds = seeds if source.in_memory else None
    return found


def described(source: Source, options: Options) -> Source:
    """What features are taken from: the source, or the user's own planes. Tiles refuse some options here."""
    if what := options.needing_memory():
        source.require_memory(what)
    if isinstance(options.features, str):
        return source
    if source.selection is not None and not source.selection.stains:
        warnings.warn("channels is ignored beside an array of features", CecsegWarning, stacklevel=4)
    return MemorySource(own_planes(source.header, options.features))


def _solve(source: Source, options: Options, seeds: Any) -> Solution:
    if not any(frame.size for frame in source.frames):
        warnings.warn(
            f"{source.header.path or 'the picture'} has no valid pixel", CecsegWarning, stacklevel=4
        )
        return Unlabelled(source)
    if options.mode == "classes":
        from ..modes import classes

        return classes.solve(source, options, seeds)
    if options.mode == "objects":
        from ..modes.objects.solution import solve

        return solve(source, options)
    if options.mode == "plain":
        from ..modes import plain

        return plain.solve(source, options)
    from ..modes import regions

    solution = regions.solve(source, options)
    return solution if seeds is None else solution.guide(seeds)


def from_labels(
    image: Image,
    labels: ArrayLike | str | os.PathLike[str],
    *,
    channel_axis: int | str | None = "auto",
    spacing: Sequence[float] | None = None,
    unit: str | None = None,
    channels: Sequence[int | str] | int | str | None = None,
) -> Segmentation:
    """Measure, draw and save a label map that was corrected by hand or made by another tool.

    Parameters
    ----------
    image : array, path or Picture
    labels : array of int, or path
        In the picture's shape. Each number is kept and counts as one object, and 0 is the background.
        A mask, of bool or of 0 and 255, is split into its connected pieces. A GeoJSON or ImageJ ROI file
        gives an object for each outline.
    channel_axis, spacing, unit
        As in `segment`.
    channels : list, optional
        Stains that are named here, such as "dab", are measured too.

    Examples
    --------
    >>> from_labels(np.eye(4), np.eye(4, dtype=int) * 7).table()["area"].tolist()
    [4]
    """
    source = open_source(image, Options(channel_axis=channel_axis, spacing=spacing, unit=unit))
    return labelled_source(source, labels, channels)


def labelled_source(source: Source, labels: Any, channels: Any) -> Segmentation:
    """`from_labels`, for a picture that is open."""
    source.require_memory("a label map")
    stored = marks.label_map("labels", labels, source)
    if not marks.is_outline_file(labels):
        stored = split_mask(stored, is_boolean=getattr(labels, "dtype", None) == np.dtype(bool))
    solution = GivenLabels(source.with_channels(channels), stored.reshape(source.header.valid.shape))
    found = Segmentation(source, "objects", solution)
    found.class_names = marks.object_classes(labels)
    return found
