"""Tell a binary mask from a label map."""

import warnings

import numpy as np

from ..errors import CecsegWarning

_WHITES = (255, 65535)  # what programs write for "true" in 8 and 16 bits


def split_mask(labels: np.ndarray, *, is_boolean: bool) -> np.ndarray:
    """Labels (frame, z, y, x) as they are or, if they are a mask, its 8- or 26-connected pieces.

    A map of 0 and 1 may as well be one object in several pieces, so it only gets a warning.
    """
    value = int(labels.max())
    if value not in (1, *_WHITES) or ((labels != 0) & (labels != value)).any():
        return labels
    from scipy import ndimage

    within_a_frame = np.zeros((3, 3, 3, 3), bool)
    within_a_frame[1] = True
    pieces, count = ndimage.label(labels, within_a_frame)
    if count <= np.count_nonzero(labels.any(axis=(1, 2, 3))):
        return labels
    if is_boolean or value in _WHITES:
        return pieces
    warnings.warn(
        f"the labels hold only 0 and 1, so their {count} pieces are measured as one object:"
        " to measure each, give them as a mask of 0 and 255",
        CecsegWarning,
        stacklevel=4,
    )
    return labels
