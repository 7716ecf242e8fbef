"""Levels as float planes on the scale of CIELAB: lightness from 0 to 100, then colour."""

from __future__ import annotations

import functools

import cv2
import numpy as np

from ..core.jit import dense, kernel
from ..image.bands import principal_axes
from ..image.raster import Raster
from ..image.scaling import TOP

# Linear sRGB to XYZ over the D65 white (CIE 15).
_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_XYZ = (_TO_XYZ / _TO_XYZ.sum(axis=1, keepdims=True)).astype(np.float32)
_KNEE = (6 / 29) ** 3
# Two thirds of the bias of a float32's exponent, a little less to centre the error.
_ROOT_BIAS = (127 * 2 / 3 - 0.033) * 2**23
_CHUNK = 1024
# Bands have no opponent colours. Their minor components play that part, at this weight.
_MINOR = 0.4
_SAMPLE = 1 << 12


@functools.cache
def _linear_light() -> np.ndarray:
    coded = np.arange(TOP + 1) / TOP
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4).astype(np.float32)


def lab(levels: np.ndarray) -> np.ndarray:
    """sRGB levels of shape (z, y, x, 3) as planes (3, z, y, x) of L, a and b.

    OpenCV's own conversion interpolates in a coarse table, which takes 0.1 s to build.
    """
    planes = np.empty((3, *levels.shape[:3]), np.float32)
    roots = np.empty((3, _CHUNK), np.float32)
    pixels = dense(levels, np.uint16).reshape(-1, 3)
    _lab(pixels, _linear_light(), roots, roots.view(np.int32), planes.reshape(3, -1))
    return planes


@kernel(reorder=True)
def _lab(
    pixels: np.ndarray, linear: np.ndarray, roots: np.ndarray, bits: np.ndarray, planes: np.ndarray
) -> None:
    """Fill `planes`. `bits` is the scratch array `roots` seen as integers.

    A library's cube root is five times slower without AVX-512. A third of a float's bits is its cube root
    within 4%, and two steps of Halley's method make that exact.
    """
    for start in range(0, len(pixels), _CHUNK):
        size = min(_CHUNK, len(pixels) - start)
        part, x, y, z = pixels[start:], planes[0, start:], planes[1, start:], planes[2, start:]
        for at in range(size):
            x[at], y[at], z[at] = linear[part[at, 0]], linear[part[at, 1]], linear[part[at, 2]]
        for axis in range(3):
            root = roots[axis]
            red, green, blue = _TO_XYZ[axis, 0], _TO_XYZ[axis, 1], _TO_XYZ[axis, 2]
            for at in range(size):
                root[at] = red * x[at] + green * y[at] + blue * z[at]
        for axis in range(3):
            root, whole, out = roots[axis], bits[axis], planes[axis, start:]
            for at in range(size):
                out[at] = root[at]
            for at in range(size):
                whole[at] = np.int32(np.float32(whole[at]) * np.float32(1 / 3) + np.float32(_ROOT_BIAS))
            for at in range(size):
                value, guess = out[at], root[at]
                for _ in range(2):
                    cube = guess * guess * guess
                    guess *= (cube + value + value) / (cube + cube + value)
                # The curve's straight foot is the cube root's tangent at the knee.
                foot = value * np.float32(841 / 108) + np.float32(4 / 29)
                root[at] = guess if value > np.float32(_KNEE) else foot
        first, second, third = roots[0], roots[1], roots[2]
        for at in range(size):
            x[at] = np.float32(116) * second[at] - np.float32(16)
        for at in range(size):
            y[at] = np.float32(500) * (first[at] - second[at])
        for at in range(size):
            z[at] = np.float32(200) * (second[at] - third[at])


def channel_planes(levels: np.ndarray, top: float = 100.0) -> np.ndarray:
    """Each channel of `levels` (z, y, x, channel) as a plane from 0 to `top`."""
    planes = np.empty((levels.shape[-1], *levels.shape[:-1]), np.float32)
    for plane, channel in zip(planes, cv2.split(levels.reshape(-1, *levels.shape[2:])), strict=True):
        np.multiply(channel.reshape(plane.shape), np.float32(top / TOP), out=plane)
    return planes


def band_axes(levels: Raster) -> np.ndarray:
    """The directions (band, component) whose components play the parts of lightness and colour."""
    flat = channel_planes(levels.values).reshape(levels.values.shape[-1], -1)
    inside = flat if levels.valid is None else flat[:, levels.valid.ravel()]
    axes = principal_axes(inside[:, :: max(1, inside.shape[1] // _SAMPLE)].T.astype(np.float64))
    axes /= np.abs(axes[:, 0]).sum()
    axes[:, 1:] *= _MINOR
    return axes
