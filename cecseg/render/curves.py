"""Line charts of a sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .charts import GRID_COLOUR, label_log_axis, render_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_WIDTH = 600  # pixels
_PANEL_HEIGHT = 480  # pixels
_LEGEND_COLUMNS = 5
# Paul Tol's muted scheme, which readers with a colour deficiency can tell apart, after black.
_COLOURS = "#000000 #cc6677 #332288 #ddcc77 #117733 #88ccee #882255 #44aa99 #999933 #aa4499".split()  # noqa: SIM905
_MARKERS = "o^sD"  # The next one is taken when the colours begin again.


class Chart(NamedTuple):
    x_name: str
    y_name: str
    lines: list[np.ndarray]  # each method's points, as rows (x, y)
    marked: list[int]  # the point of each line that gets a ring
    log_x: bool


def chart(panels: Sequence[Chart], names: Sequence[str], note: str) -> np.ndarray:
    """The panels in two columns over a legend of the lines' `names`, as 8-bit RGB."""
    rows = math.ceil(len(panels) / 2)

    def draw(figure: Figure) -> None:
        for number, panel in enumerate(panels, 1):
            _draw_panel(figure.add_subplot(rows, 2, number), panel)
        lines = figure.axes[0].lines
        figure.legend(lines, names, loc="outside lower center", ncols=_LEGEND_COLUMNS, title=note)

    return render_figure(draw, 2 * _PANEL_WIDTH, rows * _PANEL_HEIGHT)


def _draw_panel(ax: Axes, panel: Chart) -> None:
    for index, (points, marked) in enumerate(zip(panel.lines, panel.marked, strict=True)):
        lap, place = divmod(index, len(_COLOURS))
        colour, marker = _COLOURS[place], _MARKERS[lap % len(_MARKERS)]
        layer = 3 if index == 0 else 2  # The method that the others are measured against goes on top.
        ax.plot(*points.T, color=colour, marker=marker, markersize=4, zorder=layer)
        x, y = points[marked]
        ax.scatter(x, y, s=120, facecolors="none", edgecolors=colour, zorder=layer)
    if panel.log_x:
        ax.set_xscale("log")
        label_log_axis(ax.xaxis)
    ax.set_xlabel(panel.x_name)
    ax.set_title(panel.y_name, loc="left")
    ax.grid(color=GRID_COLOUR)
