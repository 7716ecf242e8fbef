"""The minimum mapping unit: a sieve filter, which gives each small piece to a neighbouring class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...blocks.pieces import components
from ...blocks.stitching import describe_pieces, facing
from ...core.graph import Borders
from ...core.starts import commonest_labels
from ...image.boxes import Box, Grid
from ...image.mosaic import Mosaic, Record
from ...image.source import Call, FrameSource


def sieved(frame: FrameSource, labels: Mosaic, min_size: int) -> Mosaic:
    """The labels without face-connected pieces of under `min_size` pixels, whatever the tiles."""
    records = frame.map(
        f"pieces-{labels.name}", "sieving", list(frame.grid), lambda box: Call(_pieces, labels.part(box), box)
    )
    classes, areas, borders, starts = _piece_graph(frame.grid, records)
    lookups = np.split(sieve(classes, areas, borders, min_size), starts[1:-1])
    return Mosaic(frame.grid, records, [np.append(np.int32(0), one) for one in lookups])


def _pieces(labels: Mosaic, box: Box) -> Record:
    return describe_pieces(labels[box])


def _piece_graph(grid: Grid, records: Sequence[Record]) -> tuple[np.ndarray, np.ndarray, Borders, np.ndarray]:
    """The class and the area of all tiles' pieces, their borders across seams too, and each tile's first."""
    classes, areas, pairs, lengths = zip(
        *((one["old"], one["areas"], one["pairs"], one["lengths"]) for one in records), strict=True
    )
    starts = np.cumsum([0, *map(len, classes)])
    inner = [own.astype(np.int64) + start for own, start in zip(pairs, starts, strict=False)]
    across = [seam for *_, seam, _ in facing(grid, records, starts)]
    weights = np.concatenate([*lengths, *(np.ones(len(seam)) for seam in across)])
    return (
        np.concatenate(classes),
        np.concatenate(areas),
        Borders(np.concatenate(inner + across), weights),
        starts,
    )


def sieve(classes: np.ndarray, areas: np.ndarray, borders: Borders, min_size: int) -> np.ndarray:
    """The new class of each piece. An island, which has no neighbour, keeps its own.

    In each round, a small piece that is smaller than all its neighbours takes the class with which it shares
    the longest border. Ties go by class, so the pieces' order does not matter.
    """
    owners = np.arange(len(classes))
    while len(borders.pairs):
        joined = components(len(classes), borders.pairs[np.equal(*classes[borders.pairs.T])])
        classes, areas = classes[np.unique(joined, return_index=True)[1]], np.bincount(joined, areas)
        owners, borders = joined[owners], borders.pooled(joined)
        # Only the borders of small pieces can matter again.
        needed = (areas[borders.pairs] < min_size).any(axis=1)
        borders = Borders(borders.pairs[needed], borders.weights[needed])
        piece, neighbour = np.concatenate([borders.pairs, borders.pairs[:, ::-1]]).T
        ranks = np.argsort(np.lexsort((classes, areas)))
        moves = areas < min_size
        moves[piece[ranks[piece] > ranks[neighbour]]] = False
        offers = moves[piece]
        if offers.any():
            lengths = np.tile(borders.weights, 2)[offers]
            winners = commonest_labels(classes[neighbour[offers]], piece[offers], lengths)
            classes[np.unique(piece[offers])] = winners
    return classes[owners]
