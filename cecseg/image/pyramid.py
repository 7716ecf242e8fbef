"""From full size down to a working size and back: exact halvings, then one area reduction.

Halving is local, so tiles whose corners lie on multiples of the total factor give exactly the
pixels that the whole picture gives.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ..core.jit import dense, kernel
from .boxes import Box, strips, whole
from .raster import Raster
from .threads import in_threads

Shape = tuple[int, int, int]
# A reduction by less than this would only blur.
_LEAST_REDUCTION = 1.2


@dataclass(frozen=True)
class Reduction:
    """The factors (1 or 2 for each axis) of each halving, and the shape after the last reduction."""

    halvings: tuple[Shape, ...]
    working: tuple[int, ...]


def plan_reduction(shape: Sequence[int], spacing: Sequence[float], pixels: float) -> Reduction:
    """Reduce to about `pixels` pixels, as nearly cubic as they can be without enlarging an axis."""
    sides, steps = np.array(shape), np.array(spacing, float)
    size = 1.0
    while (excess := np.maximum(sides * np.minimum(steps / size, 1), 1).prod() / pixels) > 1.0001:
        size *= excess ** (1 / 3)
    halvings = []
    while (factors := np.where((2 * steps <= size * 1.02) & (sides > 1), 2, 1)).max() > 1:
        halvings.append(tuple(factors.tolist()))
        sides, steps = -(-sides // factors), steps * factors
    if size / steps[sides > 1].min(initial=size) >= _LEAST_REDUCTION:
        sides = np.maximum(np.rint(sides * np.minimum(steps / size, 1)), 1).astype(int)
    return Reduction(tuple(halvings), tuple(sides.tolist()))


def halve(levels: Raster, factors: Shape) -> Raster:
    """The mean of the valid pixels in each cell of this shape. A cell with any of them is valid."""
    shape = tuple(-(-side // factor) for side, factor in zip(levels.shape, factors, strict=True))
    values = np.empty((*shape, levels.values.shape[-1]), np.uint16)
    valid = np.empty(shape if levels.valid is not None else (0, 0, 0), bool)
    source = dense(levels.values, np.uint16)
    # OpenCV is quicker where it applies, and for these channel counts it rounds alike.
    plain = levels.valid is None and factors == (1, 2, 2) and len(source) == 1 and source.shape[3] in (1, 3)
    mask = valid if levels.valid is None else dense(levels.valid, bool)

    def halve_lines(lines: slice) -> None:
        if plain:
            part = source[0, 2 * lines.start : 2 * lines.stop]
            if len(part) % 2 or part.shape[1] % 2:
                part = cv2.copyMakeBorder(part, 0, len(part) % 2, 0, part.shape[1] % 2, cv2.BORDER_REPLICATE)
            cv2.resize(part, (shape[2], len(part) // 2), values[0, lines], interpolation=cv2.INTER_AREA)
            return
        sums, counts = np.empty(source[0, 0].size, np.int32), np.empty(levels.shape[2], np.int32)
        _halve(source, mask, *factors, lines.start, lines.stop, sums, counts, values, valid)

    in_threads(halve_lines, strips(shape[0] * shape[1], levels.shape[2]))
    return Raster(
        values, None if levels.valid is None else valid, reduced_spacing(levels.spacing, factors, shape)
    )


def reduce(levels: Raster, shape: Sequence[int], box: Box = (), full: Sequence[int] = ()) -> Raster:
    """The area mean of the valid pixels, in any smaller shape.

    With a `box` of that shape only it is made, from the `levels` under it in a frame of shape `full`.
    """
    box, full = box or whole(shape), full or levels.shape
    planes = [*np.moveaxis(levels.values, -1, 0), *([] if levels.valid is None else [levels.valid])]
    for axis, (part, old, new) in enumerate(zip(box, full, shape, strict=True)):
        if old != new:
            edges = np.arange(part.start, part.stop + 1) * old / new - part.start * old // new
            planes = [area_means(plane, edges, axis) for plane in planes]
    valid = None if levels.valid is None else planes[-1] > 1e-6
    share = 1 if valid is None else np.maximum(planes.pop(), 1e-6)[..., None]
    means = np.rint((np.stack(planes, axis=-1) / share).clip(0, 65535)).astype(np.uint16)
    return Raster(means, valid, reduced_spacing(levels.spacing, np.divide(full, shape).tolist(), shape))


def covering(coarse: int, fine: int) -> np.ndarray:
    """For each of `fine` pixels along an axis, which of the `coarse` ones a step above covers its centre."""
    places = np.arange(fine)
    return places // 2 if coarse == math.ceil(fine / 2) else (2 * places + 1) * coarse // (2 * fine)


def enlarge(labels: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Undo one step of a pyramid: each pixel of `shape` takes the label that covers its centre."""
    sources = [covering(old, new) for old, new in zip(labels.shape, shape, strict=True)]
    lines = (sources[0][:, None] * labels.shape[1] + sources[1]).ravel()
    old_lines, result = labels.reshape(-1, labels.shape[2]), np.empty((len(lines), shape[2]), labels.dtype)

    def fill(band: slice) -> None:
        used, copies = np.unique(lines[band], return_inverse=True)
        widened = np.take(old_lines[used], sources[2], axis=1, mode="clip")
        np.take(widened, copies, axis=0, out=result[band], mode="clip")

    in_threads(fill, strips(len(lines), shape[2]))
    return result.reshape(shape)


