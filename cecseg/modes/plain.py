"""Mode "plain": the paper's clustering of a picture's blocks, with no term for borders."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..blocks.choice import choose_blocks
from ..blocks.geodesic import geodesic_blocks
from ..blocks.graph import painted
from ..blocks.statistics import block_moments
from ..core.entropy import Code, group_lengths, make_code
from ..core.families import as_family
from ..core.graph import Borders
from ..core.hartigan import Rules
from ..core.labels import renumber
from ..core.merging import merge
from ..core.moments import Moments
from ..core.search import Search
from ..core.starts import draw_centres, nearest_centre
from ..errors import InputError
from ..features.filters import blur, derivatives, fill_invalid, magnitude
from ..features.sets import FeatureSet, stacked
from ..image.boxes import whole
from ..image.mosaic import Mosaic
from ..image.raster import Raster
from ..image.source import Source
from ..image.windows import Window
from .options import Options
from .solution import Solution, as_frames

# The paper's choices, at detail 1.
_START = 10
_LEAST_SHARE = 0.03
# Features are on the scale of 8-bit levels and of pixels, so rounding adds this variance to each.
_ROUNDING = 1 / 12
_SCALES = {
    "lightness": 2.55,
    "chroma": 2.55,
    "channel": 2.55,
    "position": 1.0,
    "oriented": 10.0,
    "deep": 10.0,
}
_BLOCKS = 10_000
_LEAST_CELL = 4.0


def solve(source: Source, options: Options) -> Solution:
    """Cluster the blocks of all frames together."""
    features = FeatureSet.choose(options.feature_name, source.survey, rgb=source.header.rgb)
    maps, parts, count = [], [], 0
    for frame in source.frames:
        levels = features.scaling.apply(frame.read([whole(frame.shape)])[0])
        blocks, moments = _frame_blocks(levels, features.fitted(levels), options.blocks)
        np.add(blocks, count, out=blocks, where=blocks > 0)
        maps.append(blocks)
        parts.append(moments)
        count += len(moments)
    moments = Moments(np.concatenate([part.rows for part in parts]), parts[0].dims)
    code = make_code([as_family(options.family)], np.full(moments.dims, _ROUNDING), moments.weights.sum())
    problem = _Problem(source, np.stack(maps).reshape(source.header.valid.shape), moments, code, options.rng)
    return problem.solve(options.detail, options.n_segments)


def _frame_blocks(
    levels: Raster, features: FeatureSet, choice: str | np.ndarray
) -> tuple[np.ndarray, Moments]:
    colour, spacing = features.colour(fill_invalid(levels.values, levels.valid)), levels.spacing
    kinds, planes = stacked(features.planes(Window.of(levels), colour))
    planes *= np.array([_SCALES[kind] for kind in kinds], np.float32)[:, None, None, None]
    extents = [side * step for side, step in zip(levels.shape, spacing, strict=True) if side > 1]
    size = (math.prod(extents) / _BLOCKS) ** (1 / max(len(extents), 1))
    cell = [max(size, min(_LEAST_CELL, max(extents, default=1) / 16)) / step for step in spacing]
    if isinstance(choice, str) and (choice == "pixels" or max(cell) < 1.5):
        inside = levels.inside
        blocks = np.cumsum(inside, dtype=np.int32).reshape(inside.shape) * inside
        return blocks, Moments.of_points(planes[:, inside].T)

    def following_edges() -> tuple[np.ndarray, int]:
        slopes = [part for plane in colour for part in derivatives(blur(plane, 1, spacing), spacing)]
        return geodesic_blocks(magnitude(slopes), colour, levels.valid, cell)

    blocks, count = choose_blocks(choice, colour, levels.valid, cell, following_edges)
    return blocks, block_moments(planes, blocks, count)


@dataclass(frozen=True, eq=False)
class _Problem:
    source: Source
    blocks: np.ndarray
    moments: Moments
    code: Code
    rng: Any

    def solve(self, detail: float | None, n_segments: int | None) -> _Clusters:
        moments, rng = self.moments, np.random.default_rng(self.rng)
        if n_segments is None:
            assert detail is not None
            rules = Rules(_LEAST_SHARE / max(detail, 1.0) * self.code.total, moments.dims + 1)
            search = Search(moments, moments.weights, self.code, rules)
            result = search.best(max(1, round(_START * detail)), "k-means++", 1, False, rng)
            return _Clusters(self, result.labels)
        centres = draw_centres(moments, n_segments, "k-means++", rng) if n_segments <= len(moments) else ()
        if len(centres) < n_segments:
            most = len(np.unique(moments.means, axis=0))
            raise InputError(f"n_segments must lie between 1 and {most} here; got {n_segments}")
        rules = Rules(
            min(_LEAST_SHARE, 0.3 / n_segments) * self.code.total, moments.dims + 1, keep_count=True
        )
        start = nearest_centre(moments, np.asarray(centres), Rules(), moments.weights)
        search = Search(moments, moments.weights, self.code, rules)
        return _Clusters(self, search.descend(start).labels)


class _Clusters(Solution):
    def __init__(self, problem: _Problem, labels: np.ndarray) -> None:
        super().__init__(problem.source)
        self.problem, self.assignment = problem, renumber(labels, by_appearance=True)

    def label_frames(self) -> list[Mosaic]:
        return as_frames(painted(self.assignment, self.problem.blocks), self.source)

    def count(self) -> int:
        return int(self.assignment.max()) + 1

    def cost(self) -> float:
        return float(group_lengths(self.groups(), self.problem.code).sum() / self.problem.code.total)

    def blocks(self) -> np.ndarray:
        return self.problem.blocks

    def groups(self) -> Moments:
        return self.problem.moments.pooled(self.assignment)

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return self.problem.solve(detail, n_segments)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The costs on the way from this count down to one cluster, by the cheapest merges."""
        groups, code = self.groups(), self.problem.code
        rises = merge(groups, Borders.complete(len(groups)), code).rises
        return np.arange(len(groups), 0, -1), np.cumsum(np.append(self.cost(), rises / code.total))
