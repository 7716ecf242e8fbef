"""Read ground truth, which is a label picture, outlines or a BSDS file, and find a picture's in a folder."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..image.picture import Picture
from ..modes.options import MAX_PIXELS
from ..scores.truth import Truth
from .formats.decoded import Request
from .marks import read_map
from .naming import stem
from .outlines import is_outline_file
from .ownership import is_output
from .reading import read_labels
from .streaming import open_file
from .unrecorded import is_untouched
from .walking import walk

#: What outlines can be drawn on: a picture, a label map's file, or a shape.
Canvas = Picture | str | os.PathLike[str] | tuple[int, ...]

_LABELS = ".labels"
# A folder's ``.json`` files are mostly records and models, so they are not looked at.
_OUTLINE_ENDINGS = (".geojson", ".roi", ".zip")
# What follows NAME in the outlines that we write, and in the ROI Manager's usual name.
_OUTLINE_MARKS = re.compile(r"(\.regions|\.rois|_rois|[._-]RoiSet)$")


def _read_bsds(path: Path) -> list[Truth]:
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            contents = loadmat(file, variable_names=["groundTruth"])
    except Exception as error:  # SciPy answers damaged files with many kinds of error.
        cause = getattr(error, "strerror", None) or "it is damaged, or not a MATLAB file of version 5 to 7"
        raise InputError(f"cannot read {path}: {cause}") from error
    try:
        truths = [
            Truth(
                np.ascontiguousarray(cell["Segmentation"].item()),
                np.ascontiguousarray(cell["Boundaries"].item() != 0),
            )
            for cell in contents["groundTruth"].ravel()
        ]
    except (KeyError, IndexError, TypeError, ValueError):
        truths = []
    if not truths or any(truth.labels.shape != np.asarray(truth.boundaries).shape for truth in truths):
        raise InputError(
            f"{path} is not a BSDS truth: it needs groundTruth cells with Segmentation and Boundaries"
        )
    return truths


def read_truths(path: str | Path, like: Canvas | None = None) -> list[Truth]:
    """Return every labelling in a file. Outlines are drawn on `like`."""
    path = Path(path)
    if _is_bsds(path):
        return _read_bsds(path)
    return [Truth(read_result(path, like))]


def read_result(path: str | os.PathLike[str], like: Canvas | None = None) -> np.ndarray:
    """Return the labels in a file that is to be scored. Outlines are drawn on `like`."""
    if not is_outline_file(path):
        return read_labels(path)
    if like is None or is_outline_file(like):
        raise InputError(f"{path}: outlines have no size, so they can only be scored against a label map")
    return read_map(path, _as_picture(like), "truth")


def _as_picture(like: Canvas) -> Picture:
    if isinstance(like, Picture):
        return like
    if isinstance(like, tuple):
        return Picture(np.broadcast_to(0, like), np.broadcast_to(True, like), "TZYX"[-len(like) :])
    if _is_bsds(Path(like)):
        return _as_picture(_read_bsds(Path(like))[0].labels.shape)
    return open_file(Path(like), Request(MAX_PIXELS, labels=True)).whole()


class _Mirror:
    """A folder whose subfolders mirror those of the pictures."""

    def __init__(self, folder: Path, pictures: Path) -> None:
        self._folder, self._pictures = folder, pictures
        # Beside the pictures, a file with a picture's own stem is a picture.
        self._beside = folder.samefile(pictures)
        self._by_stem: dict[Path, list[Path]] = {}
        self._outlines: dict[Path, list[Path]] = {}
        for path in walk(folder, endings=(".mat", *_OUTLINE_ENDINGS)):
            if is_outline_file(path):
                self._outlines.setdefault(path.with_name(_OUTLINE_MARKS.sub("", stem(path))), []).append(path)
            else:
                self._by_stem.setdefault(path.with_name(stem(path)), []).append(path)

    def _named(self, picture: Path, name: str) -> list[Path]:
        """The files with the stem `name`, in the subfolder that mirrors the picture's."""
        found = self._by_stem.get(self._folder / picture.parent.relative_to(self._pictures) / name, [])
        return [path for path in found if path.resolve() != picture.resolve()]

    def _outlined(self, picture: Path, name: str) -> list[Path]:
        """The same for outline files."""
        return self._outlines.get(self._folder / picture.parent.relative_to(self._pictures) / name, [])


class TruthFolder(_Mirror):
    def of(self, picture: Path) -> list[Path]:
        """The files ``NAME.*`` and ``NAME.truth.*`` for the picture ``NAME.*``, or else corrected labels.

        Outline files count only if there is no label map.
        """
        bare = [one for one in self._named(picture, stem(picture)) if not self._beside or _is_bsds(one)]
        found = sorted(bare + self._named(picture, f"{stem(picture)}.truth"))
        if not found and not self._beside:
            found = self._named(picture, stem(picture) + _LABELS)
        if found:
            return found
        outlines = self._outlined(picture, stem(picture)) + self._outlined(picture, f"{stem(picture)}.truth")
        # Beside the pictures, outlines with the name of our outputs are results.
        return [
            path for path in outlines if not (self._beside and stem(path).endswith((".regions", ".rois")))
        ]

    def of_labels(self, labels: Path) -> list[Path]:
        """The same for the label map ``NAME.labels.*`` or ``NAME.*``."""
        name = stem(labels).removesuffix(_LABELS)
        # Where two pictures share a stem, their labels keep the picture's extension.
        return self.of(labels.with_name(f"{name}.png")) or self.of(labels.with_name(name))


class LabelFolder(_Mirror):
    """A folder with one file of labels for each picture. `roles` are infixes such as ".mask"."""

    def __init__(self, folder: Path, pictures: Path, roles: Sequence[str] = ()) -> None:
        super().__init__(folder, pictures)
        self._roles = roles

    def of(self, picture: Path) -> Path | None:
        """For the picture ``NAME.*``, the first of ``NAME.ROLE.*``, ``NAME.labels.*``, ``NAME.*`` and
        ``NAME.truth.*``. Each may be a label map or an outline file.
        """
        for candidates in self._candidates(picture):
            found = [path for path in candidates if not _is_bsds(path)]
            if len(found) > 1:
                raise InputError(f"{found[0]} and {found[1]} could both be the labels of {picture}")
            if found:
                return self._corrected(picture, found[0])
        return None

    def _corrected(self, picture: Path, labels: Path) -> Path:
        """Our labels are written last, so outlines beside them that are newer have been corrected."""
        outlines = self._outlined(picture, stem(labels).removesuffix(_LABELS))
        newest = max([labels, *outlines], key=lambda path: path.stat().st_mtime)
        is_correction = newest != labels and not is_untouched(newest) and is_untouched(labels)
        return newest if is_correction else labels

    def _candidates(self, picture: Path) -> Iterator[list[Path]]:
        for infix in (*self._roles, _LABELS, "", ".truth"):
            for name in (picture.name + infix, stem(picture) + infix):
                if infix or not self._beside:
                    yield self._named(picture, name)
                yield self._outlined(picture, name)

    def files(self) -> list[Path]:
        """Those named ``*.labels.*``. If there are none, all but truths and cecseg's other outputs."""
        paths = [path for paths in self._by_stem.values() for path in paths if not _is_bsds(path)]
        named = [path for path in paths if stem(path).endswith(_LABELS)]
        return named or [path for path in paths if not (stem(path).endswith(".truth") or is_output(path))]


def _is_bsds(path: Path) -> bool:
    return path.suffix.lower() == ".mat"
