"""TBES's greedy search (Mobahi et al., 2011): merge the neighbours that most shorten the code.

A region's texture is estimated from the windows that lie wholly inside it, so a union gains the
windows along the border that has gone. Windows are therefore pooled into cells by the set of
superpixels that they touch, and a cell counts for a region that holds all of its set.
"""

# np.int64(...) keeps each inner kernel to one signature, and mypy does not take it for an int.
# mypy: disable-error-code="arg-type"

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..blocks.statistics import block_moments
from ..core.contraction import Contraction, connect, contract, contraction, edges_of
from ..core.entropy import Code, group_length, lossy_code, workspace
from ..core.graph import Borders
from ..core.heap import Heap, discard, empty_heap, put
from ..core.jit import kernel
from ..core.labels import renumber
from ..core.moments import Moments, combine, row_width
from .chain import PIXEL_NATS, contour_pixels

# The window sides, in the order in which they are tried.
SIDES = (7, 5, 3, 1)
# More nats than any merge saves, so that one queue ranks by window first and by saving second.
_LEVEL_STEP = 2.0**30


class Patches(NamedTuple):
    """The sufficient statistics of a picture's windows and contours, for any distortion."""

    starts: np.ndarray  # int64: cell c touches the blocks members[starts[c] : starts[c + 1]]
    members: np.ndarray  # int32
    levels: np.ndarray  # int64: each cell's place in SIDES
    rows: np.ndarray  # the moments of each cell's windows, padded to one width
    dims: np.ndarray  # int64: the number of features at each level
    contour: np.ndarray  # int32: the distinct `contour_pixels` of the blocks, then how often each occurs
    contour_starts: np.ndarray  # int64: block b's own pixels are the rows from [b] to [b + 1]
    pixel_nats: np.ndarray


class _Regions(NamedTuple):
    """Regions are named after one of their blocks. Number 0 is whatever belongs to no block.

    The current region is the one that `_collect_unions` was last called for.
    """

    owners: np.ndarray  # each block's region
    interiors: np.ndarray  # (regions, levels, width): moments of the windows inside each region
    straddling: np.ndarray  # the same for the windows that straddle the border with the current region
    savings: np.ndarray  # the contour nats that the union with the current region saves
    near: np.ndarray  # bool: the blocks that share a 3 x 3 window with the current region
    row: np.ndarray
    union: np.ndarray
    work: np.ndarray


