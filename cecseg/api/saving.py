"""Write the chosen outputs of one segmentation."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..io.formats.label_image import LabelImage
from ..io.formats.png_writing import write_rgb
from ..io.labels import label_suffix, smallest, write_labels
from ..io.naming import ENDINGS, OBJECTS, Namer
from ..io.polygons import geometry_libraries, write_polygons
from ..io.tables import write_table
from ..modes.options import check_choice

if TYPE_CHECKING:
    from ..image.picture import Picture
    from .segmentation import Segmentation


def check_outputs(write: str | Iterable[str]) -> tuple[str, ...]:
    """The kinds of output in a list or a comma-separated string, refused if they cannot be written."""
    kinds = [kind.strip() for kind in write.split(",")] if isinstance(write, str) else list(write)
    for kind in kinds:
        check_choice("write", kind, ENDINGS)
    if "polygons" in kinds:
        geometry_libraries()
    return tuple(kind for kind in ENDINGS if kind in kinds)


def save(
    segmentation: Segmentation, folder: Path, name: str | None, write: str | Iterable[str], form: str | None
) -> dict[str, Path]:
    """Do what `Segmentation.save` describes."""
    kinds, source = check_outputs(write), segmentation._source
    if "polygons" in kinds:
        source.require_memory("polygons")
    suffix, labeller = _label_writer(segmentation, form)
    paths = _output_paths(source.header, segmentation.mode, folder, name, kinds, suffix)
    if "overlay" in paths:
        write_rgb(paths["overlay"], segmentation.overlay())
    if "mean" in paths:
        write_rgb(paths["mean"], segmentation.mean_colours())
    if "table" in paths:
        write_table(paths["table"], segmentation.table())
    if "polygons" in paths:
        write_polygons(paths["polygons"], source.header, segmentation.labels)
    # The labels come last, so that their presence means that the run has finished.
    if "labels" in paths:
        labeller(paths["labels"])
    return paths


def _label_writer(segmentation: Segmentation, form: str | None) -> tuple[str, Callable[[Path], None]]:
    """The ending of the labels' file, and the function that writes it."""
    source: Any = segmentation._source
    if segmentation._in_memory:
        if form is not None:
            raise InputError("format is for labels that were made in tiles")
        labels = smallest(segmentation.labels)
        return label_suffix(source.header, labels.dtype), lambda path: write_labels(
            path, LabelImage(source.header, [labels])
        )
    from ..tiled import writing

    if form is not None:
        check_choice("format", form, writing.FORMATS)
    return writing.label_suffix(source, form), lambda path: writing.write_tiled_labels(
        path, source, segmentation._frames
    )


def _output_paths(
    picture: Picture, mode: str, folder: Path, name: str | None, kinds: Iterable[str], suffix: str
) -> dict[str, Path]:
    """The path of each kind of output, where `suffix` is that of the labels. None is the input's."""
    if name is None:
        name = "image" if picture.path is None else Namer().name(picture.path)
        name += OBJECTS if mode == "objects" else ""
    endings = {kind: ".labels" + suffix if kind == "labels" else ENDINGS[kind][0] for kind in kinds}
    paths = {kind: folder / (name + ending) for kind, ending in endings.items()}
    for path in paths.values():
        if picture.path is not None and path.resolve() == picture.path.resolve():
            raise InputError(f"{path} is the input, and is not overwritten: choose another name or folder")
    return paths
