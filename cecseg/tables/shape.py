"""The shape of each label. A tile gives sums and hull corners, which join exactly across seams."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..image.boxes import Box, overlap, placed, sides, whole, within
from ..image.mosaic import Record
from ..image.windows import Window
from .hulls import corners, hull_measures
from .runs import RowGroups, Runs
from .totals import Totals, stacked

#: One of each pair of opposite steps to a neighbour. The first four lie in the plane.
_STEPS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])
_DIRECTIONS = 20_000  # on the half sphere, to share it out among the steps
_SIDE_TOLERANCE = 0.01  # labels on a map whose pixels' sides agree within this share are measured together


def shape_record(
    window: Window, own: Box, labels: np.ndarray, runs: Runs, totals: Totals, axes: int
) -> Record:
    """What the part `own` of a window, which has a margin of one pixel, adds to its labels' shapes."""
    origin, size = [part.start for part in placed(own, window.box)], len(runs.numbers)
    steps = _STEPS[: 4 if axes == 2 else None]
    sideways = [step for step in _STEPS if abs(step).sum() == 1 and (window.extent[0] > 1 or not step[0])]
    centres = np.zeros((size, 3))
    centres[runs.labelled] = totals.centroids
    scatter, intercepts, edge = (
        np.zeros((size, 3, 3)),
        np.zeros((size, len(steps)), np.int64),
        np.zeros(size, bool),
    )
    points = []
    for strip in runs:
        (z, rows), slots, lengths = strip.where, strip.slots, strip.lengths
        box = placed((slice(z, z + 1), rows, slice(0, runs.labels.shape[2])), own)
        around, outside = (
            _padded_box(labels, box, 0),
            ~_padded_box(window.raster.valid, box, False, labels.shape),
        )
        for column, step in enumerate(steps):
            leaving = _shifted(around, step) != _shifted(around, (0, 0, 0))
            np.add.at(
                intercepts[:, column], slots, np.add.reduceat(leaving.ravel(), strip.starts, dtype=np.int32)
            )
        touching = np.logical_or.reduce(
            [_shifted(outside, way * step) for step in sideways for way in (1, -1)]
        )
        edge[slots[np.logical_or.reduceat(touching.ravel(), strip.starts)]] = True

        firsts = np.column_stack(np.broadcast_arrays(*strip.firsts)) + origin
        lasts = firsts + np.outer(lengths - 1, (0, 0, 1))
        offsets = (firsts + lasts) / 2 - centres[slots]
        for one, other in itertools.product(range(3 - axes, 3), repeat=2):
            np.add.at(scatter[:, one, other], slots, lengths * offsets[:, one] * offsets[:, other])
        np.add.at(scatter[:, 2, 2], slots, lengths * (lengths**2.0 - 1) / 12)
        kept = runs.labelled[slots]
        ends = [np.column_stack([runs.numbers[slots[kept]], end[kept]]) for end in (firsts, lasts)]
        points.append(corners(np.concatenate(ends)))
    rows = {"scatter": scatter, "intercepts": intercepts, "edge": edge}
    return {name: column[runs.labelled] for name, column in rows.items()} | {
        "corners": np.concatenate(points)
    }


def shapes(rows: Record, totals: Totals, spacing: np.ndarray) -> dict[str, np.ndarray]:
    """The columns for whole labels, from the stacked `rows` of the tiles. `spacing` has 2 or 3 numbers."""
    by_label, axes = RowGroups(rows["numbers"]), len(spacing)
    offsets = rows["centroids"] - totals.centroids[by_label.slots]
    scatter = rows["scatter"] + rows["areas"][:, None, None] * offsets[:, :, None] * offsets[:, None, :]
    covariances = by_label.join(np.add, scatter)[:, -axes:, -axes:] / totals.areas[:, None, None]
    covariances *= np.outer(spacing, spacing)
    variances, directions = np.linalg.eigh(covariances)
    variances = np.maximum(variances, spacing.min() ** 2 / 12)  # A line is as thick as a pixel.
    longest, shortest, convex = hull_measures(corners(rows["corners"]), totals.areas, spacing).T
    size = totals.areas * spacing.prod()
    border = by_label.join(np.add, rows["intercepts"]) @ _crofton_weights(spacing)
    if axes == 2:
        diameter = np.sqrt(4 * size / np.pi)
        outline = {"perimeter": border, "circularity": np.minimum(1, 4 * np.pi * size / border**2)}
        angles = {"orientation": _orientation(covariances)}
    else:
        diameter, major = np.cbrt(6 * size / np.pi), directions[:, :, -1]
        outline = {"surface": border, "sphericity": np.minimum(1, np.pi * diameter**2 / border)}
        angles = {
            "orientation": _orientation(major[:, 1:, None] * major[:, None, 1:]),
            "tilt": np.arctan2(abs(major[:, 0]), np.hypot(major[:, 1], major[:, 2])),
        }
    return {
        "equivalent_diameter": diameter,
        "feret_max": longest,
        "feret_min": shortest,
        **outline,
        "aspect": np.sqrt(variances[:, -1] / variances[:, 0]),
        **angles,
        "solidity": np.minimum(1, totals.areas / convex),
        "touches_edge": by_label.join(np.logical_or, rows["edge"]),
    }


