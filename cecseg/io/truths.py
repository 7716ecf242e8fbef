"""Read ground truth, which is a label picture or a BSDS file, and find a picture's files in a folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..scores.truth import Truth
from .naming import stem
from .reading import read_labels
from .walking import walk
from .writers.labels import made_by_cecseg

_LABELS = ".labels"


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


def read_truths(path: str | Path) -> list[Truth]:
    """Return every labelling in a file."""
    path = Path(path)
    if _is_bsds(path):
        return _read_bsds(path)
    return [Truth(read_labels(path))]


class _Mirror:
    """A folder whose subfolders mirror those of the pictures."""

    def __init__(self, folder: Path, pictures: Path) -> None:
        self._folder, self._pictures = folder, pictures
        # Beside the pictures, a file with a picture's own stem is a picture.
        self._beside = folder.samefile(pictures)
        self._by_stem: dict[Path, list[Path]] = {}
        for path in walk(folder, endings=(".mat",)):
            self._by_stem.setdefault(path.with_name(stem(path)), []).append(path)

    def _named(self, picture: Path, name: str) -> list[Path]:
        """The files with the stem `name`, in the subfolder that mirrors the picture's."""
        found = self._by_stem.get(self._folder / picture.parent.relative_to(self._pictures) / name, [])
        return [path for path in found if path.resolve() != picture.resolve()]


class TruthFolder(_Mirror):
    def of(self, picture: Path) -> list[Path]:
        """The files ``NAME.*`` and ``NAME.truth.*`` for the picture ``NAME.*``, or else corrected labels."""
        bare = [one for one in self._named(picture, stem(picture)) if not self._beside or _is_bsds(one)]
        found = sorted(bare + self._named(picture, f"{stem(picture)}.truth"))
        return found if found or self._beside else self._named(picture, stem(picture) + _LABELS)

    def of_labels(self, labels: Path) -> list[Path]:
        """The same for the label map ``NAME.labels.*`` or ``NAME.*``."""
        name = stem(labels).removesuffix(_LABELS)
        # Where two pictures share a stem, their labels keep the picture's extension.
        return self.of(labels.with_name(f"{name}.png")) or self.of(labels.with_name(name))


class LabelFolder(_Mirror):
    def of(self, picture: Path) -> Path | None:
        """The file ``NAME.labels.*``, or else ``NAME.*``, for the picture ``NAME.*``."""
        names = [picture.name + _LABELS, stem(picture) + _LABELS]
        for name in names if self._beside else [*names, stem(picture)]:
            found = [path for path in self._named(picture, name) if not _is_bsds(path)]
            if len(found) > 1:
                raise InputError(f"{found[0]} and {found[1]} could both be the labels of {picture}")
            if found:
                return found[0]
        return None

    def files(self) -> list[Path]:
        """Those named ``*.labels.*``. If there are none, all but truths and cecseg's other outputs."""
        paths = [path for paths in self._by_stem.values() for path in paths if not _is_bsds(path)]
        named = [path for path in paths if stem(path).endswith(_LABELS)]
        return named or [
            path for path in paths if not (stem(path).endswith(".truth") or made_by_cecseg(path))
        ]


def _is_bsds(path: Path) -> bool:
    return path.suffix.lower() == ".mat"
