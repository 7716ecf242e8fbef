"""The adaptive Freeman chain code that gives the length of contours in TBES (Mobahi et al., 2011).

A contour is traced clockwise through a region's own pixels, and each change of direction is coded.
The changes at a pixel depend only on which of its eight neighbours are in the region, so a table
gives the length and nothing has to be traced.
"""

import numpy as np

# How often a contour turns anticlockwise by 0, 1, ..., 7 eighths of a circle.
TURN_SHARES = np.array([0.585, 0.190, 0.020, 0.0001, 0.002, 0.003, 0.031, 0.169])

# Freeman's directions as (down, right): east first, then anticlockwise.
STEPS = ((0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1))


def _pixel_nats(neighbours: int) -> float:
    """The cost of all visits to a pixel. Bit d of `neighbours` is set if step d stays in the region."""
    inside = [step for step in range(8) if neighbours >> step & 1]
    nats = 0.0
    for leave, back in zip(inside, inside[1:] + inside[:1], strict=True):
        # The contour passes once for each gap between two neighbours, unless it is only a corner.
        gap = (back - leave - 1) % 8
        if gap > 1 or (gap == 1 and leave % 2):
            nats -= np.log(TURN_SHARES[(leave - back - 4) % 8])
    return nats


PIXEL_NATS = np.array([_pixel_nats(neighbours) for neighbours in range(256)])


def contour_pixels(labels: np.ndarray) -> np.ndarray:
    """One row for each pixel on a contour: the labels of its eight neighbours, then its own.

    Label 0 and the outside of the picture belong to no region.
    """
    height, width = labels.shape
    padded = np.pad(labels, 1)
    views = [padded[1 + down : 1 + down + height, 1 + right : 1 + right + width] for down, right in STEPS]
    on_contour = np.zeros(labels.shape, bool)
    for view in views:
        on_contour |= view != labels
    on_contour &= labels > 0
    return np.stack([view[on_contour] for view in (*views, labels)], axis=1)


def contour_nats(labels: np.ndarray) -> float:
    """Half the length of the contours of all regions, holes included: two regions share a border."""
    rows = contour_pixels(labels)
    return float(PIXEL_NATS[np.packbits(rows[:, :8] == rows[:, 8:], axis=1, bitorder="little")].sum() / 2)
