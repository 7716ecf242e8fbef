"""How a frame's objects look and how large they are, from windows of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...image.boxes import Grid, box_sides, placed, sides, spans
from ...image.raster import Raster
from ...image.source import FrameSource
from ..options import Options
from .candidates import Candidates
from .context import Usual
from .grey import Grey, greys
from .levels import level_steps
from .numbering import grown
from .proposing import Effort
from .scorer import chance
from .search import Search, Settings, final_odds, size_odds

#: Valid pixels whose bounds hold at most this many pixels are one window.
WHOLE = 1_500_000
_WINDOWS, _WINDOW_PIXELS = 4, 250_000
_SIGNS = {"auto": (1, -1), "outlined": (1, -1), "bright": (1,), "dark": (-1,)}
# A view is out once its evidence is this far behind, and the leader's is worth this many objects.
_BEHIND, _ENOUGH, _ENOUGH_IN_VOLUMES = 0.5, 3.0, 1.0
# Radii in a level's pixels: from the first on, a coarse level can be trusted with the look; and if the
# smaller objects have the second (in pictures) or the third (in volumes), the finest level is not needed.
_CLEAR, _AMPLE, _AMPLE_IN_VOLUMES = 3.5, 5.0, 3.0
# It is needed after all if the first share of the sure candidates is under the second share of that radius.
_MANY, _SMALL = 0.15, 0.7
# An edge has this share of the usual objects' slope, and more than noise gives.
_FAINTEST, _NOISY = 0.08, 0.45
# Objects are outlined if their chance of filling the picture is above this.
_FILLING = 0.65
# Their gaps are closed if they cover this share of their surroundings, and up to this many radii from them.
_COVERED, _WIDEST_GAP = 0.78, 4


class View(NamedTuple):
    """One way of looking at the windows."""

    grey: Grey
    sign: int
    searches: list[Search]

    def reaching(self, wanted: range) -> list[Search]:
        """The searches whose windows are large enough for one of these octaves."""
        return [search for search in self.searches if search.octaves.stop > wanted.start]


def settle(frame: FrameSource, options: Options) -> tuple[Settings, Search | None]:
    """The settings, and the search behind them if that covered the frame's bounds.

    Coarse levels are cheap, and mostly decide the look. Finer ones are searched while they can matter.
    """
    small = math.prod(sides(frame.bounds)) <= WHOLE
    rasters = frame.read([frame.bounds]) if small else _windows(frame)
    views = []
    for grey in greys(rasters):
        searches = [Search(raster, grey) for raster in rasters]
        views += [View(grey, sign, searches) for sign in _SIGNS[options.look]]
    finest = min(search.octaves.start for search in views[0].searches)
    stop = max(search.octaves.stop for search in views[0].searches)
    enough, ample = (_ENOUGH, _AMPLE) if rasters[0].shape[0] == 1 else (_ENOUGH_IN_VOLUMES, _AMPLE_IN_VOLUMES)
    next_effort = Effort()
    for start in range(min(finest + 2, stop - 1), finest - 1, -1):
        wanted, effort = range(start, stop), next_effort
        for view in views:
            for search in view.searches:
                search.judge(wanted, [other.sign for other in views if other.grey is view.grey], effort)
        weighed = [(*_weigh(view, wanted, options), view) for view in views]
        evidence, usual, best = max(weighed, key=lambda one: one[0])
        radius, last = usual.radius / 2**start, start <= finest + 1
        if evidence >= enough * usual.radius and (last or radius >= _CLEAR):
            views = [view for own, _, view in weighed if own >= _BEHIND * evidence]
            if (
                last
                and radius * math.exp(-usual.deviations[0]) >= ample
                and not _has_small(best, wanted, ample)
            ):
                break
            if last:
                next_effort = _last_effort(usual, finest)
    outlined = options.look == "outlined" or (options.look == "auto" and usual.filling > _FILLING)
    settings = Settings(
        best.grey, best.sign, outlined, wanted, effort, usual, options.diameter, options.min_size
    )
    if options.look == "outlined" or (outlined and _are_lines(best, settings)):
        settings = replace(settings, gap=math.ceil(_WIDEST_GAP * usual.radius))
    return settings, best.searches[0] if small else None


def _has_small(view: View, wanted: range, ample: float) -> bool:
    """Whether there is a second, small kind of object. Large ones outweigh it in the usual traits."""
    found = Candidates.joined([search.candidates(wanted, view.sign) for search in view.reaching(wanted)])
    radii = found.radii[found.odds[:, 0] > 0] / 2**wanted.start
    return bool(np.count_nonzero(radii < _SMALL * ample) > _MANY * len(radii))


def _are_lines(view: View, settings: Settings) -> bool:
    """Whether what parts the objects is thin. Thick walls, such as myelin, are a material and stay ground."""
    covered = near = 0
    for search in view.reaching(settings.octaves):
        labels = search.labels(settings, 1.0)
        steps = math.ceil(settings.usual.radius / 2 / min(search.spacing[1:]))
        covered += int(np.count_nonzero(labels))
        near += int(np.count_nonzero(grown(labels, search.valid, steps)))
    return covered >= _COVERED ** (1 if len(view.searches[0].plane) == 1 else 1.5) * near


def _last_effort(usual: Usual, octave: int) -> Effort:
    """Once the objects are known, the finest level need only add the small ones, where there are edges."""
    kinds = ["valleys"] if usual.filling > _FILLING else ["slopes", "thresholds", "necks", "faint necks"]
    slope = usual.slope * 2**octave
    return Effort(kinds, min(max(_FAINTEST * slope, _NOISY), slope / 3), only_small=True, strictness=1.0)


def _weigh(view: View, wanted: range, options: Options) -> tuple[float, Usual]:
    """The evidence for a view, which is about the summed radii of its sure objects; and their traits."""
    searches = view.reaching(wanted)
    parts = [search.candidates(wanted, view.sign) for search in searches]
    every = Candidates.joined(parts)
    # An overview covers far more ground than the windows, and its aliased objects must not outvote theirs.
    counts = np.repeat([1 / math.prod(one.spacing) for one in searches], [len(one.odds) for one in parts])
    sizes = np.concatenate([size_odds(found, options.diameter) for found in parts])
    usual = Usual.of(every._replace(odds=every.odds + sizes[:, None] * [1, 0]), counts)
    evidence = 0.0
    for found in parts:
        chances = chance(final_odds(found, usual, options.diameter))
        if options.look == "outlined":
            chances *= 0.6 + 0.4 * chance(found.odds[:, 1])
        # A sure object has about five candidates.
        evidence += float(np.maximum(2 * chances - 1, 0) ** 2 @ found.radii) / 5
    return evidence, usual


def _windows(frame: FrameSource) -> list[Raster]:
    """Windows from the busier parts of a large frame, and an overview for objects too large for them."""
    bounds, shape = frame.bounds, sides(frame.bounds)
    steps, octave = np.ones(3, int), 0
    while math.prod(shape) > 2 * _WINDOW_PIXELS * steps.prod():
        octave += 1
        steps = level_steps(octave, frame.spacing, shape).clip(1).astype(int)
    lattice = [np.arange(part.start, part.stop, step) for part, step in zip(bounds, steps, strict=True)]
    z, y, x = (steps * frame.spacing).tolist()
    overview = replace(frame.take(lattice), spacing=(z, y, x))
    counts = np.rint(np.divide(shape, even_sides(shape, frame.spacing, _WINDOW_PIXELS))).clip(1)
    grid = Grid(shape, tuple(np.ceil(shape / counts).astype(int).tolist()))
    boxes = [box for box in (placed(box, bounds) for box in grid) if frame.touches(box)]
    busy = np.array([_busyness(overview.part(spans(lattice, box))) for box in boxes])
    ranked = np.argsort(-busy, kind="stable")[: max(_WINDOWS, np.count_nonzero(busy > busy.max() / 4) // 2)]
    chosen = np.unique(ranked[np.linspace(0, len(ranked) - 1, _WINDOWS).astype(int)])
    rasters = [raster for raster in (*frame.read([boxes[at] for at in chosen]), overview) if raster.size]
    return rasters or [next(one for box in boxes if (one := frame.read([box])[0]).size)]


def even_sides(shape: Sequence[int], spacing: Sequence[float], pixels: float) -> list[int]:
    """The sides of the box of about this many pixels that is most like a cube in space."""
    lengths = box_sides(
        [round(side * step) for side, step in zip(shape, spacing, strict=True)], pixels * math.prod(spacing)
    )
    return [max(1, round(side / step)) for side, step in zip(lengths, spacing, strict=True)]


def _busyness(raster: Raster) -> float:
    values = raster.values[raster.inside].astype(np.float64)
    return float(np.linalg.norm(values - values.mean(axis=0))) if len(values) else 0.0
