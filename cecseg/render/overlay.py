"""Pictures of labels: tinted regions with thin borders, and regions in their mean colours."""

from collections.abc import Callable

import cv2
import numpy as np

from ..image.boxes import strips
from ..image.picture import Picture
from ..tables.totals import Totals
from .colours import class_colours, region_colours
from .stretch import Stretch
from .views import View, sheet, views

CLASS_MODES = ("classes", "plain")
_TINT = 0.35
_SIDE_PER_BORDER_PIXEL = 800


def overlay(picture: Picture, labels: np.ndarray, mode: str) -> np.ndarray:
    """Tint each label and outline it. Classes keep their colours; elsewhere neighbours differ."""
    rows, stretch = views(picture, labels), Stretch(picture)
    planes = [view.labels for row in rows for view in row]
    colours = class_colours(planes) if mode in CLASS_MODES else region_colours(planes)

    def tint(view: View, strip: slice) -> np.ndarray:
        fill, ground = np.take(colours, view.labels[strip], axis=0), stretch(view.pixels[strip])
        blend = cv2.addWeighted(ground, 1 - _TINT, fill, _TINT, 0)
        # White lines show on any colour, but would drown the fine structure of classes and objects.
        fine = mode in (*CLASS_MODES, "objects")
        cv2.copyTo(fill if fine else np.full_like(fill, 255), _borders(view.labels, strip, fine), blend)
        if mode != "objects":
            return blend
        # Between objects, label 0 is the rest of the picture and not a hole in it.
        return cv2.copyTo(ground, (view.labels[strip] == 0).view(np.uint8), blend)

    return _draw(rows, tint)


def mean_colours(picture: Picture, labels: np.ndarray) -> np.ndarray:
    """Paint each label in its mean value, stretched as the overlay is."""
    totals = Totals(picture.pixels, labels)
    means = totals.means if "C" in picture.axes else totals.means[:, 0]
    if picture.pixels.dtype == np.uint8:
        means = means.round().astype(np.uint8)
    colours = np.zeros((int(labels.max()) + 1, 3), np.uint8)
    if len(means):
        colours[totals.numbers] = Stretch(picture)(means[np.newaxis])[0]
    return _draw(views(picture, labels), lambda view, strip: colours[view.labels[strip]])


def outlines(picture: Picture, labels: np.ndarray | None) -> np.ndarray:
    """The picture as it is shown, with the borders of `labels`, if any, in yellow."""
    stretch = Stretch(picture)

    def outline(view: View, strip: slice) -> np.ndarray:
        shown = stretch(view.pixels[strip]).copy()
        if labels is not None:
            shown[_borders(view.labels, strip, both_sides=False) > 0] = (255, 230, 0)
        return shown

    return _draw(views(picture, picture.valid if labels is None else labels), outline)


def _draw(rows: list[list[View]], paint: Callable[[View, slice], np.ndarray]) -> np.ndarray:
    """Paint each view strip by strip. Invalid pixels become a chequerboard, whatever they hold."""

    def draw(view: View) -> np.ndarray:
        canvas = np.empty((*view.labels.shape, 3), np.uint8)
        square = 8 * _thickness(view.labels)
        for strip in strips(*view.labels.shape):
            canvas[strip] = paint(view, strip)
            if not view.valid[strip].all():
                y, x = np.nonzero(~view.valid[strip])
                y += strip.start
                canvas[y, x] = (225 + 20 * ((y // square + x // square) % 2))[:, np.newaxis]
        return canvas

    return sheet([[draw(view) for view in row] for row in rows])


def _thickness(labels: np.ndarray) -> int:
    return max(1, round(labels.size**0.5 / _SIDE_PER_BORDER_PIXEL))


def _borders(labels: np.ndarray, strip: slice, both_sides: bool) -> np.ndarray:
    """The uint8 mask of a strip's pixels that lie next to another label."""
    thickness = _thickness(labels)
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
