"""The hierarchy as a picture of contour strength."""

from __future__ import annotations

import numpy as np

from .multiresolution import FrameRegions


def contour_strengths(frame: FrameRegions) -> np.ndarray:
    """Float32 (z, y, x): ``1 / (1 + detail at which it appears)`` on the pixel before each block border."""
    tree = frame.tree
    heights = np.maximum(tree.hierarchy.heights, 0.0)
    strengths = np.append(heights / (heights + tree.unit), 1.0).astype(np.float32)
    blocks = frame.blocks()
    result = np.zeros(blocks.shape, np.float32)
    for axis in range(3):
        along, target = np.moveaxis(blocks, axis, 0), np.moveaxis(result, axis, 0)[:-1]
        here, there = along[:-1], along[1:]
        faces = (here != there) & (here > 0) & (there > 0)
        keys, which = np.unique(
            (here[faces] - 1).astype(np.int64) << 32 | (there[faces] - 1), return_inverse=True
        )
        joined = tree.hierarchy.joining_merge(keys >> 32, keys & 0xFFFFFFFF)
        target[faces] = np.maximum(target[faces], strengths[joined][which])
    return result
