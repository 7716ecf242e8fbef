"""Write the chosen outputs of one segmentation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.caching import cached_property
from ..errors import InputError
from ..image.mosaic import Mosaic
from ..image.units import in_pixels, split_quantity
from ..io.formats.registry import WRITTEN
from ..io.naming import ENDINGS
from ..io.writers.label_image import LabelImage
from ..io.writers.labels import label_suffix, write_labels
from ..io.writers.png import write_rgb
from ..modes.option_types import check_choice

#: The outputs that are made from the whole picture at once.
NEED_MEMORY = ("cutout", "svg", "coco")
#: Those that are maps of the pixels, in a format that follows the picture.
MAPS = ("confidence", "labels")


def check_outputs(write: str | Iterable[str]) -> tuple[str, ...]:
    """The kinds of output in a list or a comma-separated string, refused if they cannot be written."""
    kinds = [kind.strip() for kind in write.split(",")] if isinstance(write, str) else list(write)
    for kind in kinds:
        check_choice("write", kind, ENDINGS)
    return tuple(kind for kind in ENDINGS if kind in kinds)


def check_fit(source: Any, kinds: Iterable[str], form: str | None = None, simplify: Any = None) -> None:
    """Refuse, before any work, the outputs that this picture cannot have or that need a missing extra."""
    kinds = set(kinds)
    for kind in kinds & set(NEED_MEMORY):
        from ..render.cutout import require_flat

        source.require_memory(kind)
        require_flat(source.header, f"the {kind} output")
    if kinds & set(MAPS):
        WRITTEN[map_suffix(source, form)].check_writable()
    if "polygons" in kinds:
        from ..io.outlines.placement import placement

        with placement(source.header.georeference):
            pass  # Control points, and a system without an EPSG code, need GDAL.
    _tolerance(source, simplify)


def _tolerance(source: Any, simplify: Any) -> float | None:
    """How far an outline may move, in the longer of a pixel's two sides."""
    if simplify is None:
        return None
    pixels = in_pixels("simplify", simplify, source.header)
    has_unit = isinstance(simplify, str) and split_quantity("simplify", simplify)[1]
    return pixels / max(source.frames[0].spacing[1:]) if has_unit else pixels


def map_suffix(source: Any, form: str | None, dtype: Any = np.uint8) -> str:
    """The ending of a map of the source's pixels."""
    if source.in_memory:
        if form is not None:
            raise InputError("format is for labels that were made in tiles")
        return label_suffix(source.header, dtype)
    from ..tiled import writing

    if form is not None:
        check_choice("format", form, writing.FORMATS)
    return writing.label_suffix(source, form)


class Outputs:
    """The files of a `Segmentation`. Those that hold measurements share one `table`."""

    def __init__(
        self,
        segmentation: Any,
        measures: str | Iterable[str] | None = None,
        form: str | None = None,
        *,
        opacity: float = 0.35,
        simplify: float | str | None = None,
    ) -> None:
        self._found, self._source, self._form = segmentation, segmentation._source, form
        self._opacity, self._tolerance = opacity, _tolerance(self._source, simplify)
        self._measures = segmentation._measures(measures)

    @cached_property
    def table(self) -> dict[str, np.ndarray]:
        return self._found.table(measures=self._measures)

    @cached_property
    def shapes(self) -> dict[str, np.ndarray]:
        """A table that has the diameters."""
        return self.table if "shape" in self._measures else self._found.table(measures=["shape"])

    def paths(self, folder: Path, name: str, kinds: Sequence[str]) -> dict[str, Path]:
        """The path of each kind of output. None is the input's."""
        check_fit(self._source, kinds, self._form)
        endings = {kind: ENDINGS[kind][0] for kind in kinds}
        for kind in set(MAPS) & set(kinds):
            dtype = self._label_type if kind == "labels" and self._found._in_memory else np.uint8
            endings[kind] = f".{kind}{map_suffix(self._source, self._form, dtype)}"
        paths, source = (
            {kind: folder / (name + ending) for kind, ending in endings.items()},
            self._source.header.path,
        )
        for path in paths.values():
            if source is not None and path.resolve() == source.resolve():
                raise InputError(
                    f"{path} is the input, and is not overwritten: choose another name or folder"
                )
        return paths

    def write(self, paths: dict[str, Path]) -> None:
        """The labels come last, so that their presence means that the run has finished."""
        for kind in sorted(paths, key=lambda kind: (kind == "labels", kind != "confidence")):
            writer: Callable[[Path], None] = getattr(self, f"_write_{kind}")
            writer(paths[kind])

    @cached_property
    def _label_type(self) -> np.dtype:
        return np.min_scalar_type(int(self._found.labels.max()))

    def _write_map(self, path: Path, values: np.ndarray, dtype: Any, *, coloured: bool = False) -> None:
        levels = [replace(Mosaic.of(values), dtype=dtype)]
        write_labels(path, LabelImage(self._source.header, levels, coloured=coloured))

    def _write_labels(self, path: Path) -> None:
        if self._found._in_memory:
            return self._write_map(path, self._found.labels, self._label_type, coloured=True)
        from ..tiled.writing import write_tiled_labels

        write_tiled_labels(path, self._source, self._found._frames, coloured=True)

    def _write_confidence(self, path: Path) -> None:
        """From 1 for none to 255 for full confidence, since 0 marks invalid pixels."""
        levels = ((1.5 + 254 * self._found.confidence) * self._found.picture.valid).astype(np.uint8)
        if self._found._in_memory:
            return self._write_map(path, levels, np.uint8)
        from ..tiled.writing import write_lazy_map

        write_lazy_map(path, self._source, levels)

    def _write_overlay(self, path: Path) -> None:
        write_rgb(path, self._found.overlay(opacity=self._opacity))

    def _write_mean(self, path: Path) -> None:
        write_rgb(path, self._found.mean_colours())

    def _write_table(self, path: Path) -> None:
        from ..io.writers.tables import write_table

        write_table(path, self.table)

    def _write_sizes(self, path: Path) -> None:
        write_sizes(path, [self.shapes])

    def _write_polygons(self, path: Path) -> None:
        from ..io.writers.polygons import write_polygons

        found, table = self._found, self.table if self._measures else None
        write_polygons(
            path, self._source.header, found._frames, table, found.class_names, self._tolerance or 0
        )

    def _write_rois(self, path: Path) -> None:
        from ..io.writers.rois import write_rois

        found = self._found
        write_rois(path, self._source.header, found._frames, found.class_names, self._tolerance or 0)

    def _write_report(self, path: Path) -> None:
        from .reporting import write_single_report

        write_single_report(path, self._found, self.table)

    def _write_cutout(self, path: Path) -> None:
        from ..render.cutout import cutout

        write_rgb(path, cutout(self._source.header, self._found.labels))

    def _write_svg(self, path: Path) -> None:
        from ..io.writers.svg import write_svg

        write_svg(path, self._source.header, self._found.labels, self._tolerance)

    def _write_coco(self, path: Path) -> None:
        from ..io.writers.coco import write_coco

        found = self._found
        write_coco(
            path, self._source.header, found.labels, found._drawn_as, found.class_names, self._tolerance or 0
        )


def write_sizes(path: Path, tables: Sequence[dict[str, np.ndarray]]) -> None:
    """Draw the distribution of the diameters in these tables."""
    from ..render.sizes import size_chart

    write_rgb(path, size_chart(tables))
