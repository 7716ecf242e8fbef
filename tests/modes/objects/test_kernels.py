import numpy as np
import pytest
from scipy import ndimage

import cecseg
from cecseg.modes.objects import context, cues, hierarchies, profiles
from cecseg.modes.objects.candidates import Candidates
from cecseg.modes.objects.levels import Level, framed, unframed
from cecseg.modes.objects.numbering import grown, in_reading_order
from cecseg.modes.objects.painting import painted
from cecseg.modes.objects.shapes import ellipses
from tests.modes.objects.scenes import matches


@pytest.fixture(params=[(1, 23, 31), (7, 11, 12)])
def level(request):
    rng = np.random.default_rng(0)
    return Level(
        rng.normal(0, 20, request.param).astype(np.float32), rng.random(request.param) > 0.03, 0, np.ones(3)
    )


def members(tree, node):
    return tree.order[tree.starts[node] : tree.starts[node] + tree.areas[node]]


def mask_of(tree, node, shape):
    return np.isin(np.arange(np.prod(shape)), members(tree, node)).reshape(shape)


def cross(level):
    return ndimage.generate_binary_structure(3, 1)[slice(None) if level.dimensions == 3 else slice(1, 2)]


def test_threshold_nodes_are_components_of_a_threshold(level):
    tree = hierarchies.threshold_tree(level.smooth, level.valid, 3, 150)
    nodes = hierarchies.distinct_nodes(tree, 3, 150, 0.8)
    assert len(nodes) > 20
    exact = 0
    for node in nodes:
        own = mask_of(tree, node, level.shape)
        pieces, _ = ndimage.label(level.valid & (level.smooth >= level.smooth[own].min()))
        assert len(np.unique(pieces[own])) == 1
        exact += np.array_equal(pieces == pieces[own][0], own)
    # Values that share a key come in any order.
    assert exact > 0.9 * len(nodes)


def test_basins_merge_as_by_the_lowest_mean_border(level):
    tree, relief = hierarchies.basin_tree(level.smooth, level.valid, 10**6), level.smooth.ravel()
    floors = ndimage.minimum_filter(np.where(level.valid, level.smooth, np.inf), footprint=cross(level))
    assert tree.leaves.max() == np.count_nonzero(level.valid & (floors == level.smooth))
    places = np.arange(relief.size).reshape(level.shape)
    faces = np.hstack(
        [[one[:-1].ravel(), one[1:].ravel()] for one in (np.moveaxis(places, axis, 0) for axis in range(3))]
    )
    faces = faces[:, level.valid.ravel()[faces].all(axis=0)]
    labels, wanted = tree.leaves.copy(), set()
    while (apart := labels[faces[0]] != labels[faces[1]]).any():
        pairs, which = np.unique(np.sort(labels[faces[:, apart]], axis=0), axis=1, return_inverse=True)
        one, other = pairs[
            :, np.argmin(np.bincount(which, relief[faces[:, apart]].sum(axis=0)) / np.bincount(which))
        ]
        labels[labels == other] = one
        wanted.add(frozenset(np.flatnonzero(labels == one).tolist()))
    merged = {
        frozenset(members(tree, node).tolist()) for node in range(tree.leaves.max() + 1, len(tree.parents))
    }
    assert merged == wanted


def test_ellipses_and_sums_follow_their_formulas(level):
    tree = hierarchies.basin_tree(level.slope, level.valid, 200)
    nodes, dimensions = hierarchies.distinct_nodes(tree, 6, 200, 0.9), level.dimensions
    shapes, sums = ellipses(tree, nodes, level.shape), cues.sums_of(level, tree, nodes)
    for row, node in enumerate(nodes):
        own = mask_of(tree, node, level.shape)
        places = np.argwhere(own)[:, -dimensions:]
        covariance = np.cov(places.T, bias=True) + np.eye(dimensions) / 12
        np.testing.assert_allclose(shapes.centres[row, -dimensions:], places.mean(axis=0))
        precision = shapes.precisions[row, -dimensions:, -dimensions:]
        np.testing.assert_allclose(precision, np.linalg.inv(covariance) / (dimensions + 2), atol=1e-9)
        ellipse = (np.pi if dimensions == 2 else 4 / 3 * np.pi) * np.linalg.det(precision) ** -0.5
        assert shapes.misfits[row] == pytest.approx(np.log(ellipse / own.sum()))
        rim = own & ndimage.binary_dilation(level.valid & ~own, cross(level))
        assert sums.lengths[row, 0] == rim.sum()
        np.testing.assert_allclose(sums.inner[row, :4], level.planes[own.ravel()].mean(axis=0), atol=1e-4)
        np.testing.assert_allclose(sums.outer[row, :3], level.planes[rim.ravel(), :3].mean(axis=0), atol=1e-4)


