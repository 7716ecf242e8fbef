"""Choose the 2-D planes that stand for a picture, and lay them out on one sheet."""

from dataclasses import dataclass

import numpy as np

from ..image.picture import Picture
from ..image.pixel_size import proportions

_FRAMES = 4  # the most that are shown of a series
_SIDES = (384, 1536)  # A volume's longest side is drawn within this range of pixels.
_GAP = 6  # pixels between views


@dataclass(frozen=True, eq=False)
class View:
    """The same part of a picture and of its labels."""

    pixels: np.ndarray
    valid: np.ndarray
    labels: np.ndarray

    def __getitem__(self, where: int | tuple[int | np.ndarray, ...]) -> "View":
        return View(self.pixels[where], self.valid[where], self.labels[where])


def views(picture: Picture, labels: np.ndarray) -> list[list[View]]:
    """Rows of planes: the picture itself, some frames of a series, or a volume's three middle slices."""
    frames = [View(picture.pixels, picture.valid, labels)]
    if "T" in picture.axes:
        times = np.linspace(0, len(labels) - 1, min(_FRAMES, len(labels))).round().astype(int)
        frames = [frames[0][time] for time in times]
    if "Z" in picture.axes:
        return [[_slice(picture, frame, axis) for axis in range(3)] for frame in frames]
    return [frames] if len(frames) < _FRAMES else [frames[:2], frames[2:]]


def view_width(picture: Picture) -> float:
    """How many pixels the whole of the picture's X axis takes in its views."""
    return float(_drawn_sides(picture)[-1] if "Z" in picture.axes else picture.valid.shape[-1])


def sheet(rows: list[list[np.ndarray]]) -> np.ndarray:
    """Put RGB pictures side by side on white. A single one is returned as it is."""
    if len(rows) == len(rows[0]) == 1:
        return rows[0][0]
    height = max(tile.shape[0] for tile in rows[0]) + _GAP
    lefts = np.cumsum([0] + [tile.shape[1] + _GAP for tile in rows[0]])
    canvas = np.full((height * len(rows) - _GAP, lefts[-1] - _GAP, 3), 255, np.uint8)
    for number, row in enumerate(rows):
        for left, tile in zip(lefts[:-1], row, strict=True):
            top = number * height + (height - _GAP - tile.shape[0]) // 2
            canvas[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
    return canvas


def _drawn_sides(picture: Picture) -> np.ndarray:
    """How many pixels each of a volume's Z, Y and X takes on the sheet."""
    shape = picture.valid.shape[-3:]
    extents = np.multiply(shape, proportions(picture) or 1.0)
    return extents / extents.max() * np.clip(max(shape), *_SIDES)


def _slice(picture: Picture, volume: View, axis: int) -> View:
    """The middle slice across `axis`, in true proportions and, for a scan, head or face up."""
    shape = volume.labels.shape
    sides = _drawn_sides(picture)
    down, across = (other for other in range(3) if other != axis)
    upward = False
    if picture.affine is not None:
        directions = picture.affine[:3, 2::-1].T  # The RAS vectors of the array's Z, Y and X.
        world = np.abs(directions).argmax(axis=1)
        if world[across] > world[down]:
            down, across = across, down
        upward = directions[down, world[down]] > 0

    def positions(along: int) -> np.ndarray:
        count = max(1, round(sides[along]))
        return ((np.arange(count) + 0.5) * shape[along] / count).astype(np.intp)

    index = {axis: np.array(shape[axis] // 2), across: positions(across)}
    index[down] = positions(down)[:: -1 if upward else 1, np.newaxis]
    return volume[index[0], index[1], index[2]]
