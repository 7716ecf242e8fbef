"""Check that the files of a stack fit together, and join their pixels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..image.picture import Georeference, Picture
from ..image.units import METRES
from .formats.decoded import Decoded
from .naming import stem

_SAME = 1e-3  # of a pixel's size


@dataclass(frozen=True, eq=False)
class Part:
    """One file of a stack: its size along each of TZYXC, and a picture that keeps all but its pixels."""

    sizes: dict[str, int]
    picture: Picture
    bar_rows: int | None  # as in `Decoded`

    @classmethod
    def of(cls, picture: Picture, bar_rows: int | None) -> Part:
        sizes = dict(zip("TZYXC", expanded(picture)[0].shape, strict=True))
        return cls(
            sizes,
            replace(picture, pixels=np.empty(0, picture.pixels.dtype), valid=np.empty(0, bool)),
            bar_rows,
        )

    @property
    def path(self) -> Path:
        return self.picture.path or Path()

    @property
    def shape(self) -> str:
        words = {"T": "frames", "Z": "slices"}
        outer = [f"{self.sizes[axis]} {word} of " for axis, word in words.items() if self.sizes[axis] > 1]
        return f"{''.join(outer)}{self.sizes['Y']} x {self.sizes['X']} pixels"

    @property
    def samples(self) -> str:
        count = self.sizes["C"]
        kind = "RGB" if self.picture.rgb else "one channel" if count == 1 else f"{count} channels"
        return f"{kind} of {self.picture.pixels.dtype}"


def expanded(picture: Picture) -> tuple[np.ndarray, np.ndarray]:
    """The pixels with the axes TZYXC, and their validity with TZYX."""
    missing = [place for place, axis in enumerate("TZYXC") if axis not in picture.axes]
    spatial = [place for place in missing if place < 4]
    return np.expand_dims(picture.pixels, missing), np.expand_dims(picture.valid, spatial)


def check_fit(part: Part, first: Part, axis: str) -> None:
    """Refuse a file that cannot lie beside the first along `axis`."""
    own, wanted = part.picture, first.picture
    if part.shape != first.shape:
        problem = f"it has {part.shape}, not {first.shape}"
    elif axis != "C" and part.samples != first.samples:
        problem = f"it has {part.samples}, not {first.samples}"
    elif not _same_place(own.georeference, wanted.georeference):
        problem = "they do not lie on the same grid of the same map"
    elif own.spacing and wanted.spacing and not np.allclose(_metres(own), _metres(wanted), _SAME, 0):
        problem = f"its pixels measure {_pixel(own)}, not {_pixel(wanted)}"
    elif axis != "Z" and not _same_affine(own.affine, wanted.affine):
        problem = "they do not lie in the same place in the scanner"
    else:
        return
    beside = part.path.absolute().parent == first.path.absolute().parent
    names = [one.path.name if beside else one.path for one in (part, first)]
    raise InputError(f"{names[0]} does not fit in a stack with {names[1]}: {problem}")


def joined(
    arrays: Sequence[tuple[np.ndarray, np.ndarray]], first: Part, axis: str, names: tuple[str, ...] | None
) -> Decoded:
    """Join `expanded` pixels. A pixel that lacks one of its channels is invalid."""
    picture, place = first.picture, "TZYXC".index(axis)
    samples = np.concatenate([values for values, _ in arrays], axis=place)
    decoded = Decoded(samples, "TZYXC", "rgb" if picture.rgb and axis != "C" else "bands")
    masks = [valid for _, valid in arrays]
    if not all(mask.all() for mask in masks):
        decoded.valid = np.logical_and.reduce(masks) if axis == "C" else np.concatenate(masks, axis=place)
    decoded.georeference, decoded.channel_names = picture.georeference, names
    if axis != "Z":
        decoded.affine, decoded.header = picture.affine, picture.header
    if picture.spacing is not None:
        decoded.spacing = dict(zip("XYZ", picture.spacing[::-1], strict=False))
        decoded.unit, decoded.spacing_source = picture.unit, picture.spacing_source
        if axis == "Z" and "Z" not in decoded.spacing:
            source = picture.spacing_source or "the first file"
            decoded.spacing_source = f"{source}, with the slices taken to lie one pixel apart"
    return decoded


def channel_names(parts: Sequence[Part], axis: str) -> tuple[str, ...] | None:
    """The names that the files give their channels if those differ, or else names made of the files' own."""
    if axis != "C":
        return parts[0].picture.channel_names
    given = [name for part in parts for name in part.picture.channel_names or ()]
    if len(set(given)) == sum(part.sizes["C"] for part in parts):
        return tuple(given)
    names = []
    for part, name in zip(parts, _distinctive([stem(part.path) for part in parts]), strict=True):
        count, picture = part.sizes["C"], part.picture
        own = picture.channel_names or (("red", "green", "blue") if picture.rgb else range(count))
        names += [name] if count == 1 else [f"{name} {channel}" for channel in own]
    return tuple(names)


def _distinctive(stems: list[str]) -> list[str]:
    """Drop the first words while all names share them, but leave no name that looks like a number."""
    while True:
        splits = [re.fullmatch(r"(.+?)[-_. ]+([^\W\d_].*)", name) for name in stems]
        if len(stems) < 2 or not all(splits) or len({split[1] for split in splits if split}) > 1:
            return stems
        stems = [split[2] for split in splits if split]


def _same_place(own: Georeference | None, wanted: Georeference | None) -> bool:
    if own is None or wanted is None:
        return own is wanted
    if own.transform is None or wanted.transform is None:
        return own.transform is wanted.transform and own.crs == wanted.crs
    pixel = np.hypot(wanted.transform[0], wanted.transform[3])
    # An error in the size of a pixel adds up across the picture, unlike one in the corner.
    allowed = pixel * _SAME * np.array([_SAME, _SAME, 10] * 2)
    return own.crs == wanted.crs and bool(
        (abs(np.subtract(own.transform, wanted.transform)) <= allowed).all()
    )


def _same_affine(own: np.ndarray | None, wanted: np.ndarray | None) -> bool:
    if own is None or wanted is None:
        return True
    return np.allclose(own, wanted, 0, 10 * _SAME * np.linalg.norm(wanted[:3, 0]))


def _metres(picture: Picture) -> np.ndarray:
    return np.array(picture.spacing) * METRES.get(picture.unit or "", 1.0)


def _pixel(picture: Picture) -> str:
    return f"{' x '.join(f'{side:g}' for side in picture.spacing or ())} {picture.unit or ''}".strip()
