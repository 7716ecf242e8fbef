"""Each coding length and each search, against plain versions written from the formulas."""

import itertools
import math

import numpy as np
import pytest
from scipy import ndimage
from sklearn.metrics import adjusted_rand_score

import cecseg
from cecseg.baselines import ma_points
from cecseg.blocks.graph import painted
from cecseg.core.entropy import group_lengths, lossy_code
from cecseg.core.graph import Borders
from cecseg.core.labels import close_gaps
from cecseg.core.moments import Moments
from cecseg.image.picture import as_picture
from cecseg.mdl import chain, interiors, windows
from cecseg.mdl.lab import LabPicture
from cecseg.mdl.lengths import code_lengths
from cecseg.mdl.lossy import steepest_descent

LN2 = math.log(2)
SHARES = [0.585, 0.190, 0.020, 0.0001, 0.002, 0.003, 0.031, 0.169]
STEPS = [(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]


def data_bits(points, epsilon, count, affine=True):
    dims = points.shape[1]
    mean = points.mean(0) * affine
    covariance = (points - mean).T @ (points - mean) / len(points)
    spread = np.log2(np.linalg.det(np.eye(dims) + dims / epsilon**2 * covariance))
    return (count + dims) / 2 * spread + dims / 2 * np.log2(1 + mean @ mean / epsilon**2)


def ma_bits(points, epsilon, total, affine=True):
    return data_bits(points, epsilon, len(points), affine) - len(points) * np.log2(len(points) / total)


def chain_bits(region):
    """Trace every contour by Moore's rule, with the region on the right hand."""
    region, bits, seen = np.pad(region, 1), 0.0, set()

    def leave(y, x, outside):
        turns = ((outside - turn) % 8 for turn in range(1, 8))
        return next((step for step in turns if region[y + STEPS[step][0], x + STEPS[step][1]]), None)

    for (y, x), side in itertools.product(np.argwhere(region).tolist(), (0, 2, 4, 6)):
        step = None if region[y + STEPS[side][0], x + STEPS[side][1]] else leave(y, x, side)
        while step is not None and (y, x, step) not in seen:
            seen.add((y, x, step))
            y, x, back = y + STEPS[step][0], x + STEPS[step][1], (step + 4) % 8
            following = leave(y, x, back)
            following = back if following is None else following
            bits -= math.log2(SHARES[(following - step) % 8])
            step = following
    return bits


def interior(region, side):
    return ndimage.binary_erosion(region, np.ones((side, side)))


def tbes_bits(region, side, features, epsilon):
    texture = data_bits(
        features[side][:, interior(region, side)].T.astype(float), epsilon, region.sum() / side**2
    )
    return texture + chain_bits(region) / 2


def plain_tbes(blocks, features, epsilon):
    labels, side = blocks.copy(), 7
    while side > 0:
        gains = {}
        for a, b in itertools.combinations(np.unique(labels[labels > 0]), 2):
            first, second = labels == a, labels == b
            fit = [all(interior(part, w).any() for part in (first, second)) for w in (side, side + 2)]
            if (ndimage.binary_dilation(first) & second).any() and fit[0] and (side == 7 or not fit[1]):
                bits = [tbes_bits(part, side, features, epsilon) for part in (first, second, first | second)]
                gains[a, b] = bits[0] + bits[1] - bits[2]
        if gains and max(gains.values()) > 0:
            a, b = max(gains, key=gains.get)
            labels[labels == b], side = a, 7
        else:
            side -= 2
    return labels


@pytest.mark.parametrize(("affine", "bits"), [(True, 15.094738), (False, 17.176952)])
def test_lossy_length_of_four_corners(affine, bits):
    corners = Moments.of_points(np.array([[0, 0], [2, 0], [0, 2], [2, 2]])).total()
    assert group_lengths(corners, lossy_code(2, 1.0, 8, affine=affine))[0] / LN2 == pytest.approx(bits)


@pytest.mark.parametrize("affine", [True, False])
@pytest.mark.parametrize("adjacent", [True, False])
def test_steepest_descent_equals_the_plain_search(affine, adjacent):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(24, 3)) * np.repeat([[4, 0.05, 0.05], [0.05, 4, 0.05], [0.05, 0.05, 4]], 8, 0)
    pairs = [(a, b) for a, b in itertools.combinations(range(24), 2) if b == a + 1 or not adjacent]
    labels = np.arange(24)

    def bits(*groups):
        return ma_bits(points[np.isin(labels, groups)], 0.3, 24, affine)

    while rises := {(a, b): bits(a, b) - bits(a) - bits(b) for a, b in labels[pairs] if a != b}:
        a, b = min(rises, key=rises.get)
        if rises[a, b] > 0:
            break
        labels[labels == b] = a
    borders = Borders(np.array(pairs), np.zeros(len(pairs)))
    groups, nats = steepest_descent(Moments.of_points(points), borders, 0.3, affine=affine)
    assert 1 < len(set(labels)) < 24
    assert adjusted_rand_score(groups, labels) == 1
    assert nats / LN2 == pytest.approx(sum(bits(group) for group in set(labels)))


