"""A picture and its outlines as a JPEG of bounded size, with the length of a scale bar."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from ...image.picture import Picture
from ..colours import class_colours, colour
from ..overlay import CLASS_MODES, OPACITY, YELLOW, border_mask, chequer
from ..stretch import Stretch
from ..views import View, sheet, view_width, views
from .record import Thumbnail

_PAGE_BYTES = 32_000_000  # for all thumbnails of a report, which a browser still opens in seconds
_FEWEST_BYTES = 4_000  # for one thumbnail: with less, no outline could be seen
_MOST_BYTES = 200_000
_BYTES_PER_PIXEL = 0.25  # what outlines on a noisy picture take at the first quality, roughly
_JPEG_QUALITIES = (80, 60, 40, 20, 5)
_LINE_COLOURS = (YELLOW, (255, 255, 255), (255, 80, 255))  # for the first label map, the second, and so on
_SIDE_PER_LINE_PIXEL = 600  # so that lines still show when the page reduces a large thumbnail
_LONGEST_BAR = 0.25  # as a share of the width


def thumbnail(
    picture: Picture,
    label_maps: Sequence[np.ndarray],
    mode: str,
    extent: tuple[float, str],
    pictures: int,
    class_names: Mapping[int, str],
) -> Thumbnail:
    """Outline the label maps, or tint the first if it holds classes. A report of many `pictures` gets less.

    `extent` is the picture's width and its unit. Lines are drawn after resizing, so they stay sharp.
    """
    budget = min(max(_PAGE_BYTES // pictures, _FEWEST_BYTES), _MOST_BYTES)
    layers = [views(picture, labels) for labels in label_maps]
    rows, stretch = layers[0], Stretch(picture)
    longest = max(sum(view.labels.shape[1] for view in rows[0]), sum(len(row[0].labels) for row in rows))
    zoom = math.sqrt(budget / _BYTES_PER_PIXEL) / longest
    if zoom > 1:
        zoom = math.floor(zoom)  # Enlarged pixels are all of one size.
    thickness = math.ceil(zoom * longest / _SIDE_PER_LINE_PIXEL)
    classes: set[int] = set()

    def tile(row: int, column: int) -> np.ndarray:
        view = rows[row][column]
        size = [max(1, round(side * zoom)) for side in view.labels.shape]
        canvas = _resized_colours(view, stretch, size)
        for index, layer in reversed(list(enumerate(layers))):
            labels = _nearest(layer[row][column].labels, size)
            if index == 0 and mode in CLASS_MODES:
                classes.update(_tint_classes(canvas, labels))
            else:
                lines = border_mask(labels, slice(0, size[0]), False, thickness).view(bool)
                canvas[lines] = _LINE_COLOURS[index % len(_LINE_COLOURS)]
        chequer(canvas, _nearest(view.valid, size), [0, 0], 8)
        return canvas

    image = sheet([[tile(row, column) for column in range(len(rows[row]))] for row in range(len(rows))])
    height, width = image.shape[:2]
    length, unit = extent
    full_length = length * width / (zoom * view_width(picture))
    bar = _round_down(_LONGEST_BAR * full_length)
    legend = tuple(
        (class_names.get(number, f"class {number}"), "#" + bytes(colour(number - 1)).hex())
        for number in sorted(classes - {0})
    )
    return Thumbnail(_jpeg(image, budget), width, height, bar / full_length, f"{bar:g} {unit}", legend)


def _resized_colours(view: View, stretch: Stretch, size: list[int]) -> np.ndarray:
    """The view's screen colours. About two samples along each side of a new pixel remove most aliasing."""
    step = max(1, len(view.labels) // (2 * size[0]))
    colours = stretch(view.pixels[step // 2 :: step, min(step // 2, view.labels.shape[1] - 1) :: step])
    smaller = size[0] < len(colours)
    return cv2.resize(colours, size[::-1], interpolation=cv2.INTER_AREA if smaller else cv2.INTER_NEAREST)


def _nearest(plane: np.ndarray, size: list[int]) -> np.ndarray:
    y, x = ((2 * np.arange(new) + 1) * old // (2 * new) for old, new in zip(plane.shape, size, strict=True))
    return plane[np.ix_(y, x)]


def _tint_classes(canvas: np.ndarray, labels: np.ndarray) -> list[int]:
    """Tint and outline the classes on `canvas`, and return their numbers."""
    palette = class_colours([labels])
    lines = border_mask(labels, slice(0, len(labels)), False, 1)
    weight = np.where(labels == 0, 0, np.where(lines, 1, OPACITY))[..., np.newaxis]
    canvas[:] = ((1 - weight) * canvas + weight * palette.paint(labels)).round()
    return palette.numbers.tolist()


def _round_down(length: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no longer."""
    decade = 10.0 ** math.floor(math.log10(length))
    return next((decade * factor for factor in (5, 2) if decade * factor <= length), decade)


def _jpeg(image: np.ndarray, budget: int) -> bytes:
    """At the best quality that fits in `budget` bytes."""
    bgr = cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    for quality in _JPEG_QUALITIES:
        data = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1])[1]
        if len(data) <= budget:
            break
    return data.tobytes()
