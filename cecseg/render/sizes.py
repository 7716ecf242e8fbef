"""The size distribution of objects as a picture. Pillow draws it, so it needs no extra."""

import math
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..tables.sizes import PERCENTS, diameters_by_unit, percentiles
from .views import sheet

_WIDTH, _HEIGHT = 900, 560
_LEFT, _TOP, _RIGHT, _BOTTOM = 80, 80, 820, 490
_FINE = 2  # Pillow does not smooth lines, so the chart is drawn larger and reduced.
_BARS, _BAR_TEXT, _CURVE, _GRID = "#8fb7f5", "#1f5fc8", "#c4500a", "#e4e4e4"
# Where the largest objects are this many times the typical one, a linear axis would hide the rest.
_LOGARITHMIC_FROM = 8


def size_chart(tables: Iterable[Mapping[str, np.ndarray]]) -> np.ndarray:
    """A histogram and cumulative curve of the tables' equivalent diameters, as 8-bit RGB.

    Sizes whose units cannot be converted, such as pixels and micrometres, get a chart each.
    """
    groups = diameters_by_unit(tables) or {"": np.zeros(0)}
    return sheet([[_chart(np.sort(diameters), unit)] for unit, diameters in groups.items()])


class _Canvas:
    """Drawing in the chart's own coordinates, which run from 0 to 1 rightwards and upwards."""

    def __init__(self) -> None:
        self.image = Image.new("RGB", (_WIDTH * _FINE, _HEIGHT * _FINE), "white")
        self.draw, self.font = ImageDraw.Draw(self.image), ImageFont.load_default(16 * _FINE)

    def place(self, x: float, y: float) -> tuple[float, float]:
        return (_LEFT + x * (_RIGHT - _LEFT)) * _FINE, (_BOTTOM + y * (_TOP - _BOTTOM)) * _FINE

    def line(self, points: Iterable[tuple[float, float]], colour: str, width: int = 1) -> None:
        self.draw.line([self.place(*point) for point in points], colour, width * _FINE, joint="curve")

    def text(self, x: float, y: float, text: str, anchor: str, colour: str = "black") -> None:
        self.draw.text(self.place(x, y), text, colour, self.font, anchor)

    def array(self) -> np.ndarray:
        return np.array(self.image.reduce(_FINE))


def _chart(diameters: np.ndarray, unit: str) -> np.ndarray:
    canvas, count = _Canvas(), len(diameters)
    if not count:
        canvas.text(0.5, 0.5, "No objects", "mm")
        return canvas.array()
    marks = percentiles(diameters)
    logarithmic = diameters[-1] > _LOGARITHMIC_FROM * marks[1]
    ticks = _decades(diameters[0], diameters[-1]) if logarithmic else _ticks(diameters[-1] * 1.02)
    scale = np.log if logarithmic else np.asarray

    def across(values: np.ndarray | list[float]) -> np.ndarray:
        return np.clip((scale(values) - scale(ticks[0])) / (scale(ticks[-1]) - scale(ticks[0])), 0, 1)

    bins = (len(ticks) - 1) * math.ceil(np.clip(2 * math.sqrt(count), 10, 50) / (len(ticks) - 1))
    heights, edges = np.histogram(across(diameters), bins, (0, 1))
    levels = _ticks(max(heights.max(), 5), whole=True)
    for level in levels:
        canvas.line([(0, level / levels[-1]), (1, level / levels[-1])], _GRID)
        canvas.text(-0.012, level / levels[-1], f"{level:.0f}", "rm", _BAR_TEXT)
    for left, right, height in zip(edges, edges[1:], heights / levels[-1], strict=False):
        if height:
            canvas.draw.rectangle([canvas.place(left, height), canvas.place(right, 0)], _BARS, _BAR_TEXT)
    for tick, x in zip(ticks, across(ticks), strict=True):
        canvas.line([(x, 0), (x, -0.012)], "black")
        canvas.text(x, -0.025, f"{tick:g}", "mt")
    for percent in range(0, 101, 25):
        canvas.text(1.012, percent / 100, f"{percent}%", "lm", _CURVE)
    canvas.line([(0, 1), (0, 0), (1, 0), (1, 1)], "black")

    shares = np.linspace(0, 1, 501)
    curve = zip(across(np.quantile(diameters, shares)), shares, strict=True)
    canvas.line([(0, 0), *curve, (1, 1)], _CURVE, 2)
    for percent, x in zip(PERCENTS, across(marks), strict=True):
        canvas.line([(x, 0), (x, percent / 100)], "#444444")
        canvas.draw.circle(canvas.place(x, percent / 100), 4 * _FINE, _CURVE)
        canvas.text(x - 0.01, percent / 100 + 0.01, f"D{percent}", "rb")

    # Pillow's own font is sure to have only ASCII.
    unit = unicodedata.normalize("NFKD", unit.replace("Å", "angstrom").replace("µ", "u"))
    unit = unit.encode("ascii", "ignore").decode()
    sizes = (f"D{percent} = {mark:.4g} {unit}" for percent, mark in zip(PERCENTS, marks, strict=True))
    canvas.text(0.5, 1.13, "      ".join([f"{count:,} object{'s' * (count != 1)}", *sizes]), "mm")
    canvas.text(0, 1.03, "objects", "lb", _BAR_TEXT)
    canvas.text(1, 1.03, "cumulative, by number", "rb", _CURVE)
    canvas.text(0.5, -0.1, "equivalent diameter" + (f" ({unit})" if unit else ""), "mt")
    return canvas.array()


def _ticks(highest: float, whole: bool = False) -> np.ndarray:
    """Up to nine round numbers from 0 to `highest` or just past it."""
    power = 10.0 ** math.floor(math.log10(highest / 8))
    step = next(power * factor for factor in (1, 2, 5, 10) if 8 * power * factor >= highest)
    step = max(step, 1) if whole else step
    return step * np.arange(math.ceil(highest / step) + 1)


def _decades(lowest: float, highest: float) -> np.ndarray:
    return 10.0 ** np.arange(math.floor(math.log10(lowest)), math.ceil(math.log10(highest)) + 1)
