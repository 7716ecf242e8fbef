"""Matplotlib figures as arrays. They are drawn without pyplot, so they need no screen and suit any thread."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 100
GRID_COLOUR = "#e4e4e4"
# Matplotlib's figures share caches that are not thread-safe.
_lock = threading.Lock()


def render_figure(draw: Callable[[Figure], None], width: int, height: int) -> np.ndarray:
    """Let `draw` fill a figure of this many pixels, and return it as 8-bit RGB."""
    with _lock:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.text import Text

        # A character that the font lacks shows as a box, which says enough.
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from", UserWarning, module=__name__)
        inches = (width / _DOTS_PER_INCH, height / _DOTS_PER_INCH)
        figure = Figure(inches, dpi=_DOTS_PER_INCH, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        for text in figure.findobj(Text):
            text.set_parse_math(False)  # A name with dollar signs is no formula.
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()


def label_log_axis(axis: Axis) -> None:
    """Put plain numbers at 1, 2 and 5 times the powers of ten."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
