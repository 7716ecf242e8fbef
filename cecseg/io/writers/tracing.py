"""The one tracer of outlines: valid polygons of any plane of labels, in memory or in tiles.

A plane is read in blocks, and their paths go to a temporary file. Memory holds one block, one ring, and
a few numbers for each path.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np

from ...image.boxes import Box, Grid, padded
from ...image.mosaic import Mosaic
from .cracks import Paths, chains, components_of, follow

# Pixels along a block's side. Simplified outlines keep a corner where they cross from block to block.
BLOCK_SIDE = 1024
# Bytes of corners that stay in memory, and of a volume's slices that are fetched at once.
_BYTES_HELD = 1 << 25


class Ring(NamedTuple):
    """A closed line that touches itself nowhere. With y downwards, outer ones run clockwise."""

    corners: np.ndarray  # rows (x, y) from the plane's top left corner. The first is not repeated.
    outer: bool  # otherwise it is a hole in the last outer ring


class LabelOutline(NamedTuple):
    """All of one label in one plane. Its `rings` can be read once, and only before the next outline is."""

    label: int
    parts: int  # the number of outer rings
    rings: Iterator[Ring]
    t: int = 0
    z: int = 0


def trace(labels: np.ndarray | Sequence[Mosaic], tolerance: float = 0) -> Iterator[LabelOutline]:
    """The outline of each label but 0 in each plane of the frames of a picture, or in one flat array.

    Outlines follow the pixels' sides or, with a `tolerance` in pixels, stray from them by less than that.
    Neighbours share their corners either way, so there is no gap or overlap.
    """
    frames = [Mosaic.of(labels[np.newaxis])] if isinstance(labels, np.ndarray) else labels
    for t, frame in enumerate(frames):
        for z, read in enumerate(_slices(frame)):
            with tempfile.SpooledTemporaryFile(_BYTES_HELD) as spool:
                paths = _all_paths(read, frame.shape[1:], tolerance, spool)
                for outline in _outlines(paths, spool):
                    yield outline._replace(t=t, z=z)


def _slices(frame: Mosaic) -> Iterator[Callable[[Box], np.ndarray]]:
    """A function that reads a box (y, x) of each slice. Small slices are unpacked together."""
    _, height, width = frame.shape
    together = _BYTES_HELD // (4 * height * width)
    for slab in Grid(frame.shape, (max(together, 1), height, width)):
        if together:
            yield from (plane.__getitem__ for plane in frame[slab])
        else:
            yield lambda box, depths=slab[0]: frame[depths, *box][0]  # type: ignore[misc]


def _all_paths(
    read: Callable[[Box], np.ndarray], shape: tuple[int, ...], tolerance: float, spool: IO[bytes]
) -> Paths:
    """The paths of all blocks, with components that are numbered through the plane. Corners go to `spool`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    found, pairs, count = [], [np.zeros((2, 0), np.int64)], 0
    above, before = dict[int, np.ndarray](), np.zeros(0, np.int64)
    for box in Grid(shape, (BLOCK_SIDE, BLOCK_SIDE)):
        (rows, columns), block = box, _with_margin(read, box, shape)
        components = components_of(block)
        paths = follow(block, components, (rows.start, columns.start), shape[1], tolerance)
        spool.write(paths.corners.tobytes())
        diagonal = np.where(paths.diagonal > 0, paths.diagonal + count, 0)
        found.append(
            paths._replace(
                corners=paths.corners[:0].copy(), components=paths.components + count, diagonal=diagonal
            )
        )
        # Neighbouring blocks overlap by two lines of pixels, which pair their components.
        if rows.start:
            pairs.append(_changes(above[columns.start], components[:2].ravel() + count))
        if columns.start:
            pairs.append(_changes(before, components.T[:2].ravel() + count))
        above[columns.start], before = components[-2:].ravel() + count, components.T[-2:].ravel() + count
        count += int(components.max())
    joined = np.concatenate(pairs, axis=1)
    graph = coo_array((np.ones(joined.shape[1], bool), tuple(joined)), shape=(count + 1, count + 1))
    _, merged = connected_components(graph, directed=False)
    paths = Paths(*map(np.concatenate, zip(*found, strict=True)))
    return paths._replace(components=merged[paths.components], diagonal=merged[paths.diagonal])


def _with_margin(read: Callable[[Box], np.ndarray], box: Box, shape: tuple[int, ...]) -> np.ndarray:
    """The labels of a box and one pixel around it, which is 0 outside the plane."""
    outer = padded(box, (1, 1), shape)
    missing = [(1 - a.start + b.start, 1 + a.stop - b.stop) for a, b in zip(box, outer, strict=True)]
    return np.pad(read(outer).astype(np.int32, copy=False), missing)


def _changes(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Two rows of numbers, without the columns that repeat the one before."""
    both = np.stack([one, other])
    return both[:, np.diff(both, prepend=-1).any(axis=0)]


def _outlines(paths: Paths, spool: IO[bytes]) -> Iterator[LabelOutline]:
    """Link the paths into rings, and sort those by label, by component, and in reading order."""
    if not len(paths.first):
        return
    links, stops = _linked(paths)
    starts = np.append(0, stops[:-1])
    labels, components = paths.labels[links[starts]], paths.components[links[starts]]
    least = np.minimum.reduceat(paths.least[links], starts)
    # A component's first side in reading order lies on its outer ring.
    component_least = np.full(components.max() + 1, least.max())
    np.minimum.at(component_least, components, least)
    outer = least == component_least[components]
    order = np.lexsort((least, component_least[components], labels))
    offsets = 8 * np.append(0, np.cumsum(paths.lengths, dtype=np.int64))

    def ring(number: int) -> Ring:
        pieces = []
        for path in links[starts[number] : stops[number]].tolist():
            spool.seek(offsets[path])
            pieces.append(spool.read(offsets[path + 1] - offsets[path]))
        return Ring(np.frombuffer(b"".join(pieces), np.int32).reshape(-1, 2), bool(outer[number]))

    for first, stop in pairwise([0, *np.flatnonzero(np.diff(labels[order])) + 1, len(order)]):
        rings = order[first:stop]
        yield LabelOutline(int(labels[rings[0]]), int(outer[rings].sum()), map(ring, rings))


def _linked(paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """The paths ring by ring, and where each ring stops. Most are whole rings already."""
    # The two ways on from a saddle have opposite headings.
    onward = np.where(paths.diagonal == paths.components, paths.onward ^ 2, paths.onward)
    closed, others = np.flatnonzero(onward == paths.first), np.flatnonzero(onward != paths.first)
    others = others[np.argsort(paths.first[others])]
    links, stops = chains(np.searchsorted(paths.first[others], onward[others]))
    return np.append(closed, others[links]), np.append(np.arange(1, len(closed) + 1), len(closed) + stops)
