"""How a frame's objects look and how large they are, from windows of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...image.boxes import Grid, box_sides, spans, whole
from ...image.raster import Raster
from ...image.source import FrameSource
from ..options import Options
from .candidates import Candidates
from .context import Usual
from .grey import Grey, greys
from .levels import level_steps
from .scorer import chance
from .search import Search, Settings, final_odds, size_odds

#: A frame of at most this many pixels is one window.
WHOLE = 1_500_000
_WINDOWS, _WINDOW_PIXELS = 4, 250_000
_SIGNS = {"auto": (1, -1), "outlined": (1, -1), "bright": (1,), "dark": (-1,)}
# A way of looking is out once its evidence is this far behind, and the leader's is at least this much.
_BEHIND, _ENOUGH = 0.5, 3.0
# The finest level is not needed if the smaller objects have this radius on the next.
_AMPLE_RADIUS = 5.0


class View(NamedTuple):
    """One way of looking at the windows."""

    grey: Grey
    sign: int
    searches: list[Search]


def settle(frame: FrameSource, options: Options) -> tuple[Settings, Search | None]:
    """The settings, and the search behind them if that covered the whole frame."""
    small = math.prod(frame.shape) <= WHOLE
    rasters = frame.read([whole(frame.shape)]) if small else _windows(frame)
    views = []
    for grey in greys(rasters):
        searches = [Search(raster, grey) for raster in rasters]
        views += [View(grey, sign, searches) for sign in _SIGNS[options.look]]
    finest = min(search.octaves[0] for search in views[0].searches)
    stop = max(search.octaves.stop for search in views[0].searches)
    # Coarse levels are cheap, and mostly decide the look. Finer ones are searched while they can matter.
    for start in range(min(finest + 1, stop - 1), finest - 1, -1):
        wanted = range(start, stop)
        for view in views:
            for search in view.searches:
                search.judge(wanted, [other.sign for other in views if other.grey is view.grey])
        weighed = [(*_weigh(view, wanted, options), view) for view in views]
        evidence, usual, best = max(weighed, key=lambda one: one[0])
        if evidence >= _ENOUGH * usual.radius:
            views = [view for own, _, view in weighed if own >= _BEHIND * evidence]
            if usual.radius * math.exp(-usual.deviations[0]) >= _AMPLE_RADIUS * 2**start:
                break
    outlined = options.look == "outlined" or (options.look == "auto" and usual.filling > 0.5)
    settings = Settings(best.grey, best.sign, outlined, wanted, usual, options.diameter, options.min_size)
    return settings, best.searches[0] if small else None


def _weigh(view: View, wanted: range, options: Options) -> tuple[float, Usual]:
    """The evidence for a view, which is about the summed radii of its sure objects; and their traits."""
    parts = [
        search.candidates(wanted, view.sign) for search in view.searches if search.octaves.stop > wanted.start
    ]
    every = Candidates.joined(parts)
    usual = Usual.of(every._replace(odds=every.odds + size_odds(every, options.diameter)[:, None] * [1, 0]))
    evidence = 0.0
    for found in parts:
        chances = chance(final_odds(found, usual, options.diameter))
        if options.look == "outlined":
            chances *= 0.6 + 0.4 * chance(found.odds[:, 1])
        evidence += float(np.maximum(2 * chances - 1, 0) ** 2 @ found.radii) / 5
    return evidence, usual


def _windows(frame: FrameSource) -> list[Raster]:
    """Windows from among the busier half of a large frame, and an overview for objects too large for them."""
    octave = 1
    while (
        math.prod(frame.shape) / level_steps(octave, frame.spacing, frame.shape).clip(1).prod()
        > 2 * _WINDOW_PIXELS
    ):
        octave += 1
    steps = level_steps(octave, frame.spacing, frame.shape).clip(1).astype(int)
    lattice = [np.arange(0, side, step) for side, step in zip(frame.shape, steps, strict=True)]
    overview = frame.take(lattice)
    boxes = [box for box in Grid(frame.shape, _window_sides(frame)) if frame.touches(box)]
    busy = np.array([_busyness(overview.part(spans(lattice, box))) for box in boxes])
    ranked = np.argsort(-busy, kind="stable")[: max(_WINDOWS, np.count_nonzero(busy > busy.max() / 4) // 2)]
    chosen = np.unique(ranked[np.linspace(0, len(ranked) - 1, _WINDOWS).astype(int)])
    rasters = [raster for raster in frame.read([boxes[at] for at in chosen]) if raster.size]
    if overview.size:
        z, y, x = (steps * frame.spacing).tolist()
        rasters.append(Raster(overview.values, overview.valid, (z, y, x)))
    return rasters or [next(one for box in boxes if (one := frame.read([box])[0]).size)]


def _window_sides(frame: FrameSource) -> tuple[int, ...]:
    sides = even_sides(frame.shape, frame.spacing, _WINDOW_PIXELS)
    return tuple(
        -(-side // max(1, round(side / wanted))) for side, wanted in zip(frame.shape, sides, strict=True)
    )


def even_sides(shape: Sequence[int], spacing: Sequence[float], pixels: float) -> list[int]:
    """The sides of the box of about this many pixels that is most like a cube in space."""
    sides = box_sides(
        [round(side * step) for side, step in zip(shape, spacing, strict=True)], pixels * math.prod(spacing)
    )
    return [max(1, round(side / step)) for side, step in zip(sides, spacing, strict=True)]


def _busyness(raster: Raster) -> float:
    values = raster.values[raster.inside].astype(np.float64)
    return float(np.linalg.norm(values - values.mean(axis=0))) if len(values) else 0.0
