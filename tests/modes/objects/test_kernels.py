import numpy as np
import pytest
from scipy import ndimage

import cecseg
from cecseg.modes.objects import network
from cecseg.modes.objects.grid import basins, resampled_labels
from cecseg.modes.objects.numbering import grown, in_reading_order
from cecseg.modes.objects.splitting import tree as trees
from cecseg.modes.objects.splitting.shapes import ellipse_misfits


@pytest.fixture(params=[(1, 23, 31), (7, 11, 12)])
def shape(request):
    return request.param


def smooth_noise(shape, sigma=1.0):
    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), sigma).astype(np.float32)


def cross(shape):
    return ndimage.generate_binary_structure(3, 1)[slice(None) if shape[0] > 1 else slice(1, 2)]


def pixels_of(tree, node):
    nodes = np.arange(len(tree.parents))
    while ((nodes > 0) & (nodes < node)).any():
        nodes = np.where(nodes < node, tree.parents[nodes], nodes)
    return nodes[tree.leaves] == node


@pytest.mark.parametrize(("side", "stride"), [(1, 1), (3, 1), (3, 2), (4, 2)])
def test_a_convolution_is_a_sum_of_shifted_products(side, stride, monkeypatch):
    monkeypatch.setattr(network, "_STRIP_VALUES", 500)
    rng, margin = np.random.default_rng(0), (side - 1) // 2
    planes, kernel, bias = (
        rng.normal(size=size).astype(np.float32) for size in ((3, 8, 10, 2), (side, side, 2, 5), 5)
    )
    padded = np.pad(planes, [(0, 0), (margin, margin), (margin, margin), (0, 0)])
    wanted = bias + sum(
        padded[:, y : y + 8 : stride, x : x + 10 : stride][:, : 8 // stride, : 10 // stride] @ kernel[y, x]
        for y, x in np.ndindex(side, side)
    )
    np.testing.assert_allclose(network.convolution(planes, kernel, bias, stride), wanted, atol=1e-4)


def test_each_pixel_lies_in_the_basin_of_its_lowest_neighbour(shape):
    relief, inside = smooth_noise(shape), np.random.default_rng(1).random(shape) > 0.05
    labels, floors = basins(relief, inside)
    lowest = ndimage.minimum_filter(np.where(inside, relief, np.inf), footprint=cross(shape))
    label_at = dict(zip(relief[inside].tolist(), labels[inside].tolist(), strict=True))
    assert [label_at[height] for height in lowest[inside].tolist()] == labels[inside].tolist()
    np.testing.assert_array_equal(floors[1:], relief[inside & (lowest == relief)])
    assert not labels[~inside].any()


@pytest.mark.parametrize("factor", [2, 3])
def test_resampled_labels_follow_the_greatest_interpolated_indicator(shape, factor):
    labels, logits = np.random.default_rng(0).integers(0, 5, shape), smooth_noise(shape)
    zoom = [factor if side > 1 else 1 for side in shape]

    def zoomed(plane):
        return ndimage.zoom(plane.astype(float), zoom, order=1, mode="nearest", grid_mode=True)

    weights, odds = np.array([zoomed(labels == label) for label in range(1, 5)]), zoomed(logits)
    result = resampled_labels(labels, logits, odds.shape)
    ordered = np.sort(weights, axis=0)
    clear = (ordered[-1] - ordered[-2] > 1e-6) & (np.abs(odds) > 1e-5)
    np.testing.assert_array_equal(result[clear], ((weights.argmax(axis=0) + 1) * (odds > 0))[clear])


def test_necks_merge_widest_first(shape):
    mask = smooth_noise(shape, 1.5) > -0.02
    tree = trees.neck_tree(mask, (1, 1, 1))
    depth = trees.blur(trees._distance_inside(mask, (1, 1, 1)), trees._SMOOTHING, (1, 1, 1)).ravel()
    index = np.arange(mask.size).reshape(shape)
    faces = np.hstack(
        [[one[:-1].ravel(), one[1:].ravel()] for one in (np.moveaxis(index, axis, 0) for axis in range(3))]
    )
    merges = range(tree.leaves.max() + 1, len(tree.parents))
    assert len(merges) > 1
    for node in merges:
        one, other = (pixels_of(tree, child).ravel() for child in np.flatnonzero(tree.parents == node))
        neck = faces[:, (one[faces[0]] & other[faces[1]]) | (other[faces[0]] & one[faces[1]])]
        assert tree.areas[node] == one.sum() + other.sum()
        assert tree.necks[node] == pytest.approx(
            depth[neck].mean() / min(depth[one].max(), depth[other].max()), abs=1e-4
        )
        assert tree.necks[node] >= tree.necks[tree.parents[node]] - 1e-4 or not tree.parents[node]
    assert np.count_nonzero(tree.parents[1:] == 0) == ndimage.label(mask)[1]


def test_misfits_follow_their_formula(shape):
    tree, dims = trees.neck_tree(smooth_noise(shape, 1.5) > -0.02, (1, 1, 1)), 2 + (shape[0] > 1)
    misfits, fineness = ellipse_misfits(tree)
    for node in range(1, len(tree.parents)):
        coordinates = np.argwhere(pixels_of(tree, node))[:, -dims:]
        precision = np.linalg.inv(np.cov(coordinates.T, bias=True) + np.eye(dims) / 12) / (dims + 2)
        ellipse = (np.pi if dims == 2 else 4 / 3 * np.pi) * np.linalg.det(precision) ** -0.5
        assert misfits[node] == pytest.approx(max(np.log(ellipse / len(coordinates)), 0))
        assert fineness[node] == pytest.approx(np.trace(precision))


def test_reading_order_and_growth(shape):
    rng = np.random.default_rng(0)
    valid = rng.random(shape) > 0.03
    labels = rng.integers(1, 9, valid.shape) * (rng.random(valid.shape) < 0.03) * valid
    ordered, old, firsts = in_reading_order(labels, 2)
    wanted = [one for one in dict.fromkeys(labels[labels > 0].tolist()) if (labels == one).sum() >= 2]
    assert old.tolist() == wanted
    assert firsts.tolist() == [np.argmax(labels == one) for one in wanted]
    np.testing.assert_array_equal(np.append(0, old)[ordered], labels * np.isin(labels, wanted))
    result = grown(labels, valid, 3)
    np.testing.assert_array_equal(result > 0, ndimage.binary_dilation(labels > 0, cross(shape), 3, valid))
    for label in wanted:
        assert not ((result == label) & ~ndimage.binary_dilation(labels == label, cross(shape), 3)).any()


@pytest.mark.parametrize("shape", [(1, 70), (53, 61), (3, 30, 33), (27, 26, 25)])
def test_every_kernel_stays_in_bounds_at_the_frame(shape):
    pixels = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2.5) > 0.01
    labels = cecseg.segment(pixels, mode="objects", channel_axis=None, detail=20).labels
    assert all(ndimage.label(labels == label)[1] == 1 for label in range(1, labels.max() + 1))
    parts = cecseg.from_labels(pixels, 1 + pixels, channel_axis=None).objects(2).labels
    np.testing.assert_array_equal(parts > 0, pixels)
