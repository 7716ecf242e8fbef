"""Mean field: each pixel's share in each class, from its own evidence and its neighbours' shares.

Slices are framed by one invalid pixel. A slice is then one long line in which a neighbour lies at a
fixed distance, so the loops vectorise however short the rows are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.jit import kernel

# Pixels worked on at a time, so that the lines of all classes stay in the processor's first cache.
_CHUNK = 512


def framed(values: np.ndarray) -> np.ndarray:
    """A C-ordered copy with a frame of zeros around the last two axes."""
    result = np.zeros((*values.shape[:-2], values.shape[-2] + 2, values.shape[-1] + 2), values.dtype)
    unframed(result)[:] = values
    return result


def unframed(values: np.ndarray) -> np.ndarray:
    return values[..., 1:-1, 1:-1]


def neighbour_taps(shape: Sequence[int], spacing: Sequence[float]) -> np.ndarray:
    """The weights (axis, 2) of a pixel and of each of its two neighbours. The three sum to 1."""
    sides = [1 / step if side > 1 else 0.0 for side, step in zip(shape, spacing, strict=True)]
    return np.array([[1 / (1 + 2 * side), side / (1 + 2 * side)] for side in sides], np.float32)


def mean_field(
    evidence: np.ndarray,
    valid: np.ndarray,
    taps: np.ndarray,
    coupling: float,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    """One round: write to `out` shares in proportion to ``exp(evidence + coupling * mean share around)``.

    All pixels change at once, so a round carries influence one pixel further. Invalid pixels have no
    share. The arrays are C-ordered and `framed`: float32 (class, z, y, x), and `valid` (z, y, x).
    """
    classes, depth, _, width = evidence.shape
    evidence, shares, out = (one.reshape(classes, depth, -1) for one in (evidence, shares, out))
    out[..., : width + 1] = out[..., -width - 1 :] = 0.0
    lines = np.empty((classes + 3, _CHUNK + 2), np.float32)
    _round(evidence, valid.reshape(depth, -1), width, taps, np.float32(coupling), shares, lines, out)


def strongest(shares: np.ndarray) -> np.ndarray:
    """``shares.argmax(axis=0)`` as int32, which NumPy does slowly."""
    result = np.zeros(shares.shape[1:], np.int32)
    flat = np.require(shares, np.float32, ["C", "W"]).reshape(len(shares), -1)
    _strongest(flat, np.empty(_CHUNK, np.float32), result.reshape(-1))
    return result


@kernel
def _strongest(shares: np.ndarray, top: np.ndarray, result: np.ndarray) -> None:
    for start in range(0, len(result), _CHUNK):
        best = result[start : start + _CHUNK]
        for index in range(len(shares)):
            line = shares[index, start:]
            for x in range(len(best)):
                higher = (index == 0) | (line[x] > top[x])
                best[x] = index if higher else best[x]
                top[x] = line[x] if higher else top[x]


@kernel
def _round(
    evidence: np.ndarray,
    valid: np.ndarray,
    width: int,
    taps: np.ndarray,
    coupling: np.float32,
    shares: np.ndarray,
    lines: np.ndarray,
    result: np.ndarray,
) -> None:
    """Write the next shares (class, z, pixel) to `result`, but for the frame's first and last row."""
    classes, depth, pixels = evidence.shape
    around, top, total = lines[0], lines[1], lines[2]
    centre, side = coupling * taps[2, 0], coupling * taps[2, 1]
    for z in range(depth):
        for start in range(width + 1, pixels - width - 1, _CHUNK):
            size = min(_CHUNK, pixels - width - 1 - start)
            for x in range(size):
                top[x], total[x] = -np.inf, 0.0
            for index in range(classes):
                for x in range(size + 2):
                    around[x] = 0.0
                for slab in range(max(z - 1, 0), min(z + 2, depth)):
                    weight, plane = taps[0, abs(slab - z)], shares[index, slab]
                    level, other = weight * taps[1, 0], weight * taps[1, 1]
                    above, here, below = (
                        plane[start - 1 - width :],
                        plane[start - 1 :],
                        plane[start - 1 + width :],
                    )
                    for x in range(size + 2):
                        around[x] += level * here[x] + other * (above[x] + below[x])
                own, line = evidence[index, z, start:], lines[3 + index]
                for x in range(size):
                    line[x] = own[x] + centre * around[x + 1] + side * (around[x] + around[x + 2])
                for x in range(size):
                    top[x] = line[x] if line[x] > top[x] else top[x]
            for index in range(classes):
                line = lines[3 + index]
                for x in range(size):
                    # (1 + t / 32) ** 32 stands for exp(t) and vectorises. Its floor avoids subnormals.
                    value = np.float32(1.0) + (line[x] - top[x]) * np.float32(1 / 32)
                    value = value if value > np.float32(0.4) else np.float32(0.4)
                    for _ in range(5):
                        value *= value
                    line[x] = value
                    total[x] += value
            inside = valid[z, start:]
            for x in range(size):
                total[x] = np.float32(inside[x]) / total[x]
            for index in range(classes):
                line, target = lines[3 + index], result[index, z, start:]
                for x in range(size):
                    target[x] = line[x] * total[x]


def discourage_ramps(
    evidence: np.ndarray, labels: np.ndarray, products: np.ndarray, reach: Sequence[int]
) -> None:
    """Lower the framed `evidence` (class, z, y, x) for classes between those `reach` to either side.

    With classes a and b on opposite sides along an axis, class c loses ``(a - c) . (c - b)`` if that is
    positive. `products` holds the inner products of the means, and `labels` is -1 where invalid.
    """
    _discourage(
        np.require(labels, np.int32, ["C", "W"]),
        np.array(products, np.float64, order="C"),
        np.array(reach, np.int64),
        np.empty(len(products)),
        evidence,
    )


@kernel
def _discourage(
    labels: np.ndarray, products: np.ndarray, reach: np.ndarray, losses: np.ndarray, evidence: np.ndarray
) -> None:
    depth, height, width = labels.shape
    for z in range(depth):
        for y in range(height):
            front, back = labels[max(z - reach[0], 0), y], labels[min(z + reach[0], depth - 1), y]
            above, below = labels[z, max(y - reach[1], 0)], labels[z, min(y + reach[1], height - 1)]
            row = labels[z, y]
            for x in range(width):
                left, right = row[max(x - reach[2], 0)], row[min(x + reach[2], width - 1)]
                if front[x] == back[x] and above[x] == below[x] and left == right:
                    continue
                for c in range(len(losses)):
                    losses[c] = 0.0
                for a, b in ((front[x], back[x]), (above[x], below[x]), (left, right)):
                    if a != b and min(a, b) >= 0:
                        for c in range(len(losses)):
                            loss = products[a, c] + products[b, c] - products[a, b] - products[c, c]
                            losses[c] = max(losses[c], loss)
                for c in range(len(losses)):
                    evidence[c, z, y + 1, x + 1] -= losses[c]
