"""Mode "plain": the paper's clustering of a picture's blocks, with no term for borders."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from ..blocks.geodesic import geodesic_blocks
from ..blocks.graph import painted
from ..blocks.make import choose_blocks
from ..blocks.statistics import block_moments
from ..core.graph import Borders
from ..core.hierarchy import Hierarchy
from ..core.labels import renumber
from ..core.merging import merge
from ..core.moments import Moments
from ..core.procedure import MOST_CLUSTERS, Fit, Procedure
from ..errors import InputError
from ..features.filters import blur, derivatives, fill_invalid, magnitude
from ..features.sets import FeatureSet, stacked
from ..image.boxes import whole
from ..image.mosaic import Mosaic
from ..image.raster import Raster
from ..image.source import Source
from ..image.windows import Window
from . import precompile
from .options import Options
from .solution import COST_TERMS, Solution, as_frames

_SWEEPS = 300  # the most sweeps of Hartigan's method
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
_BLOCKS = 10_000  # about how many blocks a frame gets by default
_LEAST_CELL = 4.0  # pixels: the least side of such a block


def solve(source: Source, options: Options) -> Solution:
    """Cluster the blocks of all frames together."""
    procedure = _procedure(options)
    if options.block_size is not None and not (
        isinstance(options.blocks, str) and options.blocks != "pixels"
    ):
        raise InputError("block_size is for blocks auto, grid or slic")
    precompile.plain()
    features = FeatureSet.choose(options.feature_name, source.survey, rgb=source.header.rgb)
    maps, parts, count = [], [], 0
    for frame in source.frames:
        levels = features.scaling.apply(frame.read([whole(frame.shape)])[0])
        blocks, moments = _frame_blocks(levels, features.fitted(levels), options)
        np.add(blocks, count, out=blocks, where=blocks > 0)
        maps.append(blocks)
        parts.append(moments)
        count += len(moments)
    moments = Moments(np.concatenate([part.rows for part in parts]), parts[0].dims)
    blocks = np.stack(maps).reshape(source.header.valid.shape)
    # Starting labels are a label map of the picture, or one label for each block.
    procedure = procedure.for_blocks(
        blocks - 1 if np.shape(procedure.init) == blocks.shape else np.arange(count)
    )
    return _Problem(source, blocks, moments, procedure).solve(options.detail, options.n_segments)


def _procedure(options: Options) -> Procedure:
    rng = np.random.default_rng() if options.rng is None else options.rng
    if options.estimator is None:
        return Procedure(family=options.family, random_state=rng, max_iter=_SWEEPS)
    if options.family != Options.family:
        raise InputError("with an estimator, give the family to the estimator")
    # A copy, so that a generator in the estimator does not move on, and later changes do not reach `cut`.
    procedure = copy.deepcopy(Procedure.of(options.estimator))
    return replace(procedure, random_state=rng) if procedure.random_state is None else procedure


def _frame_blocks(levels: Raster, features: FeatureSet, options: Options) -> tuple[np.ndarray, Moments]:
    colour, spacing = features.colour(fill_invalid(levels.values, levels.valid)), levels.spacing
    kinds, planes = stacked(features.planes(Window.of(levels), colour))
    planes *= np.array([_SCALES[kind] for kind in kinds], np.float32)[:, None, None, None]
    choice, cell = options.blocks, _cell(levels, options.block_size)
    if isinstance(choice, str) and (choice == "pixels" or max(cell) < 1.5):
        inside = levels.inside
        blocks = np.cumsum(inside, dtype=np.int32).reshape(inside.shape) * inside
        return blocks, Moments.of_points(planes[:, inside].T)

    def following_edges() -> tuple[np.ndarray, int]:
        slopes = [part for plane in colour for part in derivatives(blur(plane, 1, spacing), spacing)]
        return geodesic_blocks(magnitude(slopes), colour, levels.valid, cell)

    blocks, count = choose_blocks(choice, colour, levels.valid, cell, following_edges)
    return blocks, block_moments(planes, blocks, count)


def _cell(levels: Raster, block_size: int | None) -> list[float]:
    """The size of a block along each axis, in pixels. `block_size` is in those of the finest axis."""
    axes = [(side * step, step) for side, step in zip(levels.shape, levels.spacing, strict=True) if side > 1]
    extents, steps = zip(*axes or [(1, 1)], strict=True)
    if block_size is None:
        size = max((math.prod(extents) / _BLOCKS) ** (1 / len(extents)), min(_LEAST_CELL, max(extents) / 16))
    else:
        size = min(block_size, max(extents) / min(steps)) * min(steps)
    return [size / step for step in levels.spacing]


@dataclass(frozen=True, eq=False)
class _Problem:
    source: Source
    blocks: np.ndarray
    moments: Moments
    procedure: Procedure

    def solve(self, detail: float | None, n_segments: int | None) -> _Clusters:
        procedure = self._scaled(detail or 1.0) if n_segments is None else self._exact(n_segments)
        moments = self.moments
        return _Clusters(self, procedure.run(moments, moments.weights, np.full(moments.dims, _ROUNDING)))

    def _scaled(self, detail: float) -> Procedure:
        """`detail` multiplies the starting count, and lets smaller clusters live."""
        procedure = self.procedure
        if detail == 1:
            return procedure
        if procedure.fixes_count:
            raise InputError("detail cannot change a starting count that init or a list of families gives")
        count = min(procedure.n_clusters * min(detail, len(self.moments)), len(self.moments))
        if count > MOST_CLUSTERS:
            most = MOST_CLUSTERS / procedure.n_clusters
            raise InputError(f"detail must be at most {most:g} in mode plain, to fit in memory; got {detail}")
        return replace(
            procedure, n_clusters=max(1, round(count)), min_share=procedure.min_share / max(detail, 1.0)
        )

    def _exact(self, count: int) -> Procedure:
        most = min(len(np.unique(self.moments.means, axis=0)), MOST_CLUSTERS)
        if count > most:
            raise InputError(f"n_segments must lie between 1 and {most} here; got {count}")
        return self.procedure.exactly(count)


class _Clusters(Solution):
    actions = ("cut",)

    def __init__(self, problem: _Problem, fit: Fit) -> None:
        super().__init__(problem.source)
        self.problem, self.fit = problem, fit
        # Cluster g has family g of a list, so then the order must stay.
        self.assignment = renumber(fit.labels, by_appearance=not problem.procedure.fixes_count)

    def label_frames(self) -> list[Mosaic]:
        return as_frames(painted(self.assignment, self.problem.blocks), self.source)

    def count(self) -> int:
        return int(self.assignment.max()) + 1

    def cost(self) -> float:
        return float(self.fit.history["cost"][-1])

    def cost_terms(self) -> dict[str, float]:
        shares = self.fit.groups.weights / self.fit.code.total
        labels = float(shares @ np.log(1 / shares))
        return dict(zip(COST_TERMS, (self.cost() - labels, labels, 0.0), strict=True))

    def history(self) -> dict[str, np.ndarray]:
        return {name: column.copy() for name, column in self.fit.history.items()}

    def blocks(self) -> np.ndarray:
        return self.problem.blocks

    def groups(self) -> Moments:
        return self.problem.moments.pooled(self.assignment)

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        return self.problem.solve(detail, n_segments)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The costs on the way from this count down to one cluster, by the cheapest merges."""
        rises = self._merges().rises
        return np.arange(len(rises) + 1, 0, -1), np.cumsum(
            np.append(self.cost(), rises / self.fit.code.total)
        )

    def curve_terms(self) -> dict[str, np.ndarray]:
        labels = self._merges().label_lengths(self.groups().weights) / self.fit.code.total
        return dict(zip(COST_TERMS, (self.curve()[1] - labels, labels, np.zeros(len(labels))), strict=True))

    def _merges(self) -> Hierarchy:
        groups, code = self.groups(), self.fit.code
        if len(code.kinds) > 1:
            raise InputError("clusters with families of their own do not merge, so there is no cost curve")
        return merge(groups, Borders.complete(len(groups)), code)
