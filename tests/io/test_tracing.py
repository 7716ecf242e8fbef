"""The tracer's invariants, on maps with holes, specks, thin lines and corners that touch."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from cecseg.io.writers import tracing


def tangle(seed, shape=(40, 50)):
    rng = np.random.default_rng(seed)
    blur, count = rng.choice([0.3, 0.8, 1.5, 3]), 2 + seed % 3
    labels = ndimage.gaussian_filter(rng.normal(size=(count, *shape)), (0, blur, blur)).argmax(axis=0)
    labels[rng.random(shape) < 0.01] = count
    labels[shape[0] // 2, 5:-5] = count + 1
    return labels + seed % 2  # Every other map has a background.


def traced(labels, tolerance=0):
    shapes = {}
    for outline in tracing.trace(labels, tolerance):
        polygons = []
        for ring in outline.rings:
            assert shapely.LinearRing(ring.corners).is_ccw == ring.outer
            if ring.outer:
                polygons.append((ring.corners, []))
            else:
                polygons[-1][1].append(ring.corners)
        assert len(polygons) == outline.parts
        shapes[outline.label] = shapely.MultiPolygon(polygons)
    return shapes


@pytest.mark.parametrize("seed", range(12))
def test_outlines_are_the_pixels_whatever_the_blocks(monkeypatch, seed):
    labels = tangle(seed)
    shapes = traced(labels)
    y, x = np.indices(labels.shape) + 0.5
    assert list(shapes) == [label for label in np.unique(labels) if label]
    for label, shape in shapes.items():
        assert shape.is_valid
        assert shape.area == np.count_nonzero(labels == label)
        assert len(shape.geoms) == ndimage.label(labels == label)[1]
        assert np.array_equal(shapely.contains_xy(shape, x, y), labels == label)
    monkeypatch.setattr(tracing, "BLOCK_SIDE", [3, 7, 10, 16][seed % 4])
    for label, shape in traced(labels).items():
        assert shape.normalize().equals_exact(shapes[label].normalize(), 0)


@pytest.mark.parametrize(("tolerance", "block"), [(1.0, 1024), (4.0, 1024), (4.0, 13)])
@pytest.mark.parametrize("seed", range(12))
def test_simplified_outlines_are_valid_and_leave_no_gap(monkeypatch, seed, tolerance, block):
    monkeypatch.setattr(tracing, "BLOCK_SIDE", block)
    labels = tangle(seed)
    exact, shapes = traced(labels), traced(labels, tolerance)
    assert list(shapes) == list(exact)
    assert shapely.coverage_is_valid(list(shapes.values()))
    if labels.all():
        assert sum(shape.area for shape in shapes.values()) == labels.size
    for label, shape in shapes.items():
        assert shape.is_valid
        assert len(shape.geoms) == len(exact[label].geoms)
        assert shapely.hausdorff_distance(shape, exact[label]) <= tolerance


def test_outlines_straighten_steps_and_keep_a_thin_line():
    y, x = np.indices((200, 300))
    labels = 1 + (y > 0.37 * x + 20)
    labels[180, 50:250] = 3
    rings = {one.label: next(one.rings).corners for one in tracing.trace(labels, 1.42)}
    assert len(rings[1]) == 4
    assert rings[3].tolist() == [[50, 180], [250, 180], [250, 181], [50, 181]]
