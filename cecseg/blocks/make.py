"""The one chooser of blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.labels import renumber
from ..errors import InputError
from .pieces import connected_pieces

# SLIC's balance of place against colour, for colour that it has scaled to a range of 1.
_SLIC_COMPACTNESS = 0.1


def choose_blocks(
    choice: str | np.ndarray,
    colour: np.ndarray,
    valid: np.ndarray | None,
    cell: Sequence[float],
    auto: Callable[[], tuple[np.ndarray, int]],
) -> tuple[np.ndarray, int]:
    """The block map for a `blocks` option, and the number of its blocks. `auto` makes the mode's own."""
    if not isinstance(choice, str):
        return own_blocks(choice, colour.shape[1:], valid)
    return auto() if choice == "auto" else _named_blocks(choice, colour, valid, cell)


def _named_blocks(
    name: str, colour: np.ndarray, valid: np.ndarray | None, cell: Sequence[float]
) -> tuple[np.ndarray, int]:
    """A block map of connected "grid", "slic" or "pixels" blocks, and their number.

    `colour` holds planes (z, y, x), and `cell` is the size of a block along each axis, in pixels.
    """
    shape = colour.shape[1:]
    sizes = [
        1 if name == "pixels" else min(max(1, round(size)), side)
        for size, side in zip(cell, shape, strict=True)
    ]
    cells = [-(-side // size) for side, size in zip(shape, sizes, strict=True)]
    if name == "slic":
        from skimage.segmentation import slic

        # SLIC's own masking places its seeds very slowly, so the mask is applied afterwards.
        blocks = slic(
            np.moveaxis(colour, 0, -1),
            math.prod(cells),
            _SLIC_COMPACTNESS,
            spacing=max(cell) / np.array(cell, float),
            convert2lab=False,
        )
    else:
        z, y, x = (np.arange(side, dtype=np.int32) // size for side, size in zip(shape, sizes, strict=True))
        blocks = 1 + (z[:, None, None] * cells[1] + y[:, None]) * cells[2] + x
        if valid is None:
            return blocks, math.prod(cells)
    return connected_pieces(blocks if valid is None else blocks * valid)


def own_blocks(given: np.ndarray, shape: Sequence[int], valid: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The user's label map as a block map of `shape` (z, y, x). Every value, 0 too, is a block."""
    if given.dtype.kind not in "iub":
        raise InputError(f"blocks must be a map of integers; got {given.dtype}")
    if given.squeeze().shape != tuple(side for side in shape if side > 1):
        wanted = tuple(shape) if shape[0] > 1 else tuple(shape[1:])
        raise InputError(f"blocks must have the picture's shape {wanted}; got {given.shape}")
    inside = np.ones(shape, bool) if valid is None else valid
    blocks = np.zeros(shape, np.int32)
    blocks[inside] = renumber(given.reshape(shape)[inside]) + 1
    return blocks, int(blocks.max())