def test_profiles_cross_the_outline_outwards_and_follow_the_sign():
    disc = np.hypot(*np.indices((41, 41)) - 20)[None] < 10
    level = Level(100 * disc.astype(np.float32), None, 0, np.ones(3))
    tree = hierarchies.basin_tree(np.zeros(level.shape), framed(disc), 1000)
    nodes = np.flatnonzero(tree.areas == disc.sum())
    described = ellipses(tree, nodes, level.shape), cues.sums_of(level, tree, nodes)
    outline, inner, contrast = profiles.point_cues(level, tree, nodes, 1, *described)
    mean = level.smooth[framed(disc)].mean()
    for cue, value in ((0, 100 - mean), (7, -mean)):
        np.testing.assert_allclose(
            outline[:, 0, cue], value / (0.7 * contrast[0] + 0.2 * abs(value)), atol=0.01
        )
    assert np.abs(outline[:, 0, 16:]).max() < 0.5
    negative, negative_inner, _ = profiles.point_cues(level, tree, nodes, -1, *described)
    np.testing.assert_allclose(negative[..., :8], -outline[..., :8])
    np.testing.assert_allclose(negative_inner[..., 0], -inner[..., 0])


def test_rivals_are_those_of_all_pairs():
    rng = np.random.default_rng(0)
    centres, radii, odds = (
        rng.uniform(0, 30, (80, 3)) * [0, 1, 1],
        rng.uniform(2, 12, 80),
        rng.normal(size=(80, 2)),
    )
    found = Candidates(
        radii, radii, odds, radii, centres, np.eye(3) / radii[:, None, None] ** 2, np.log(radii)[:, None]
    )
    far = np.linalg.norm(centres[:, None] - centres, axis=2) / radii[:, None]
    larger = np.log(radii[:, None] / radii)
    met = (far <= 1.5) & (larger >= -0.18) & ~np.eye(80, dtype=bool)
    part = met & (larger > 0.18) & (far < 1)
    kinds = [
        part & (far < 0.25),
        part & (far >= 0.25),
        part.T,
        met & ~part & (far < 0.25),
        met & ~part & (far >= 0.25),
    ]
    chances = np.array(kinds) / (1 + np.exp(-odds[:, 0]))
    np.testing.assert_allclose(
        context.rivals(found), np.hstack([3 * chances.max(2).T - 1, np.log1p(chances.sum(2)).T - 0.5])
    )


@pytest.mark.parametrize("octave", [0, 1, 2])
def test_painting_snaps_to_the_edge_fills_holes_and_keeps_the_best(octave):
    far = np.hypot(*np.indices((64, 64)) - 30.2)[None]
    step, values = 2**octave, 50.0 * (far < 20).astype(np.float32)
    level = Level(values[:, ::step, ::step], None, octave, np.array([1.0, step, step]))
    small = far.reshape(1, 64 // step, step, -1, step).mean(axis=(2, 4))
    runs = np.empty(2, object)
    runs[:] = [
        np.flatnonzero(framed(one)).astype(np.int32) for one in ((small < 20) & (small > 6), small < 12)
    ]
    found = Candidates(runs, np.full(2, octave), *[runs] * 5)
    labels = painted(found, {octave: level}, values, None, 0)
    assert labels.max() == matches(labels, (far < 20).astype(int), 0.98) == 1
    assert not painted(found, {octave: level}, values, None, 2000).any()


def test_reading_order_and_growth(level):
    rng = np.random.default_rng(0)
    valid = unframed(level.valid)
    labels = rng.integers(1, 9, valid.shape) * (rng.random(valid.shape) < 0.03) * valid
    ordered, old, firsts = in_reading_order(labels, 2)
    wanted = [one for one in dict.fromkeys(labels[labels > 0].tolist()) if (labels == one).sum() >= 2]
    assert old.tolist() == wanted
    assert firsts.tolist() == [np.argmax(labels == one) for one in wanted]
    np.testing.assert_array_equal(np.append(0, old)[ordered], labels * np.isin(labels, wanted))
    result = grown(labels, valid, 3)
    np.testing.assert_array_equal(result > 0, ndimage.binary_dilation(labels > 0, cross(level), 3, valid))
    for label in wanted:
        assert not ((result == label) & ~ndimage.binary_dilation(labels == label, cross(level), 3)).any()


@pytest.mark.parametrize("shape", [(1, 70), (53, 61), (3, 30, 33), (27, 26, 25)])
def test_every_kernel_stays_in_bounds_at_the_frame(shape):
    pixels = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2.5) > 0.01
    labels = cecseg.segment(pixels, mode="objects", channel_axis=None, detail=20).labels
    assert all(ndimage.label(labels == label)[1] == 1 for label in range(1, labels.max() + 1))
    parts = cecseg.from_labels(pixels, 1 + pixels, channel_axis=None).objects(2).labels
    np.testing.assert_array_equal(parts > 0, pixels)
