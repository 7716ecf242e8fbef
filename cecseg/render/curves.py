"""Line charts of a sweep. They are drawn with Pillow, so that the command needs no extra."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

# Pillow does not smooth lines, so everything is drawn at this many times its final size.
_ZOOM = 2
_WIDTH, _HEIGHT = 1200, 900
_LEFT, _TOP, _RIGHT, _BOTTOM = 130, 80, 50, 130
_TEXT = 30
_GRID = "#e2e2e2"
# Paul Tol's muted scheme, which readers with a colour deficiency can tell apart, after black.
_COLOURS = "#000000 #cc6677 #332288 #ddcc77 #117733 #88ccee #882255 #44aa99 #999933 #aa4499".split()  # noqa: SIM905


class Chart(NamedTuple):
    x_name: str
    y_name: str
    lines: list[np.ndarray]  # each method's points, as rows (x, y)
    marked: list[int]  # the point of each line that gets a ring
    log_x: bool


def chart(panels: Sequence[Chart], names: Sequence[str], note: str) -> np.ndarray:
    """The panels in two columns over a legend of the lines' `names`, as 8-bit RGB."""
    font = ImageFont.load_default(_TEXT)
    top = math.ceil(len(panels) / 2) * _HEIGHT
    places, x, y = [], _LEFT, top + _TEXT
    for text in (*names, note):
        width = font.getlength(text) + 4 * _TEXT
        if x > _LEFT and x + width > 2 * _WIDTH:
            x, y = _LEFT, y + 2 * _TEXT
        places.append((x, y))
        x += round(width)
    page = Image.new("RGB", (2 * _WIDTH, y + 2 * _TEXT), "white")
    draw = ImageDraw.Draw(page)
    draw.font = font
    for at, panel in enumerate(panels):
        _draw_panel(draw, panel, np.array([at % 2 * _WIDTH, at // 2 * _HEIGHT]))
    for index, (name, (x, y)) in enumerate(zip(names, places, strict=False)):
        _draw_line(draw, np.array([(x, y), (x + 1.5 * _TEXT, y)]), index)
        draw.text((x + 2.2 * _TEXT, y), name, "black", anchor="lm")
    draw.text(places[-1], note, "grey", anchor="lm")
    return np.array(page.reduce(_ZOOM))


def _draw_panel(draw: ImageDraw.ImageDraw, panel: Chart, corner: np.ndarray) -> None:
    lines = [line.astype(float) for line in panel.lines]
    for line in lines if panel.log_x else ():
        line[:, 0] = np.log10(np.maximum(line[:, 0], 1))
    points = np.concatenate(lines)
    margin = np.maximum(0.05 * np.ptp(points, axis=0), 0.01)
    low, high = points.min(0) - margin, points.max(0) + margin
    left, bottom = corner + np.array([_LEFT, _HEIGHT - _BOTTOM])
    right, top = corner + np.array([_WIDTH - _RIGHT, _TOP])
    scale = np.array([right - left, top - bottom]) / (high - low)

    for value in _log_ticks(low[0], high[0]) if panel.log_x else _ticks(low[0], high[0]):
        x = left + scale[0] * ((math.log10(value) if panel.log_x else value) - low[0])
        draw.line([(x, top), (x, bottom)], _GRID, 2)
        draw.text((x, bottom + 12), f"{value:g}", "black", anchor="mt")
    for value in _ticks(low[1], high[1]):
        y = bottom + scale[1] * (value - low[1])
        draw.line([(left, y), (right, y)], _GRID, 2)
        draw.text((left - 12, y), f"{value:g}", "black", anchor="rm")
    draw.rectangle([left, top, right, bottom], outline="grey", width=2)
    draw.text((left, top - 16), panel.y_name, "black", anchor="ls")
    draw.text(((left + right) / 2, bottom + 2 * _TEXT), panel.x_name, "black", anchor="mt")
    # The first method, which the others are measured against, goes on top.
    for index in reversed(range(len(lines))):
        placed = np.array([left, bottom]) + scale * (lines[index] - low)
        _draw_line(draw, placed, index)
        draw.circle(placed[panel.marked[index]].tolist(), 15, outline=_colour(index), width=4)


def _draw_line(draw: ImageDraw.ImageDraw, points: np.ndarray, index: int) -> None:
    draw.line(points.ravel().tolist(), _colour(index), 4)
    # When the colours begin again, the markers change from dots to triangles, squares and so on.
    lap = index // len(_COLOURS)
    for x, y in points.tolist():
        draw.regular_polygon((x, y, 11 if lap else 7), 2 + lap if lap else 24, fill=_colour(index))


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _ticks(low: float, high: float) -> list[float]:
    """Up to about eight round values in the range."""
    least = (high - low) / 8
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_ticks(low: float, high: float) -> list[float]:
    """Round values whose logarithms lie in the range."""
    values = [factor * 10.0**power for power in range(math.ceil(high) + 1) for factor in (1, 2, 5)]
    values = [value for value in values if low <= math.log10(value) <= high]
    return values if len(values) > 1 else _ticks(10**low, 10**high)
