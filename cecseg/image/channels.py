"""Choose some of a picture's channels, or the stains of a section."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import InputError
from .boxes import strips
from .depth import white_level
from .picture import Picture

STAINS = ("hematoxylin", "eosin", "dab")
_COLOURS = ("red", "green", "blue")
# Darker pixels count as this share of white, which is an optical density of 2.4 at any bit depth.
_DARKEST = 1 / 255


@dataclass(frozen=True)
class Selection:
    """Channels by their index, or stains by their name. `wanted` is the choice as the user made it."""

    wanted: tuple[int | str, ...]
    picks: tuple[int | str, ...]
    white: float = 255.0  # the value of bare glass, against which stains are measured
    legacy_stains: bool = False  # stains are on the scale of `rgb2hed`, as in models of versions 1 and 2

    @classmethod
    def of(cls, wanted: Any, picture: Picture) -> Selection:
        """Look up indices from 0, the file's names, or stains. Names are matched in any case."""
        items = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        picks = tuple(_pick(item, picture) for item in items)
        if not picks or len(set(picks)) < len(picks):
            raise InputError(
                f"channels (--channels) must name one channel or more, each once; got {wanted!r}"
            )
        return cls(tuple(item if isinstance(item, str) else int(item) for item in items), picks)

    @property
    def stains(self) -> tuple[str, ...]:
        return tuple(pick for pick in self.picks if isinstance(pick, str))

    def with_white(self, highest: float, dtype: np.dtype) -> Selection:
        """The selection for a picture whose `highest` valid value is this."""
        return replace(self, white=white_level(highest, dtype))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The chosen channels of values whose last axis holds them all. Stains are optical densities."""
        if not self.stains:
            return values[..., np.array(self.picks, int)]
        flat = values.reshape(-1, 3)
        result = np.empty((len(flat), len(self.picks)), np.float32)
        for part in strips(len(flat), 3):
            with np.errstate(invalid="ignore"):  # Invalid pixels hold anything.
                densities = self._densities(flat[part])
            for column, pick in enumerate(self.picks):
                result[part, column] = (
                    densities[:, STAINS.index(pick)] if isinstance(pick, str) else flat[part, pick]
                )
        return result.reshape(*values.shape[:-1], -1)

    def _densities(self, colours: np.ndarray) -> np.ndarray:
        """Colour deconvolution (Ruifrok and Johnston, 2001) of the optical densities -log10(I / I0)."""
        from skimage.color import hed_from_rgb, rgb2hed

        if self.legacy_stains:
            return rgb2hed(colours)
        absorbed = -np.log10(np.maximum(colours / self.white, _DARKEST))
        return np.maximum(absorbed @ hed_from_rgb, 0)

    def applied(self, picture: Picture, *, header: bool = False) -> Picture:
        """The picture with only these channels. A `header` keeps its placeholders for pixels."""
        values = picture.pixels if "C" in picture.axes else picture.pixels[..., None]
        if header:
            chosen = self(np.zeros(values.shape[-1], values.dtype))
            values = np.broadcast_to(chosen, (*values.shape[:-1], len(chosen)))
        else:
            values = self(values)
        known = picture.channel_names or (_COLOURS if picture.rgb else None)
        names = known and tuple(pick if isinstance(pick, str) else known[pick] for pick in self.picks)
        several = len(self.picks) > 1
        return replace(
            picture,
            pixels=values if several else values[..., 0],
            axes=picture.axes.removesuffix("C") + ("C" if several else ""),
            rgb=picture.rgb and self.picks == (0, 1, 2),
            channel_names=names,
        )


def _pick(item: object, picture: Picture) -> int | str:
    count, subject = picture.pixels.shape[-1] if "C" in picture.axes else 1, picture.path or "the picture"
    names = picture.channel_names or (_COLOURS if picture.rgb else ())
    if isinstance(item, Integral) and not isinstance(item, bool) and 0 <= int(item) < count:
        return int(item)
    if (
        isinstance(item, Integral) and str(item) in names
    ):  # A wavelength, which the command took for an index.
        item = str(item)
    if isinstance(item, str):
        matches = [at for at, name in enumerate(names) if name == item] or [
            at for at, name in enumerate(names) if name.casefold() == item.casefold()
        ]
        if len(matches) > 1:
            raise InputError(
                f"{subject} has several channels named {item!r}: give one of the numbers {matches}"
            )
        if matches:
            return matches[0]
        if item.casefold() in STAINS:
            if not picture.rgb or picture.pixels.dtype.kind not in "uf":
                raise InputError(f"{subject} is no RGB picture, so it has no {item} to separate")
            return item.casefold()
    known = [f"{at} ({name})" for at, name in enumerate(names)] or [
        "0" if count == 1 else f"0 to {count - 1}"
    ]
    if picture.rgb:
        known += STAINS
    raise InputError(f"{subject} has no channel {item!r}; it has {', '.join(known)}")
