"""The U-Net (Ronneberger, Fischer and Brox, 2015) that gives each pixel a vote for its object's centre.

`unet` states the architecture once. It runs on NumPy here, and on PyTorch in `learning`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...image.boxes import Grid

Weights = Mapping[str, np.ndarray]

INPUT_PLANES = 6
# The output planes. Offsets lead to the centroid, in radii; depth is 0 on an outline and 1 farthest from it.
OBJECT_LOGIT, BORDER_LOGIT, DEPTH, OFFSET_Y, OFFSET_X, LOG_RADIUS = range(6)
OUTPUT_PLANES = 6
WORKING_RADIUS = 10.0  # pixels: the size that the network knows best, at which LOG_RADIUS is 0
STRIDE = 16  # pixels: the coarsest level's step, which must divide both sides of the input

_WIDTHS = (24, 48, 80, 128)  # planes at a half, a quarter, an eighth and a sixteenth of the size
_STRIP_VALUES = 1 << 18  # floats of unrolled patches that are multiplied at once, to stay in the cache


def _kernel_shapes() -> dict[str, tuple[int, int, int, int]]:
    """Each convolution's kernel as (rows, columns, planes in, planes out)."""
    first = _WIDTHS[0]
    shapes = {
        "stem": (4, 4, INPUT_PLANES, first),
        "encode0": (3, 3, first, first),
        "decode0": (3, 3, first, first),
        "head": (3, 3, first, 4 * OUTPUT_PLANES),
    }
    for level in (1, 2, 3):
        finer, width = _WIDTHS[level - 1], _WIDTHS[level]
        shapes[f"down{level}"] = (3, 3, finer, width)
        shapes[f"up{level}"] = (1, 1, width, finer)
        for name in ("encode{}a", "encode{}b", "decode{}a", "decode{}b"):
            shapes[name.format(level)] = (3, 3, width, width)
    return shapes


KERNEL_SHAPES = _kernel_shapes()
WEIGHT_SHAPES: dict[str, tuple[int, ...]] = {
    **KERNEL_SHAPES,
    **{f"{name}_bias": shape[-1:] for name, shape in KERNEL_SHAPES.items()},
}


def unet(planes: Any, convolve: Callable[..., Any], relu: Callable, upsample: Callable) -> Any:
    """The outputs at half the size, four to a pixel. `convolve` takes a layer's name, planes and a stride."""

    def residual(name: str, x: Any) -> Any:
        return relu(x + convolve(f"{name}b", relu(convolve(f"{name}a", x))))

    x = relu(convolve("stem", planes, 2))
    x = relu(x + convolve("encode0", x))
    skips = []
    for level in (1, 2, 3):
        skips.append(x)
        x = residual(f"encode{level}", relu(convolve(f"down{level}", x, 2)))
    for level in (3, 2, 1):
        x = residual(f"decode{level}", x)
        x = relu(skips.pop() + upsample(convolve(f"up{level}", x)))
    return convolve("head", relu(x + convolve("decode0", x)))


def predict(weights: Weights, planes: np.ndarray) -> np.ndarray:
    """The outputs (plane, picture, y, x) for inputs (picture, y, x, plane) of any size."""
    count, height, width = planes.shape[:3]
    padded = np.pad(planes, ((0, 0), (0, -height % STRIDE), (0, -width % STRIDE), (0, 0)))

    def convolve(name: str, x: np.ndarray, stride: int = 1) -> np.ndarray:
        return convolution(x, weights[name], weights[f"{name}_bias"], stride)

    packed = unet(padded, convolve, lambda x: np.maximum(x, 0, out=x), lambda x: x.repeat(2, 1).repeat(2, 2))
    # Sub-pixel convolution (Shi and others, 2016): each coarse pixel holds a 2 x 2 square of outputs.
    squares = packed.reshape(*packed.shape[:3], OUTPUT_PLANES, 2, 2).transpose(3, 0, 1, 4, 2, 5)
    return squares.reshape(OUTPUT_PLANES, count, *padded.shape[1:3])[..., :height, :width]


def convolution(planes: np.ndarray, kernel: np.ndarray, bias: np.ndarray, stride: int) -> np.ndarray:
    """A zero-padded layer on (picture, y, x, plane), as matrix products of unrolled patches (im2col)."""
    (count, height, width, depth), side, margin = planes.shape, len(kernel), (len(kernel) - 1) // 2
    padded = np.zeros((count, height + 2 * margin, width + 2 * margin, depth), np.float32)
    padded[:, margin : margin + height, margin : margin + width] = planes
    patches = sliding_window_view(padded, (side, side), axis=(1, 2))[:, ::stride, ::stride]
    patches = patches.transpose(0, 1, 2, 4, 5, 3)
    matrix = kernel.reshape(-1, len(bias))
    result = np.empty((*patches.shape[:3], len(bias)), np.float32)
    rows = max(1, _STRIP_VALUES // patches[0, 0].size)
    for part in Grid(result.shape[:2], (max(1, rows // result.shape[1]), rows)):
        strip = result[part].reshape(-1, len(bias))
        np.matmul(patches[part].reshape(len(strip), -1), matrix, out=strip)
        strip += bias
    return result