def reduced_spacing(
    spacing: Sequence[float], factors: Sequence[float], shape: Sequence[int]
) -> tuple[float, float, float]:
    """The relative spacing after a reduction by `factors` to `shape`."""
    steps, long = np.multiply(spacing, factors), np.array(shape) > 1
    relative = np.where(long, steps / steps[long].min(initial=np.inf), 1.0)
    # Rounding a side to whole pixels must not make square pixels oblong.
    z, y, x = np.where(relative < 1.05, 1.0, relative).tolist()
    return z, y, x


def area_means(plane: np.ndarray, edges: np.ndarray, axis: int) -> np.ndarray:
    """The mean between each two `edges` along an axis."""
    first, width = np.floor(edges[:-1]).astype(int), edges[1] - edges[0]
    total = np.zeros(1, np.float32)
    for at in (first + step for step in range(math.ceil(width) + 1)):
        shares = (np.minimum(at + 1, edges[1:]) - np.maximum(at, edges[:-1])).clip(0) / width
        shares = shares.astype(np.float32).reshape(-1, *[1] * (2 - axis))
        total = total + np.take(plane, at, axis, mode="clip") * shares
    return total


@kernel
def _halve(
    source: np.ndarray,
    mask: np.ndarray,
    deep: int,
    down: int,
    across: int,
    start: int,
    stop: int,
    sums: np.ndarray,
    counts: np.ndarray,
    values: np.ndarray,
    valid: np.ndarray,
) -> None:
    """Fill these lines of `values` and, unless `mask` is empty, `valid`. Invalid `source` must be 0."""
    depth, height, width, channels = source.shape
    for turn in range(start, stop):
        z, y = turn // values.shape[1], turn % values.shape[1]
        for at in range(len(sums)):
            sums[at] = 0
        for x in range(width):
            counts[x] = 0
        for slab in range(z * deep, min(z * deep + deep, depth)):
            for line in range(y * down, min(y * down + down, height)):
                row = source[slab, line].flat
                for at in range(len(sums)):
                    sums[at] += row[at]
                for x in range(width):
                    counts[x] += mask[slab, line, x] if mask.size else 1
        for x in range(values.shape[2]):
            left = np.uint64(x * across)
            right = np.uint64(min(x * across + across, width) - 1)
            count = counts[left] + counts[right]
            share = np.float32(1) / np.float32(max(count, 1))
            for channel in range(np.uint64(channels)):
                total = (
                    sums[left * np.uint64(channels) + channel] + sums[right * np.uint64(channels) + channel]
                )
                values[z, y, x, channel] = np.int32(np.float32(total) * share + np.float32(0.5))
            if mask.size:
                valid[z, y, x] = count > 0
