"""The connected pieces of a label map."""

from __future__ import annotations

import cv2
import numpy as np

from ..core.graph import Borders
from ..core.jit import dense
from ..features.filters import fill_invalid
from .adjacency import block_faces


def connected_pieces(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """A block map with one block for each face-connected piece of each label but 0, and their number."""
    if labels.dtype == bool and labels.ndim == 3 and len(labels) == 1:  # This spares a slow import.
        count, pieces = cv2.connectedComponents(dense(labels[0], np.uint8), connectivity=4)
        return pieces[None], count - 1
    from skimage.measure import label

    pieces, count = label(labels, connectivity=1, return_num=True)
    return dense(pieces, np.int32), int(count)


def reconnect(labels: np.ndarray) -> np.ndarray:
    """`labels` (z, y, x; from 1 without gaps) with every label connected.

    Each label keeps its largest piece. Other pieces join the neighbour with which they share the
    longest border, and islands with no such neighbour get new labels.
    """
    pieces, count = connected_pieces(labels)
    if count == labels.max():
        return labels
    old = np.zeros(count + 1, np.int32)
    old[pieces] = labels
    sizes = np.bincount(pieces.ravel(), minlength=count + 1)[1:]
    return np.append(np.int32(0), relabel_pieces(old[1:], sizes, block_faces(pieces, count).borders))[pieces]


def thicknesses(block_map: np.ndarray, count: int) -> np.ndarray:
    """Each block's pixel count over the number of its faces with other blocks."""
    faces = block_faces(block_map, count)
    outlines = np.bincount(faces.pairs[faces.border].ravel(), minlength=count)
    return np.bincount(block_map.ravel(), minlength=count + 1)[1:] / np.maximum(outlines, 1)


def dissolve(block_map: np.ndarray, gone: np.ndarray) -> np.ndarray:
    """A map of connected blocks, after those that are `gone` gave their pixels to the nearest others."""
    if gone.all():
        return block_map
    remaining = np.append(0, np.cumsum(~gone) * ~gone).astype(np.int32)[block_map]
    return reconnect(fill_invalid(remaining, remaining > 0) * (block_map > 0))


def relabel_pieces(old: np.ndarray, sizes: np.ndarray, borders: Borders) -> np.ndarray:
    """The label that `reconnect` gives each piece, from its `old` label, its size and its borders."""
    by_size = np.argsort(-sizes, kind="stable")
    kept = by_size[np.unique(old[by_size], return_index=True)[1]]
    new = np.zeros(len(old), np.int32)
    new[kept] = old[kept]
    pairs = borders.pairs[np.argsort(borders.weights, kind="stable")]
    pairs = np.stack([pairs, pairs[:, ::-1]], axis=1).reshape(-1, 2)
    while len(offers := pairs[(new[pairs[:, 0]] == 0) & (new[pairs[:, 1]] > 0)]):
        new[offers[:, 0]] = new[offers[:, 1]]
    islands = components(len(old), pairs)
    new[new == 0] = new.max() + 1 + np.unique(islands[new == 0], return_inverse=True)[1]
    return new


def components(count: int, pairs: np.ndarray) -> np.ndarray:
    """The connected component, from 0, of each of `count` nodes that `pairs` link."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count)))[1]