def local_shapes(rows: Record, totals: Totals, spacings: np.ndarray) -> dict[str, np.ndarray]:
    """`shapes` on a map that distorts, where each label has its own row of `spacings`."""
    _, groups = np.unique(np.round(np.log(spacings) / _SIDE_TOLERANCE), axis=0, return_inverse=True)
    groups = groups.ravel()
    piece_groups = groups[np.searchsorted(totals.numbers, rows["numbers"])]
    corner_groups = groups[np.searchsorted(totals.numbers, rows["corners"][:, 0])]
    parts = []
    for group in range(groups.max() + 1):
        own = {name: column[piece_groups == group] for name, column in rows.items() if name != "corners"}
        own["corners"] = rows["corners"][corner_groups == group]
        members = groups == group
        parts.append(
            shapes(own, Totals(*(column[members] for column in totals)), spacings[members].mean(axis=0))
        )
    back = np.argsort(np.argsort(groups, kind="stable"))
    return {name: column[back] for name, column in stacked(parts).items()}


def _padded_box(array: np.ndarray | None, box: Box, beyond: int, shape: tuple[int, ...] = ()) -> np.ndarray:
    """A box with one more pixel on all sides, `beyond` past the array. None stands for True in `shape`."""
    wider = tuple(slice(part.start - 1, part.stop + 1) for part in box)
    inner = overlap(wider, whole(shape if array is None else array.shape))
    result = np.full(sides(wider), beyond, bool if array is None else array.dtype)
    result[within(inner, wider)] = True if array is None else array[inner]
    return result


def _shifted(around: np.ndarray, step: np.ndarray | tuple[int, ...]) -> np.ndarray:
    """Each pixel's neighbour one `step` away, in what `_padded_box` gave."""
    return around[tuple(slice(1 + by, side - 1 + by) for by, side in zip(step, around.shape, strict=True))]


def _crofton_weights(spacing: np.ndarray) -> np.ndarray:
    """The perimeter or surface that one intercept of a label's border along each of `_STEPS` stands for.

    By the Cauchy-Crofton formula, that is pi times the mean projected width, or 4 times the mean projected
    area. Each step is weighted by its Voronoi cell among the directions, which depends on the spacing
    (Lehmann and Legland, 2012).
    """
    if len(spacing) == 2:
        lengths = np.linalg.norm(_STEPS[:4, 1:] * spacing, axis=1)
        diagonal = math.atan2(*spacing)
        return np.array([diagonal, np.pi / 4, np.pi / 2 - diagonal, np.pi / 4]) * spacing.prod() / lengths
    lengths = np.linalg.norm(_STEPS * spacing, axis=1)
    # A Fibonacci lattice covers the half sphere evenly.
    z, turn = (
        (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS,
        np.arange(_DIRECTIONS) * np.pi * (3 - math.sqrt(5)),
    )
    even = np.column_stack([z, np.sqrt(1 - z * z) * np.sin(turn), np.sqrt(1 - z * z) * np.cos(turn)])
    nearest = np.abs(even @ (_STEPS * spacing).T / lengths).argmax(axis=1)
    return 4 * np.bincount(nearest, minlength=len(_STEPS)) / _DIRECTIONS * spacing.prod() / lengths


def _orientation(covariances: np.ndarray) -> np.ndarray:
    """The angle from the y axis to the major axis, with the ties of `regionprops`."""
    yy, xx, both = covariances[:, 0, 0], covariances[:, 1, 1], covariances[:, 0, 1]
    noise = 1e-10 * (yy + xx)
    both = np.where(abs(both) <= noise, 0, both)
    return np.where(
        abs(yy - xx) <= noise, np.where(both > 0, np.pi, -np.pi) / 4, np.arctan2(2 * both, yy - xx) / 2
    )
