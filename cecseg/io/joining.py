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
from .formats.metadata import Metadata
from .naming import stem
from .streaming import FileStream

_TOLERANCE = 1e-3  # share of a pixel's size by which files may differ, since headers round


@dataclass(frozen=True, eq=False)
class Part:
    """One file of a stack, without its pixels."""

    path: Path
    sizes: dict[str, int]  # along each of TZYXC
    dtype: np.dtype
    rgb: bool
    metadata: Metadata  # of the upright picture

    @classmethod
    def of(cls, picture: Picture, stream: FileStream) -> Part:
        """`picture` is any window of the stream."""
        sizes = dict.fromkeys("TZYX", 1) | stream.sizes | {"C": expanded(picture)[0].shape[-1]}
        metadata = replace(Metadata.of(picture), bar_rows=stream.metadata.bar_rows, origin=stream.origin)
        return cls(stream.path, sizes, picture.pixels.dtype, picture.rgb, metadata)

    @property
    def shape(self) -> str:
        words = {"T": "frames", "Z": "slices"}
        outer = [f"{self.sizes[axis]} {word} of " for axis, word in words.items() if self.sizes[axis] > 1]
        return f"{''.join(outer)}{self.sizes['Y']} x {self.sizes['X']} pixels"

    @property
    def samples(self) -> str:
        count = self.sizes["C"]
        kind = "RGB" if self.rgb else "one channel" if count == 1 else f"{count} channels"
        return f"{kind} of {self.dtype}"


def expanded(picture: Picture) -> tuple[np.ndarray, np.ndarray]:
    """The pixels with the axes TZYXC, and their validity with TZYX."""
    missing = [place for place, axis in enumerate("TZYXC") if axis not in picture.axes]
    spatial = [place for place in missing if place < 4]
    return np.expand_dims(picture.pixels, missing), np.expand_dims(picture.valid, spatial)


def check_fit(part: Part, first: Part, axis: str) -> None:
    """Refuse a file that cannot lie beside the first along `axis`."""
    own, wanted = part.metadata, first.metadata
    if part.shape != first.shape:
        problem = f"it has {part.shape}, not {first.shape}"
    elif axis != "C" and part.samples != first.samples:
        problem = f"it has {part.samples}, not {first.samples}"
    elif not _same_place(own.georeference, wanted.georeference):
        problem = "they do not lie on the same grid of the same map"
    elif own.spacing and wanted.spacing and not np.allclose(_metres(own), _metres(wanted), _TOLERANCE, 0):
        problem = f"its pixels measure {_pixel(own)}, not {_pixel(wanted)}"
    elif axis != "Z" and not _same_affine(own.affine, wanted.affine):
        problem = "they do not lie in the same place in the scanner"
    else:
        return
    beside = part.path.absolute().parent == first.path.absolute().parent
    names = [one.path.name if beside else one.path for one in (part, first)]
    raise InputError(f"{names[0]} does not fit in a stack with {names[1]}: {problem}")


def joined(arrays: Sequence[tuple[np.ndarray, np.ndarray]], parts: Sequence[Part], axis: str) -> Decoded:
    """Join `expanded` pixels. A pixel that lacks one of its channels is invalid."""
    place = "TZYXC".index(axis)
    samples = np.concatenate([values for values, _ in arrays], axis=place)
    model = "rgb" if parts[0].rgb and axis != "C" else "bands"
    decoded = Decoded(samples, "TZYXC", model, metadata=joined_metadata(parts, axis))
    masks = [valid for _, valid in arrays]
    if not all(mask.all() for mask in masks):
        decoded.valid = np.logical_and.reduce(masks) if axis == "C" else np.concatenate(masks, axis=place)
    return decoded


def joined_metadata(parts: Sequence[Part], axis: str) -> Metadata:
    """That of the first file, as far as it holds for the stack."""
    metadata = parts[0].metadata
    if axis == "C":
        return replace(metadata, channel_names=_channel_names(parts))
    if axis == "T":
        return metadata
    source = metadata.spacing_source
    if metadata.spacing and "Z" not in metadata.spacing:
        source = f"{source or 'the first file'}, with the slices taken to lie one pixel apart"
    return replace(metadata, spacing_source=source, affine=None, header=None)


def _channel_names(parts: Sequence[Part]) -> tuple[str, ...]:
    """The names that the files give their channels if those differ, or else names made of the files' own."""
    given = [name for part in parts for name in part.metadata.channel_names or ()]
    if len(set(given)) == sum(part.sizes["C"] for part in parts):
        return tuple(given)
    names = []
    for part, name in zip(parts, _distinctive([stem(part.path) for part in parts]), strict=True):
        count = part.sizes["C"]
        own = part.metadata.channel_names or (("red", "green", "blue") if part.rgb else range(count))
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
    allowed = pixel * _TOLERANCE * np.array([_TOLERANCE, _TOLERANCE, 10] * 2)
    return own.crs == wanted.crs and bool(
        (abs(np.subtract(own.transform, wanted.transform)) <= allowed).all()
    )


def _same_affine(own: np.ndarray | None, wanted: np.ndarray | None) -> bool:
    if own is None or wanted is None:
        return True
    return np.allclose(own, wanted, 0, 10 * _TOLERANCE * np.linalg.norm(wanted[:3, 0]))


def _sides(metadata: Metadata) -> list[float]:
    return [metadata.spacing[axis] for axis in "ZYX" if metadata.spacing and axis in metadata.spacing]


def _metres(metadata: Metadata) -> np.ndarray:
    return np.array(_sides(metadata)) * METRES.get(metadata.unit or "", 1.0)


def _pixel(metadata: Metadata) -> str:
    return f"{' x '.join(f'{side:g}' for side in _sides(metadata))} {metadata.unit or ''}".strip()