def _cells(blocks: np.ndarray, side: int, features: np.ndarray) -> tuple[np.ndarray, np.ndarray, Moments]:
    """The cells of one window size: how many blocks each touches, those blocks, and its moments."""
    windows = sliding_window_view(np.pad(blocks, side // 2), (side, side))
    mixed = np.zeros(blocks.shape, bool)
    for offset in np.ndindex(side, side):
        mixed |= windows[..., *offset] != blocks
    sets = np.sort(windows[mixed].reshape(-1, side * side), axis=1)
    whole = sets[:, 0] > 0
    sets = sets[whole]
    repeated = np.diff(sets, axis=1, prepend=np.int32(0)) == 0
    sets[repeated] = 0
    # Sums of random keys tell sets apart far more quickly than comparing rows does.
    count = int(blocks.max())
    keys = np.random.default_rng(0).integers(2**63, size=count + 1, dtype=np.uint64)
    keys[0] = 0
    _, first, which = np.unique(keys[sets].sum(1), return_index=True, return_inverse=True)
    cells = np.where(mixed, 0, blocks)
    cells.ravel()[np.flatnonzero(mixed)[whole]] = count + 1 + which
    moments = block_moments(features[:, None], cells[None], count + len(first))
    sizes = np.append(np.ones(count, np.int64), (~repeated[first]).sum(1))
    return sizes, np.append(np.arange(1, count + 1), sets[first][~repeated[first]]), moments


def patches(blocks: np.ndarray, features: Sequence[np.ndarray]) -> Patches:
    """Summarise int32 `blocks` (from 1; 0 for none) and the window features for each of `SIDES`."""
    sizes, members, moments = zip(
        *(_cells(blocks, *level) for level in zip(SIDES, features, strict=True)), strict=True
    )
    width = max(level.rows.shape[1] for level in moments)
    contour = np.ascontiguousarray(contour_pixels(blocks))
    _, first, repeats = np.unique(
        contour.view(f"V{9 * contour.itemsize}"), return_index=True, return_counts=True
    )
    contour = np.column_stack([contour[first], repeats])[np.argsort(contour[first, 8], kind="stable")]
    return Patches(
        np.append(0, np.cumsum(np.concatenate(sizes))),
        np.concatenate(members).astype(np.int32),
        np.repeat(np.arange(len(SIDES)), [len(level) for level in moments]),
        np.concatenate([np.pad(level.rows, [(0, 0), (0, width - level.rows.shape[1])]) for level in moments]),
        np.array([level.dims for level in moments], np.int64),
        np.ascontiguousarray(contour, np.int32),
        np.searchsorted(contour[:, 8], np.arange(blocks.max() + 2)),
        PIXEL_NATS,
    )


def descend(
    summary: Patches, borders: Borders, epsilon: float, wanted: int | None = None
) -> tuple[np.ndarray, float]:
    """Return each block's region from 0, and the nats of all textures at their largest windows.

    Merging ends when none pays, or else when `wanted` regions are left.
    """
    count, dims = int(summary.members.max()) + 1, int(summary.dims.max())
    regions = _Regions(
        np.arange(count),
        np.zeros((count, len(SIDES), row_width(dims))),
        np.zeros((count, len(SIDES), row_width(dims))),
        np.zeros(count),
        np.zeros(count, bool),
        np.zeros(row_width(dims)),
        np.zeros(row_width(dims)),
        workspace(dims),
    )
    codes = tuple(lossy_code(int(level), epsilon, 1.0)._replace(tau=0.0) for level in summary.dims)
    graph = contraction(count, Borders(borders.pairs + 1, borders.weights))
    nats = _descend(
        summary, regions, graph, empty_heap(len(borders.weights)), codes, min(int(wanted or 0), count)
    )
    return renumber(regions.owners[1:], by_appearance=True), nats


@kernel(inner=True)
def _neighbour_bits(pixel: np.ndarray, owners: np.ndarray, region: int) -> int:
    """One bit for each neighbour of a contour pixel that lies in `region`."""
    bits = 0
    for step in range(8):
        bits |= (owners[pixel[step]] == region) << step
    return bits


@kernel(inner=True)
def _add_contour_savings(pixel: np.ndarray, pixel_nats: np.ndarray, regions: _Regions, region: int) -> None:
    """Add what a pixel of `region` saves by the union with each region beside it."""
    own = done = _neighbour_bits(pixel, regions.owners, region)
    for step in range(8):
        if not own >> step & 1:
            regions.near[pixel[step]] = True
        if not done >> step & 1:
            other = regions.owners[pixel[step]]
            theirs = _neighbour_bits(pixel, regions.owners, other)
            done |= theirs
            regions.savings[other] += pixel[9] * (pixel_nats[own] - pixel_nats[own | theirs])


@kernel(inner=True)
def _collect_unions(summary: Patches, regions: _Regions, region: int) -> None:
    """Overwrite the interior of `region`, and what its union with each other region would add and save."""
    owners, straddling = regions.owners, regions.straddling
    for other in range(len(owners)):
        regions.savings[other], regions.near[other] = 0.0, False
        for level in range(len(SIDES)):
            if other == region or straddling[other, level, 0] > 0:
                for at in range(straddling.shape[2]):
                    straddling[other, level, at] = regions.interiors[region, level, at] = 0.0
    for cell in range(len(summary.levels)):
        other, touches, alone = region, False, True
        for at in range(summary.starts[cell], summary.starts[cell + 1]):
            owner = owners[summary.members[at]]
            if owner == region:
                touches = True
            elif other == region:
                other = owner
            elif other != owner:
                alone = False
                break
        if touches and alone and summary.rows[cell, 0] > 0:
            level = summary.levels[cell]
            target = regions.interiors[region, level] if other == region else straddling[other, level]
            combine(target, summary.rows[cell], 1.0, summary.dims[level], target)
    for block in range(1, len(owners)):
        if owners[block] == region:
            for at in range(summary.contour_starts[block], summary.contour_starts[block + 1]):
                _add_contour_savings(summary.contour[at], summary.pixel_nats, regions, region)
    for block in range(1, len(owners)):
        if regions.near[block]:
            for at in range(summary.contour_starts[block], summary.contour_starts[block + 1]):
                pixel = summary.contour[at]
                own = _neighbour_bits(pixel, owners, owners[block])
                joined = own | _neighbour_bits(pixel, owners, region)
                regions.savings[owners[block]] += pixel[9] * (
                    summary.pixel_nats[own] - summary.pixel_nats[joined]
                )


@kernel(inner=True)
def _window_level(regions: _Regions, region: int) -> int:
    """The first level at which a window fits into the region."""
    level = 0
    while regions.interiors[region, level, 0] == 0:
        level += 1
    return level


@kernel(inner=True)
def _texture_nats(regions: _Regions, interior: np.ndarray, area: float, level: int, code: Code) -> float:
    """The lossy length of as many windows as tile `area`, drawn like those of `interior`."""
    factor = area / SIDES[level] ** 2 / interior[0]
    for at in range(len(interior)):
        regions.row[at] = interior[at] if 1 <= at <= len(code.floor) else interior[at] * factor
    return group_length(regions.row, code, np.int64(0), regions.work)


@kernel(inner=True)
def _queue_merges(
    regions: _Regions, graph: Contraction, heap: Heap, codes: tuple[Code, ...], region: int
) -> None:
    """Queue the merges of the current region. Those that do not shorten the code come last."""
    for at in range(edges_of(graph, region)):
        edge = np.int64(graph.touched[at])
        other = graph.ends[2 * edge] + graph.ends[2 * edge + 1] - region
        level = max(_window_level(regions, region), _window_level(regions, other))
        code, union = codes[level], regions.union
        first, second = regions.interiors[region, level], regions.interiors[other, level]
        areas = regions.interiors[region, -1, 0], regions.interiors[other, -1, 0]
        combine(first, second, 1.0, len(code.floor), union)
        combine(union, regions.straddling[other, level], 1.0, len(code.floor), union)
        saving = regions.savings[other] / 2 - _texture_nats(regions, union, areas[0] + areas[1], level, code)
        first_nats = _texture_nats(regions, first, areas[0], level, code)
        saving += first_nats + _texture_nats(regions, second, areas[1], level, code)
        put(heap, edge, (level if saving > 0 else len(SIDES)) * _LEVEL_STEP - saving)


@kernel
def _descend(
    summary: Patches, regions: _Regions, graph: Contraction, heap: Heap, codes: tuple[Code, ...], wanted: int
) -> float:
    """`descend`, with 0 for no `wanted` count. It overwrites `regions`, `graph` and `heap`."""
    owners, interiors = regions.owners, regions.interiors
    connect(graph)
    for cell in range(len(summary.levels)):
        if summary.starts[cell + 1] == summary.starts[cell] + 1:
            member, cell_level = summary.members[summary.starts[cell]], summary.levels[cell]
            for at in range(interiors.shape[2]):
                interiors[member, cell_level, at] = summary.rows[cell, at]
    for region in range(1, len(owners)):
        _collect_unions(summary, regions, region)
        _queue_merges(regions, graph, heap, codes, region)
    left = len(owners) - 1
    while heap.size[0] and (left > wanted if wanted else heap.keys[0] < len(SIDES) * _LEVEL_STEP):
        left -= 1
        keep, drop = np.int64(graph.ends[2 * heap.items[0]]), np.int64(graph.ends[2 * heap.items[0] + 1])
        for at in range(contract(graph, keep, drop)):
            discard(heap, np.int64(graph.touched[at]))
        for block in range(len(owners)):
            if owners[block] == drop:
                owners[block] = keep
        _collect_unions(summary, regions, keep)
        _queue_merges(regions, graph, heap, codes, keep)
    nats = 0.0
    for region in range(1, len(owners)):
        if owners[region] == region:
            level = _window_level(regions, region)
            nats += _texture_nats(
                regions, interiors[region, level], interiors[region, -1, 0], level, codes[level]
            )
    return nats
