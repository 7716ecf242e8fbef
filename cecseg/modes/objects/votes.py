"""What the network says of each pixel of a picture or a volume."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import network
from .grid import resampled
from .inputs import LOCAL_CONTRAST, input_planes
from .network import WORKING_RADIUS, Weights

LEAST_DEPTH = 8  # working pixels: a thinner volume is seen only slice by slice
_SLICE_STEP = 2  # working pixels between the slices that the network sees of a deeper one
_BATCH_PIXELS = 1 << 18


class Votes(NamedTuple):
    """Planes (z, y, x) in working pixels."""

    object_logits: np.ndarray
    border: np.ndarray  # the probability that the pixel lies on an outline
    depth: np.ndarray  # 0 on an outline, and 1 farthest from it
    offsets: np.ndarray  # (axis, z, y, x): the way to the object's centre, without z in a flat picture
    radius: np.ndarray
    contrast: np.ndarray  # positive where the pixel is brighter than its neighbourhood


def cast_votes(weights: Weights, colours: np.ndarray, known: np.ndarray, look: str) -> Votes:
    """The votes for colours (z, y, x, 3) with cubic pixels.

    A volume is cut into slices along each axis, and their outputs are averaged, as Cellpose does (Stringer
    and others, 2021). Two of the three directions then vote on each coordinate of the centre.
    """
    normals = (0, 1, 2) if len(colours) >= LEAST_DEPTH else (0,)
    sums, offsets = np.zeros((4, *known.shape), np.float32), np.zeros((3, *known.shape), np.float32)
    radius = np.zeros(known.shape, np.float32)
    for normal in normals:
        stack, inside = np.moveaxis(colours, normal, 0), np.moveaxis(known, normal, 0)
        if len(normals) == 1:
            outputs = _predict_slices(weights, stack, inside, look)
        else:
            fewer = (-(-len(stack) // _SLICE_STEP), *inside.shape[1:])
            seen = _predict_slices(
                weights, resampled(stack, fewer), resampled(inside.astype(np.float32), fewer) >= 0.5, look
            )
            outputs = np.moveaxis(np.stack([resampled(plane, inside.shape) for plane in seen]), 1, 1 + normal)
        own_radius = WORKING_RADIUS * np.exp(outputs[network.LOG_RADIUS].clip(-3, 3))
        sums[0] += outputs[network.OBJECT_LOGIT].clip(-6, 6)
        sums[1] += sigmoid(outputs[network.BORDER_LOGIT])
        sums[2] += outputs[network.DEPTH]
        sums[3] += outputs[-1]
        in_plane = [axis for axis in range(3) if axis != normal]
        offsets[in_plane] += outputs[[network.OFFSET_Y, network.OFFSET_X]] * own_radius
        np.maximum(radius, own_radius, out=radius)  # A slice off the centre shows a smaller object.
    object_logits, border, depth, contrast = sums / len(normals)
    if len(normals) == 3:
        offsets /= 2
    object_logits[~known] = -6
    return Votes(object_logits, border, depth, offsets if len(colours) > 1 else offsets[1:], radius, contrast)


def _predict_slices(weights: Weights, colours: np.ndarray, known: np.ndarray, look: str) -> np.ndarray:
    """The outputs (plane, slice, row, column), with the input's local contrast as a last plane."""
    result = np.empty((network.OUTPUT_PLANES + 1, *known.shape), np.float32)
    batch = max(1, _BATCH_PIXELS // known[0].size)
    for start in range(0, len(known), batch):
        part = slice(start, start + batch)
        planes = np.stack(
            [input_planes(*pair, look) for pair in zip(colours[part], known[part], strict=True)]
        )
        result[:-1, part], result[-1, part] = network.predict(weights, planes), planes[..., LOCAL_CONTRAST]
    return result


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)
