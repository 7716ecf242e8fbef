"""Pictures of labels: tinted regions with thin borders, and regions in their mean colours."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real

import cv2
import numpy as np

from ..core.caching import cached_property
from ..errors import InputError
from ..image.boxes import Box, strips
from ..image.picture import Picture
from ..image.threads import in_threads
from ..tables.runs import Runs
from ..tables.totals import mean_values
from .colours import Palette, class_colours, colour, region_colours
from .stretch import Stretch
from .views import View, sheet, views

CLASS_MODES = ("classes", "plain")
OPACITY = 0.35
_SIDE_PER_BORDER_PIXEL = 800  # Lines grow a pixel thicker with this many pixels in the picture's side,
_OBJECT_SIDE_PER_BORDER_PIXEL = 8  # but no faster than with this many in the mean object's side.
_WHITE = (255, 255, 255)
YELLOW = (255, 230, 0)


def overlay(
    picture: Picture,
    labels: np.ndarray,
    mode: str,
    opacity: float = OPACITY,
    names: Mapping[int, str] | None = None,
) -> np.ndarray:
    """Tint each label and outline it. Classes keep their colours; elsewhere neighbours differ.

    The `names` of classes, by their numbers, make a legend under the picture.
    """
    if isinstance(opacity, bool) or not isinstance(opacity, Real) or not 0 <= float(opacity) <= 1:
        raise InputError(f"opacity must be a number from 0 to 1; got {opacity!r}")
    image = Painter(picture, labels, mode).whole(float(opacity))
    if not names or mode not in CLASS_MODES:
        return image
    from .legend import with_legend

    return with_legend(image, [(name, colour(number - 1)) for number, name in sorted(names.items())])


class Painter:
    """Draws a picture's labels, whole or in parts, with one stretch and one colour for each label.

    Label 0 is not tinted: it is the background between objects, or what was not selected.
    """

    def __init__(self, picture: Picture, labels: np.ndarray, mode: str) -> None:
        self._all, self._views = View(picture.pixels, picture.valid, labels), views(picture, labels)
        self._mode, self._stretch = mode, Stretch(picture)

    @cached_property
    def palette(self) -> Palette:
        labels = self._all.labels
        planes = [labels[index] for index in np.ndindex(labels.shape[:-2])]
        if labels.ndim > 2:  # Other labels touch in the slices across a volume.
            planes += [view.labels for row in self._views for view in row]
        return class_colours(planes) if self._mode in CLASS_MODES else region_colours(planes)

    def whole(self, opacity: float) -> np.ndarray:
        """What `overlay` gives."""
        labels, count, widest = self._all.labels, len(self.palette.numbers), math.inf
        if self._mode == "objects":  # Lines that suit a large picture would fill its small objects.
            widest = math.sqrt(np.count_nonzero(labels) / max(1, count - 1)) / _OBJECT_SIDE_PER_BORDER_PIXEL

        def paint(view: View, strip: slice, canvas: np.ndarray) -> None:
            canvas[:] = self._stretch(view.pixels[strip])
            self._mark(
                canvas, view.labels, strip, opacity, max(1, round(min(_thickness(view.labels), widest)))
            )

        return _draw(self._views, paint)

    def part(
        self, plane: tuple[int, ...], box: Box, reduction: int = 1, opacity: float | None = OPACITY
    ) -> np.ndarray:
        """A box (y, x) of one plane, with a pixel for each square of side `reduction`, and thin lines.

        `plane` indexes the axes before Y, and `opacity` None gives the picture without its labels.
        Boxes that start on multiples of `reduction` fit together without seams.
        """
        view = self._all[plane]
        spans = [part.indices(side)[:2] for part, side in zip(box, view.labels.shape, strict=True)]
        # One more square on each side shows whether a border runs along the box's edge.
        squares = [np.arange(start - reduction, stop + reduction, reduction) for start, stop in spans]

        def sample(array: np.ndarray, offsets: list[int]) -> np.ndarray:
            y, x = (
                np.clip(np.add.outer(at, offsets).ravel(), 0, side - 1)
                for at, side in zip(squares, array.shape, strict=False)
            )
            return array[:, x[0] : x[-1] + 1][y].take(x - x[0], axis=1)

        middle = [reduction // 2]
        if reduction == 1:
            canvas = self._stretch(sample(view.pixels, middle))
        else:  # The mean of four pixels removes most aliasing, at a cost that the reduction does not raise.
            canvas = self._stretch(sample(view.pixels, [reduction // 4, 3 * reduction // 4]))
            canvas = cv2.resize(canvas, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        if opacity is not None:
            self._mark(canvas, sample(view.labels, middle), slice(0, len(canvas)), opacity, 1)
        chequer(canvas, sample(view.valid, middle), [int(at[0]) // reduction for at in squares], 8)
        return np.ascontiguousarray(canvas[1:-1, 1:-1])

    def _mark(
        self, canvas: np.ndarray, labels: np.ndarray, strip: slice, opacity: float, thickness: int
    ) -> None:
        """Tint and outline the labels of a strip on `canvas`, which holds its picture."""
        if self._mode == "objects" and not opacity:
            self._outline_around(canvas, labels, strip, thickness)
            return
        # White lines show on any tint, but would drown the fine structure of classes and objects.
        own_colour = self._mode in (*CLASS_MODES, "objects")
        borders = border_mask(labels, strip, own_colour, thickness)
        labelled = None if self.palette.numbers[0] else (labels[strip] != 0).view(np.uint8)
        if opacity or own_colour:
            fill = self.palette.paint(labels[strip])
        if opacity and labelled is None:
            cv2.addWeighted(canvas, 1 - opacity, fill, opacity, 0, dst=canvas)
        elif opacity:
            cv2.copyTo(cv2.addWeighted(canvas, 1 - opacity, fill, opacity, 0), labelled, canvas)
        if own_colour:
            cv2.copyTo(fill, borders if labelled is None else borders & labelled, canvas)
        else:
            _ink(canvas, borders, _WHITE if opacity else YELLOW)

    def _outline_around(self, canvas: np.ndarray, labels: np.ndarray, strip: slice, thickness: int) -> None:
        """Draw objects' outlines on the background, so that even the smallest stay in view.

        Only where two touch is the line drawn on the objects themselves.
        """
        top = max(0, strip.start - thickness)
        part, own = labels[top : strip.stop + thickness], slice(strip.start - top, strip.stop - top)
        grown = part.astype(np.float64)  # the only type that OpenCV dilates and that holds every label
        cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
        largest = cv2.dilate(grown, cross, iterations=thickness)[own].astype(part.dtype)
        smallest = cv2.erode(np.where(part == 0, np.inf, grown), cross)[own]
        inside = part[own] != 0
        touching = (cv2.dilate(grown, cross)[own] > part[own]) | (smallest < part[own])
        lines = np.where(inside, touching, largest != 0)
        cv2.copyTo(self.palette.paint(np.where(inside, part[own], largest)), lines.view(np.uint8), canvas)


def mean_colours(picture: Picture, labels: np.ndarray) -> np.ndarray:
    """Paint each label in its mean value, stretched as the overlay is."""
    values = picture.pixels if "C" in picture.axes else picture.pixels[..., np.newaxis]
    runs = Runs(labels, values.shape[-1])
    means = mean_values(values, runs)[1]
    if values.dtype == np.uint8:
        means = means.round().astype(np.uint8)
    colours = Stretch(picture)(means[np.newaxis] if "C" in picture.axes else means.T)[0]
    palette = Palette(runs.numbers, colours * runs.labelled[:, np.newaxis])
    return _draw(
        views(picture, labels),
        lambda view, strip, canvas: np.copyto(canvas, palette.paint(view.labels[strip])),
    )


def outlines(picture: Picture, labels: np.ndarray | None) -> np.ndarray:
    """The picture as it is shown, with the borders of `labels`, if any, in yellow."""
    stretch = Stretch(picture)

    def paint(view: View, strip: slice, canvas: np.ndarray) -> None:
        canvas[:] = stretch(view.pixels[strip])
        if labels is not None:
            _ink(canvas, border_mask(view.labels, strip, False, _thickness(view.labels)), YELLOW)

    return _draw(views(picture, picture.valid if labels is None else labels), paint)


def _draw(rows: list[list[View]], paint: Callable[[View, slice, np.ndarray], None]) -> np.ndarray:
    """Have each strip of each view painted on its part of a canvas."""

    def draw(view: View) -> np.ndarray:
        canvas = np.empty((*view.labels.shape, 3), np.uint8)

        def draw_strip(strip: slice) -> None:
            paint(view, strip, canvas[strip])
            chequer(canvas[strip], view.valid[strip], [strip.start, 0], 8 * _thickness(view.labels))

        in_threads(draw_strip, strips(*view.labels.shape))
        return canvas

    return sheet([[draw(view) for view in row] for row in rows])


def chequer(canvas: np.ndarray, valid: np.ndarray, origin: list[int], square: int) -> None:
    """Cover the invalid pixels, whatever they hold, with a chequerboard."""
    if not (valid.all() if any(valid.strides) else valid.flat[0]):
        y, x = np.nonzero(~valid)
        light = ((y + origin[0]) // square + (x + origin[1]) // square) % 2
        canvas[y, x] = np.where(light, 245, 225)[:, np.newaxis]


def _ink(canvas: np.ndarray, mask: np.ndarray, rgb: tuple[int, int, int]) -> None:
    canvas.reshape(-1, 3)[np.flatnonzero(mask.view(bool))] = rgb


def _thickness(labels: np.ndarray) -> int:
    return max(1, round(labels.size**0.5 / _SIDE_PER_BORDER_PIXEL))


def border_mask(labels: np.ndarray, strip: slice, both_sides: bool, thickness: int) -> np.ndarray:
    """The uint8 mask of a strip's pixels that lie next to another label."""
    top = max(0, strip.start - thickness)
    part = labels[top : strip.stop + thickness]
    down, across = part[1:] != part[:-1], part[:, 1:] != part[:, :-1]
    border = np.zeros(part.shape, bool)
    border[:-1] = down
    border[:, :-1] |= across
    if both_sides:
        border[1:] |= down
        border[:, 1:] |= across
    mask = border.view(np.uint8)
    if thickness > 1:
        mask = cv2.dilate(mask, np.ones((thickness, thickness), np.uint8))
    return mask[strip.start - top : strip.stop - top]