@pytest.mark.parametrize("affine", [True, False])
@pytest.mark.parametrize(("ambient", "dims"), [(3, (2, 1, 1)), (5, (4, 2, 2, 1)), (7, (5, 4, 2, 1, 1))])
def test_ma_recovers_subspace_mixtures(ambient, dims, affine):
    rng = np.random.default_rng(0)
    parts = []
    for dim in dims:
        basis = np.linalg.qr(rng.normal(size=(ambient, dim)))[0].T
        parts.append(rng.uniform(-1, 1, (60 * dim, dim)) @ basis + affine * rng.normal(0, 0.5, ambient))
    points = np.concatenate(parts)
    labels = ma_points(points + rng.normal(0, 0.01, points.shape), epsilon=0.05, affine=affine)
    assert labels.max() + 1 == len(dims)
    assert (
        cecseg.metrics.evaluate(labels, np.repeat(range(len(dims)), 60 * np.array(dims)))["accuracy"] > 0.95
    )


def test_chain_code_of_a_square_and_a_pixel():
    assert 2 * chain.contour_nats(np.ones((10, 10), int)) / LN2 == pytest.approx(44.798, abs=1e-3)
    assert chain.contour_nats(np.ones((1, 1), int)) == 0


@pytest.mark.parametrize("seed", range(12))
def test_chain_code_equals_tracing(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).random((20, 25)), seed / 8)
    labels = np.digitize(noise, np.quantile(noise, [0.1, 0.3, 0.5]))
    traced = sum(chain_bits(labels == label) for label in (1, 2, 3))
    assert chain.contour_nats(labels) / LN2 == pytest.approx(traced / 2)


@pytest.mark.parametrize(("seed", "epsilon"), [(0, 10), (1, 40), (2, 80), (3, 3), (4, 20)])
def test_tbes_equals_the_plain_search(seed, epsilon):
    rng = np.random.default_rng(seed)
    seeds = rng.random((12, 2)) ** 1.5 * (30, 36)
    blocks = np.linalg.norm(np.indices((30, 36)).T[..., None, :] - seeds, axis=-1).argmin(-1).T + 1
    blocks[20, 5:25], blocks[4:8, 28:32], blocks[12:14, 12:14] = 13, 14, 0
    blocks = close_gaps(blocks)
    colours = rng.random((3, 3))[rng.integers(3, size=15)]
    picture = LabPicture.of(as_picture(colours[blocks] + rng.random((30, 36, 3)) / 4))
    features = {
        side: windows.window_features(picture, np.ones((side, side)), 1.0) for side in interiors.SIDES
    }
    summary = interiors.patches(blocks, list(features.values()))
    groups, nats = interiors.descend(summary, windows.adjacency(blocks), epsilon)
    labels, expected = painted(groups, blocks), plain_tbes(blocks, features, epsilon)
    assert 1 < labels.max() < blocks.max()
    assert adjusted_rand_score(labels.ravel(), expected.ravel()) == 1
    regions = [labels == label for label in range(1, labels.max() + 1)]
    sides = [next(side for side in (7, 5, 3, 1) if interior(region, side).any()) for region in regions]
    total = sum(
        tbes_bits(region, side, features, epsilon) for region, side in zip(regions, sides, strict=True)
    )
    assert (nats + chain.contour_nats(labels)) / LN2 == pytest.approx(total, rel=1e-5)
    assert len(getattr(interiors._descend, "signatures", [None])) == 1


def test_window_features_are_principal_components_of_the_windows():
    rng = np.random.default_rng(0)
    picture, weights = LabPicture.of(as_picture(rng.random((20, 24, 3)))), rng.random((5, 5))
    padded = np.pad(picture.lab * (1, 2, 2), [(2, 2), (2, 2), (0, 0)], "symmetric")
    stacked = np.array(
        [(padded[y : y + 5, x : x + 5] * weights[..., None]).ravel() for y, x in np.ndindex(20, 24)]
    )
    left, sizes, _ = np.linalg.svd(stacked - stacked.mean(0), full_matrices=False)
    found = windows.window_features(picture, weights, 2.0).reshape(8, -1).T
    assert np.abs(found) == pytest.approx(np.abs(left * sizes)[:, :8], abs=1e-2)


def test_the_three_lengths_of_a_labelling():
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=(4, 5)).repeat(5, 0).repeat(5, 1)
    lab = (rng.normal(size=(20, 25, 3)) * (9, 3, 1) + 10 * labels[..., None]).astype(np.float32)
    total, cec, mdl, contour = np.count_nonzero(labels), 0, 0, 0
    for label in (1, 2, 3):
        points = lab[labels == label].astype(float)
        share = len(points) / total
        spread = np.linalg.det(np.eye(3) + np.cov(points.T, bias=True) * 3 / 2.5**2)
        cec += share * (np.log2(spread) / 2 - np.log2(share))
        mdl += ma_bits(points, 2.5, total) / total
        contour += (data_bits(points, 2.5, len(points)) + chain_bits(labels == label) / 2) / total
    expected = {"cec_bits": cec, "mdl_bits": mdl, "chain_bits": contour}
    assert code_lengths(lab, labels, 2.5) == pytest.approx(expected, rel=1e-6)
