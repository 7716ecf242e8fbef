"""Convex hulls of labels, and what they measure: Feret diameters and the convex area.

As in scikit-image, a hull encloses the midpoints of its pixels' sides. The convex area counts the pixel
centres in it, and the longest diameter is that of those pixels. Points are int64 rows (z, y, x).
"""

from __future__ import annotations

import math

import numpy as np

from ..core.jit import dense, kernel

# Counting a hull's pixels visits each row of its box. For a label that is scattered over more rows than
# this for each of its pixels, the hull's geometric area is taken instead, so that time stays linear.
_ROWS_PER_PIXEL = 64
_TOLERANCE = 1e-7  # pixels; a centre this near a face of the hull lies in it
_LABELS_PER_CALL = 1 << 14  # so that a kernel returns often enough for Ctrl-C
_FACE_CENTRES = np.concatenate([np.eye(3), -np.eye(3)]) / 2


def corners(points: np.ndarray) -> np.ndarray:
    """Of rows (label, z, y, x), the corners of each label's hull in each plane, in order around it."""
    points = points[np.lexsort(points.T[::-1])]
    starts = np.flatnonzero(np.diff(points[:, :2], axis=0, prepend=-1).any(axis=1))
    rings, counts = np.empty((len(points) + 1, 3), np.int64), np.empty(len(starts), np.int64)
    total = _rings(dense(points[:, 1:], np.int64), np.append(starts, len(points)), rings, counts)
    return np.column_stack([np.repeat(points[starts, 0], counts), rings[:total]])


