"""Numbering labels without gaps."""

import numpy as np


def renumber(labels: np.ndarray, *, by_appearance: bool = False) -> np.ndarray:
    """The same grouping as int32 from 0 without gaps: in rising order, or in order of appearance."""
    if by_appearance:
        _, first, which = np.unique(labels, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first)).astype(np.int32)[which]
    if (
        labels.size
        and np.can_cast(labels.dtype, np.int64)
        and 0 <= labels.min() <= labels.max() <= labels.size
    ):
        labels = labels.astype(np.intp, copy=False)
        return (np.cumsum(np.bincount(labels.ravel()) > 0, dtype=np.int32) - 1)[labels]
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def close_gaps(labels: np.ndarray) -> np.ndarray:
    """A label map with 0 kept, and the other labels from 1 without gaps."""
    return renumber(labels) + np.int32(labels.min() > 0)
