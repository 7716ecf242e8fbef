"""The names of outputs."""

import functools
import itertools
import os
import re
import unicodedata
from collections import defaultdict
from pathlib import Path

from .formats.registry import WRITTEN, is_zarr
from .walking import is_picture, is_picture_folder

ENDINGS = {
    "labels": tuple(f".labels{suffix}" for suffix in WRITTEN),
    "overlay": (".overlay.png",),
    "mean": (".mean.png",),
    "table": (".regions.csv",),
    "polygons": (".regions.geojson",),
    "cutout": (".cutout.png",),
    "svg": (".regions.svg",),
    "coco": (".coco.json",),
    "rois": (".rois.zip",),
    "confidence": tuple(f".confidence{suffix}" for suffix in WRITTEN),
    "sizes": (".sizes.png",),
    "report": (".report.html",),
}
#: These come between an input's name and an ending, for the results that are derived from its labels.
OBJECTS, CELLS, SPOTS = ".objects", ".cells", ".spots"
#: The outputs about all the pictures of a run.
SUMMARIES = ("summary.csv", "objects.csv", "groups.csv", "tracks.csv", "sizes.png", "report.html")

# An extension has a letter, unlike the last number of a DICOM identifier.
_EXTENSION = re.compile(r"(?<=.)(\.nii\.gz|\.ome\.(tiff?|btf|zarr)|\.\d*[a-z][a-z\d]*)$", re.IGNORECASE)


def stem(path: Path) -> str:
    """A file's name without its extension, which may be double, as in ``.nii.gz``."""
    return _EXTENSION.sub("", path.name)


class Namer:
    """Names outputs after their inputs. It lists each folder once, so make one for each run."""

    def __init__(self) -> None:
        self._by_stem = functools.cache(self._list)
        self._ignores_case = functools.cache(_ignores_case)

    def name(self, source: Path) -> str:
        """The stem, or the whole name where another picture in the same folder has that stem."""
        if os.path.isdir(source) and not is_zarr(source):  # noqa: PTH112 (the reader reports a bad name)
            return source.name
        folder = source.parent
        for other in self._by_stem(folder).get(self._fold(folder, stem(source)), ()):
            if self._fold(folder, other.name) == self._fold(folder, source.name):
                continue
            if is_picture_folder(other) if os.path.isdir(other) else is_picture(other):  # noqa: PTH112
                return source.name
        return stem(source)

    def identity(self, path: Path) -> str:
        """A key that is equal for two paths if writing one would replace the other."""
        folder = path.parent.resolve()
        return self._fold(folder, str(folder / path.name))

    def _fold(self, folder: Path, text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold() if self._ignores_case(folder) else text

    def _list(self, folder: Path) -> dict[str, list[Path]]:
        entries = defaultdict(list)
        for entry in _entries(folder):
            entries[self._fold(folder, stem(entry))].append(entry)
        return entries


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:  # It does not exist yet, or its files can be opened but not listed.
        return []


def _ignores_case(folder: Path) -> bool:
    """Ask the file system, by looking up an existing name in the other case."""
    folder = folder.resolve()
    entries = _entries(folder)
    for path in itertools.chain(entries, [folder], folder.parents):
        if path.name != path.name.swapcase() and os.path.lexists(path):
            twin = path.with_name(path.name.swapcase())
            return os.path.lexists(twin) and twin.name not in {other.name for other in _entries(path.parent)}
    return False
