"""The size distribution of objects as a picture."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..tables.sizes import PERCENTS, diameters_by_unit, percentiles
from .charts import GRID_COLOUR, label_log_axis, render_figure
from .views import sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 900  # pixels
_HEIGHT = 560  # pixels
_BAR_FILL = "#8fb7f5"
_BAR_EDGE = "#1f5fc8"
_CURVE = "#c4500a"
# Where the largest diameter is this many times the median, a linear axis would hide the rest.
_LOGARITHMIC_FROM = 8


def size_chart(tables: Iterable[Mapping[str, np.ndarray]]) -> np.ndarray:
    """A histogram and cumulative curve of the tables' equivalent diameters, as 8-bit RGB.

    Sizes whose units cannot be converted, such as pixels and micrometres, get a chart each.
    """
    by_unit = diameters_by_unit(tables) or {"": np.zeros(0)}
    return sheet([[_chart(diameters, unit)] for unit, diameters in by_unit.items()])


def _chart(diameters: np.ndarray, unit: str) -> np.ndarray:
    def draw(figure: Figure) -> None:
        if len(diameters):
            ax = figure.add_subplot()
            _draw_histogram(ax, diameters, unit)
            _draw_cumulative(ax, diameters)
        else:
            figure.text(0.5, 0.5, "No objects", ha="center")

    return render_figure(draw, _WIDTH, _HEIGHT)


def _draw_histogram(ax: Axes, diameters: np.ndarray, unit: str) -> None:
    count, largest = len(diameters), diameters.max()
    bins = round(np.clip(2 * math.sqrt(count), 10, 50))
    if largest > _LOGARITHMIC_FROM * np.median(diameters):
        edges = np.geomspace(diameters.min() / 1.02, largest * 1.02, bins + 1)
        ax.set_xscale("log")
        label_log_axis(ax.xaxis)
    else:
        edges = np.linspace(0, largest * 1.02, bins + 1)
    ax.hist(diameters, edges.tolist(), color=_BAR_FILL, edgecolor=_BAR_EDGE)
    ax.set_xlim(edges[0], edges[-1])
    ax.set_xlabel(f"equivalent diameter ({unit})" if unit else "equivalent diameter")
    ax.set_ylabel("objects", color=_BAR_EDGE)
    ax.locator_params(axis="y", integer=True)
    ax.grid(axis="y", color=GRID_COLOUR)
    ax.set_axisbelow(True)
    title = ["1 object" if count == 1 else f"{count:,} objects"]
    for percent, size in zip(PERCENTS, percentiles(diameters), strict=True):
        title.append(f"D{percent} = {size:.4g} {unit}")
    ax.set_title("      ".join(title))


def _draw_cumulative(histogram: Axes, diameters: np.ndarray) -> None:
    ax, percents = histogram.twinx(), np.linspace(0, 100, 501)
    ax.plot(np.percentile(diameters, percents), percents, color=_CURVE)
    for percent, size in zip(PERCENTS, percentiles(diameters), strict=True):
        ax.plot([size, size], [0, percent], color="#444444", linewidth=0.8)
        ax.plot(size, percent, "o", color=_CURVE)
        ax.annotate(f"D{percent}", (size, percent), (-6, 3), textcoords="offset points", ha="right")
    ax.set_ylim(0, 100)
    ax.set_ylabel("cumulative, by number (%)", color=_CURVE)