def hull_measures(points: np.ndarray, areas: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Rows (longest diameter, shortest diameter, convex pixels) from the `corners` of all labels.

    `spacing` has two numbers for a picture, and three for a volume.
    """
    found = np.empty((len(areas), 3))
    if not len(areas):
        return found
    starts = np.append(np.flatnonzero(np.diff(points[:, 0], prepend=-1)), len(points))
    points = dense(points[:, 1:], np.int64)
    lows, highs = (how.reduceat(points, starts[:-1]) for how in (np.minimum, np.maximum))
    points = points - np.repeat(lows, np.diff(starts), axis=0)
    sides = highs - lows + 1
    countable = sides[:, 0] * sides[:, 1] <= _ROWS_PER_PIXEL * areas
    # A convex polygon on the lattice has at most 4.3 corners for each cube root of its area.
    most_corners = (5 * np.cbrt(sides[:, 1] * sides[:, 2])).astype(np.int64) + 8
    ends = np.empty((2 * sides[:, 1].max(), 3), np.int64)
    rings = np.empty(((sides[:, 0] * most_corners)[countable].max(initial=0) + len(ends) + 1, 3), np.int64)
    if len(spacing) == 2:
        planes, steps = np.zeros((np.diff(starts).max() + 4, 6)), np.array([0.0, *spacing])
        for first in range(0, len(areas), _LABELS_PER_CALL):
            some = slice(first, first + _LABELS_PER_CALL)
            _measure_flat(points, starts[first:], countable[some], steps, planes, ends, rings, found[some])
    else:
        for label, row in enumerate(found):
            own = points[starts[label] : starts[label + 1]]
            _measure_solid(own, countable[label], dense(spacing, np.float64), ends, rings, row)
    return found


def _measure_solid(
    points: np.ndarray,
    countable: bool,
    spacing: np.ndarray,
    ends: np.ndarray,
    rings: np.ndarray,
    found: np.ndarray,
) -> None:
    from scipy.spatial import ConvexHull

    hull = ConvexHull((points[:, None] + _FACE_CENTRES).reshape(-1, 3))
    normals, levels, found[2] = hull.equations[:, :3], hull.points[hull.simplices, 0], hull.volume
    planes = np.column_stack([hull.equations, levels.min(axis=1), levels.max(axis=1)])
    points = points[np.unique(hull.simplices // len(_FACE_CENTRES))]
    _measure(points, planes, countable, spacing, ends, rings, found)
    # A solid may be narrowest between two of its edges, and not on a face.
    face, corner = np.nonzero(hull.neighbors > np.arange(len(planes))[:, None])
    edges = hull.points[hull.simplices[face, corner - 1]] - hull.points[hull.simplices[face, corner - 2]]
    beside = np.stack([normals[face], normals[hull.neighbors[face, corner]]], axis=1)
    bent = (beside[:, 0] != beside[:, 1]).any(axis=1)
    found[1] = min(found[1], _narrowest_between(edges[bent], beside[bent], points, spacing))


@kernel(inner=True)
def _ring(points: np.ndarray, ring: np.ndarray) -> int:
    """Monotone chain (Andrew, 1979) over sorted points of one plane. `ring` needs room for one more."""
    count, last = 0, len(points) - 1
    floor = 1
    for step in range(2 * last + 1):
        at = step if step <= last else 2 * last - step
        if step == last + 1:
            floor = count
        y, x = points[at, 1], points[at, 2]
        while count > floor:
            y0, x0 = ring[count - 2, 1], ring[count - 2, 2]
            if (ring[count - 1, 1] - y0) * (x - x0) > (ring[count - 1, 2] - x0) * (y - y0):
                break
            count -= 1
        ring[count, 0], ring[count, 1], ring[count, 2] = points[at, 0], y, x
        count += 1
    return max(1, count - 1)


@kernel
def _rings(points: np.ndarray, starts: np.ndarray, rings: np.ndarray, counts: np.ndarray) -> int:
    """Write the ring of each group of points, end to end. `rings` has one row more than `points`."""
    total = 0
    for group in range(len(counts)):
        counts[group] = _ring(points[starts[group] : starts[group + 1]], rings[total:])
        total += counts[group]
    return total


@kernel(inner=True)
def _support(points: np.ndarray, z: float, y: float, x: float, spacing: np.ndarray) -> tuple[float, float]:
    """The hull's support function for a normal in pixels, and its physical caliper width along it."""
    low, high = math.inf, -math.inf
    for at in range(len(points)):
        along = points[at, 0] * z + points[at, 1] * y + points[at, 2] * x
        low, high = min(low, along), max(high, along)
    pixel = max(abs(z), max(abs(y), abs(x)))
    norm = math.sqrt(((z / spacing[0]) ** 2 if z else 0.0) + (y / spacing[1]) ** 2 + (x / spacing[2]) ** 2)
    return high + pixel / 2, (high - low + pixel) / norm


@kernel(inner=True)
def _longest(points: np.ndarray, spacing: np.ndarray) -> float:
    """The greatest distance between the midpoints of these pixels' sides."""
    best = 0.0
    for one in range(len(points)):
        for other in range(one + 1):
            square, gain = 0.0, 0.0
            for axis in range(3):
                apart = abs(points[one, axis] - points[other, axis]) * spacing[axis]
                square += apart * apart
                gain = max(gain, (2 * apart + spacing[axis]) * spacing[axis])
            best = max(best, square + gain)
    return math.sqrt(best)


@kernel(inner=True)
def _faces_at(planes: np.ndarray, z: int) -> int:
    """Move the faces that reach slice `z`, which alone bound it, to the front, and count them."""
    count = 0
    for face in range(len(planes)):
        if planes[face, 4] <= z <= planes[face, 5]:
            for column in range(6):
                planes[count, column], planes[face, column] = planes[face, column], planes[count, column]
            count += 1
    return count


@kernel
def _measure(
    points: np.ndarray,
    planes: np.ndarray,
    countable: bool,
    spacing: np.ndarray,
    ends: np.ndarray,
    rings: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill in a row of `hull_measures`, but its convex area only if `countable`. The points' box starts at 0.

    A row of `planes` has a face's normal, room for its offset, and its least and greatest z. The rows are
    reordered.
    """
    found[1] = math.inf
    for face in range(len(planes)):
        planes[face, 3], width = _support(points, planes[face, 0], planes[face, 1], planes[face, 2], spacing)
        found[1] = min(found[1], width)
    if not countable:
        found[0] = _longest(points, spacing)
        return
    depth = height = pixels = total = 0
    for at in range(len(points)):
        depth, height = max(depth, points[at, 0] + 1), max(height, points[at, 1] + 1)
    for z in range(depth):
        count, faces = 0, _faces_at(planes, z)
        for y in range(height):
            left, right = 0.0, math.inf
            for face in range(faces):
                room = planes[face, 3] + _TOLERANCE - planes[face, 0] * z - planes[face, 1] * y
                if planes[face, 2] > 0:
                    right = min(right, room / planes[face, 2])
                elif planes[face, 2] < 0:
                    left = max(left, room / planes[face, 2])
                elif room < 0:
                    right = -1.0
            if left <= right and math.ceil(left) <= right:
                pixels += math.floor(right) - math.ceil(left) + 1
                for x in (math.ceil(left), math.floor(right)):
                    ends[count, 0], ends[count, 1], ends[count, 2] = z, y, x
                    count += 1
        if count:
            total += _ring(ends[:count], rings[total:])
    found[0], found[2] = _longest(rings[:total], spacing), pixels


@kernel
def _measure_flat(
    points: np.ndarray,
    starts: np.ndarray,
    countable: np.ndarray,
    spacing: np.ndarray,
    planes: np.ndarray,
    ends: np.ndarray,
    rings: np.ndarray,
    found: np.ndarray,
) -> None:
    """`_measure` for labels in a plane. A hull has the sides of its ring, and the four diagonals."""
    for label in range(len(found)):
        ring = points[starts[label] : starts[label + 1]]
        for face in range(4):
            planes[face, 0], planes[face, 1], planes[face, 2] = 0, face // 2 * 2 - 1, face % 2 * 2 - 1
        faces, area = 4, 0.5
        for at in range(len(ring)):
            down, across = ring[at, 1] - ring[at - 1, 1], ring[at, 2] - ring[at - 1, 2]
            if down or across:
                planes[faces, 0], planes[faces, 1], planes[faces, 2] = 0, across, -down
                faces += 1
                area += (ring[at, 1] * across - ring[at, 2] * down + max(abs(down), abs(across))) / 2
        found[label, 2] = area
        _measure(ring, planes[:faces], countable[label], spacing, ends, rings, found[label])


@kernel(inner=True)
def _grazes(edge: np.ndarray, normals: np.ndarray) -> bool:
    """Whether a plane that rocks between two faces with these normals becomes parallel to `edge`."""
    one = edge[0] * normals[0, 0] + edge[1] * normals[0, 1] + edge[2] * normals[0, 2]
    other = edge[0] * normals[1, 0] + edge[1] * normals[1, 1] + edge[2] * normals[1, 2]
    return one * other < -1e-18


@kernel
def _narrowest_between(
    edges: np.ndarray, beside: np.ndarray, points: np.ndarray, spacing: np.ndarray
) -> float:
    """The least width between parallel planes that rest on two edges. `beside` has their faces' normals."""
    best = math.inf
    for one in range(len(edges)):
        for other in range(one):
            a, b = edges[one], edges[other]
            if _grazes(a, beside[other]) and _grazes(b, beside[one]):
                z, y, x = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
                if z or y or x:
                    best = min(best, _support(points, z, y, x, spacing)[1])
    return best
