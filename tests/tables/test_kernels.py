"""The hulls' kernels against scikit-image, and against widths taken from all differences of points."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from skimage.measure import regionprops

from cecseg.tables.hulls import corners, hull_measures


def measured(labels, spacing):
    solid = labels.reshape(-1, *labels.shape[-2:])
    points = np.column_stack([solid[solid > 0], np.argwhere(solid)])
    return hull_measures(corners(points), np.unique(points[:, 0], return_counts=True)[1], np.array(spacing))


def least_width(coords, spacing):
    """The set of all differences is as far from the origin, at its nearest, as the hull is narrow."""
    half = np.eye(len(spacing)) / 2
    points = (coords[:, None] + np.concatenate([half, -half])).reshape(-1, len(spacing)) * spacing
    points = points[ConvexHull(points).vertices]
    return -ConvexHull((points[:, None] - points).reshape(-1, len(spacing))).equations[:, -1].max()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spacing", [(1.0, 1.0), (0.3, 1.1), (1.0, 1.0, 1.0), (2.5, 0.4, 0.7)])
def test_hulls_of_scattered_points(seed, spacing):
    rng = np.random.default_rng(seed)
    shape = (30, 41) if len(spacing) == 2 else (9, 12, 14)
    labels = rng.integers(1, 9, shape) * (rng.random(shape) < 0.08)
    for (longest, shortest, convex), region in zip(
        measured(labels, spacing), regionprops(labels, spacing=spacing), strict=True
    ):
        assert longest == pytest.approx(region.feret_diameter_max)
        assert shortest == pytest.approx(least_width(region.coords, spacing))
        assert convex == region.image_convex.sum()


@pytest.mark.parametrize(
    "labels", [np.ones((1, 1)), np.ones((1, 7)), np.ones((7, 1)), np.eye(6), np.eye(6)[::-1]]
)
def test_points_and_lines_are_their_own_hulls(labels):
    (region,) = regionprops(labels.astype(int))
    expected = region.feret_diameter_max, least_width(region.coords, (1, 1)), region.area
    assert measured(labels.astype(int), (1.0, 1.0))[0] == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(900, 700), (60, 70, 50)])
def test_a_few_distant_pixels_take_the_area_of_their_hull(shape):
    labels = np.zeros(shape, int)
    labels.flat[np.random.default_rng(0).choice(labels.size, 8)] = 1
    (region,), ((longest, _, convex),) = regionprops(labels), measured(labels, np.ones(len(shape)))
    assert convex == pytest.approx(region.area_convex, rel=0.01)
    assert longest == pytest.approx(region.feret_diameter_max, abs=1)
