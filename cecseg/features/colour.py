"""Levels as float planes on the scale of CIELAB: lightness from 0 to 100, then colour."""

from __future__ import annotations

import functools

import cv2
import numpy as np

from ..image.bands import principal_axes
from ..image.raster import Raster
from ..image.scaling import TOP

# Linear sRGB to XYZ over the D65 white, and the cube roots of those to L + 16, a and b (CIE 15).
_TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
)
_TO_XYZ /= _TO_XYZ.sum(axis=1, keepdims=True)
_TO_LAB = np.array([[0.0, 116.0, 0.0, -16.0], [500.0, -500.0, 0.0, 0.0], [0.0, 200.0, -200.0, 0.0]])
_KNEE = (6 / 29) ** 3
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
    linear = np.take(_linear_light(), levels, mode="clip").reshape(-1, levels.shape[2], 3)
    xyz = cv2.transform(linear, _TO_XYZ)
    # The curve's straight foot is the cube root's tangent at the knee.
    foot = np.minimum(xyz, np.float32(_KNEE))
    roots = np.cbrt(np.maximum(xyz, np.float32(_KNEE), out=xyz), out=xyz)
    cv2.scaleAdd(foot, 841 / 108, roots, dst=roots)
    matrix = _TO_LAB.copy()
    matrix[:, 3] -= _TO_LAB[:, :3].sum(axis=1) * _KNEE * 841 / 108
    planes = np.empty((3, *linear.shape[:2]), np.float32)
    cv2.split(cv2.transform(roots, matrix), list(planes))
    return planes.reshape(3, *levels.shape[:3])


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
