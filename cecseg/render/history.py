"""The course of one clustering: its cost falls and its clusters vanish."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .plots import _axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_history(history: Mapping[str, np.ndarray], ax: Axes | None = None) -> Axes:
    """Draw the cost after each sweep, and the count on a second scale. Return the axes of the cost."""
    ax = _axes(ax)
    sweeps, costs, counts = history["sweep"], history["cost"], history["count"]
    fewer = np.diff(counts, prepend=counts[0]) < 0
    ax.plot(sweeps, costs, color="C0")
    ax.plot(sweeps[fewer], costs[fewer], "v", color="crimson")
    ax.set_xlabel("sweep")
    ax.set_ylabel("cost (nats per point)", color="C0")
    ax.locator_params(axis="x", integer=True)
    right = ax.twinx()
    right.plot(sweeps, counts, color="crimson", drawstyle="steps-post")
    right.set_ylim(0, 1.05 * counts.max())
    right.set_ylabel("clusters", color="crimson")
    right.locator_params(axis="y", integer=True)
    return ax
