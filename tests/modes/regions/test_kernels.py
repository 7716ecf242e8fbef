"""The kernels of `features` and `blocks` against their NumPy twins."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.color import rgb2lab
from skimage.measure import label

from cecseg.blocks import geodesic, histograms
from cecseg.blocks.adjacency import block_faces
from cecseg.blocks.pieces import reconnect
from cecseg.blocks.seeds import find_seeds
from cecseg.blocks.snapping import RegionColours, snap
from cecseg.blocks.statistics import block_moments
from cecseg.core.graph import Borders
from cecseg.features import codebook, filters
from cecseg.features.colour import lab
from cecseg.image.pyramid import enlarge, halve, plan_reduction, reduce
from cecseg.image.raster import Raster
from cecseg.modes.regions import lines
from tests import naive

seeds = st.integers(0, 10_000)
shapes = st.sampled_from([(1, 1, 9), (1, 11, 1), (1, 13, 10), (5, 6, 7)])


@given(seeds, shapes, st.integers(1, 9))
def test_block_moments(seed, shape, dims):
    rng = np.random.default_rng(seed)
    planes, blocks = rng.normal(500, 1, (dims, *shape)).astype(np.float32), rng.integers(0, 4, shape)
    found = block_moments(planes, blocks, 3)
    for block in np.unique(blocks[blocks > 0]):
        expected = naive.moments(planes[:, blocks == block].T.astype(float))
        for part, value in zip((found.weights, found.means, found.covariances), expected, strict=True):
            np.testing.assert_allclose(part[block - 1], value, atol=1e-8)


@given(seeds, shapes)
def test_faces(seed, shape):
    rng = np.random.default_rng(seed)
    blocks, plane, areas = rng.integers(0, 9, shape), rng.random(shape), (0.25, 0.5, 1.0)
    faces = block_faces(blocks, 8, areas)
    found = dict(zip(map(tuple, faces.pairs), faces.sums(plane), strict=True))
    assert found == pytest.approx(naive.border_integrals(blocks, plane, areas), rel=1e-5)


@pytest.mark.parametrize(("shape", "cell"), [((1, 30, 36), (6, 6, 6)), ((10, 12, 12), (4, 4, 4))])
def test_geodesic_blocks_are_nearly_dijkstras(shape, cell):
    rng = np.random.default_rng(0)
    relief, colour = (
        rng.uniform(0, 3, shape).astype(np.float32),
        rng.uniform(0, 9, (2, *shape)).astype(np.float32),
    )
    blocks, count = geodesic.geodesic_blocks(relief, colour, None, cell)
    places = find_seeds(relief, colour, None, cell)
    assert count == len(places)
    lowest = list(zip(*np.unravel_index(places, shape), strict=True))

    def price(here, there):
        return 1 + 0.15 * (
            relief[here] * relief[there] + np.square(colour[:, *here] - colour[:, *there]) @ (1, 4)
        )

    assert np.mean(blocks == naive.nearest_seeds(lowest, price, shape)) > 0.97


@given(seeds, shapes)
def test_geodesic_blocks_are_connected_and_cover_the_valid_pixels(seed, shape):
    rng = np.random.default_rng(seed)
    valid = rng.random(shape) < 0.7
    blocks, count = geodesic.geodesic_blocks(
        rng.random(shape) * 20, rng.random((3, *shape)) * 100, valid, (4, 4, 4)
    )
    assert np.array_equal(blocks > 0, valid)
    assert label(blocks, connectivity=1).max() == count == len(np.unique(blocks[valid]))


@given(seeds, shapes)
def test_snapping_lowers_its_energy_and_keeps_regions_connected(seed, shape):
    rng = np.random.default_rng(seed)
    blocks = label(rng.integers(0, 4, shape), connectivity=1).astype(np.int32)
    count, before = blocks.max(), blocks.copy()
    levels, means = (
        rng.integers(0, 9, (*shape, 1), np.uint16),
        rng.uniform(0, 9, (count + 1, 1)).astype(np.float32),
    )
    palette = RegionColours(
        np.arange(count + 1, dtype=np.int32), means, np.ones_like(means), np.ones((1, 1), np.float32), 0.6
    )

    def energy(labels):
        inside = np.argwhere(labels > 0)
        near = np.abs(inside[:, None] - inside).max(axis=-1) == 1
        apart = (near & (labels[labels > 0][:, None] != labels[labels > 0])).sum() / 2
        return (
            np.square(levels - means[labels])[labels > 0].sum() / 2 + (0.2 if shape[0] > 1 else 0.6) * apart
        )

    snap(levels, blocks, palette, 20)
    assert np.array_equal(blocks > 0, before > 0)
    assert label(blocks, connectivity=1).max() == count == len(np.unique(blocks[blocks > 0]))
    assert energy(blocks) < energy(before) or np.array_equal(blocks, before)


def test_reconnect_joins_fragments_and_numbers_islands():
    labels = np.array([[[1, 1, 0, 1, 2, 2, 0, 2]]], np.int32)
    assert reconnect(labels).ravel().tolist() == [1, 1, 0, 2, 2, 2, 0, 3]


def test_histograms():
    rng = np.random.default_rng(0)
    words, blocks = rng.integers(0, 5, (1, 9, 9)), rng.integers(0, 5, (1, 9, 9), np.int32)
    found = histograms.block_histograms(words, 5, blocks, 4)
    expected = np.array([np.eye(5)[words[blocks == block]].mean(axis=0) for block in range(1, 5)])
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    borders = Borders(np.array([[0, 1], [1, 2], [0, 2]], np.int32), np.array([0.5, 2.0, 1.0]))
    distances = [np.square(np.sqrt(expected[a]) - np.sqrt(expected[b])).sum() / 2 for a, b in borders.pairs]
    np.testing.assert_allclose(histograms.hellinger(found, borders.pairs), distances, atol=1e-6)
    matrix = np.eye(4) * 0.1
    matrix[tuple(borders.pairs.T)] = matrix[tuple(borders.pairs.T[::-1])] = borders.weights
    matrix /= matrix.sum(axis=1, keepdims=True)
    spread = histograms.diffuse(found, borders.neighbours(4), 2, 0.1)
    np.testing.assert_allclose(spread, matrix @ matrix @ expected, atol=1e-6)


def test_nearest_words():
    rng = np.random.default_rng(0)
    values, mixing, centres = (
        rng.normal(0, scale, shape).astype(np.float32)
        for scale, shape in [(9, (6, 1300)), (1, (4, 6)), (20, (10, 4))]
    )
    words = np.empty(1300, np.int32)
    codebook._nearest(values, mixing, centres, np.empty((5, 512), np.float32), words)
    distances = np.linalg.norm((mixing @ values).T[:, None] - centres, axis=-1)
    assert np.array_equal(
        words, np.where(distances.min(axis=1) < 25, distances.argmin(axis=1), codebook.WORDS - 1)
    )


@given(seeds, shapes, st.sampled_from([(1, 2, 2), (2, 2, 2), (1, 2, 1)]), st.booleans())
def test_halving(seed, shape, factors, masked):
    rng = np.random.default_rng(seed)
    valid = rng.random(shape) < (0.5 if masked else 2)
    values = rng.integers(0, 65536, (*shape, 3), np.uint16) * valid[..., None]
    found = halve(Raster(values, valid if masked else None), factors)
    means, inside = naive.halve(values, valid, factors)
    np.testing.assert_allclose(found.values, means, atol=0.51)
    assert np.array_equal(found.valid, inside) if masked else found.valid is None


@given(seeds, st.integers(1, 9), st.integers(1, 60), st.integers(1, 60), st.integers(4, 300))
def test_every_valid_pixel_has_a_valid_pixel_above_it(seed, depth, height, width, pixels):
    valid = np.random.default_rng(seed).random((depth, height, width)) < 0.03
    plan = plan_reduction(valid.shape, (1, 1, 1), pixels)
    stack = [Raster(np.zeros((*valid.shape, 1), np.uint16), valid)]
    for factors in plan.halvings:
        stack.append(halve(stack[-1], factors))
    stack.append(reduce(stack[-1], plan.working))
    for fine, coarse in pairwise(stack):
        assert enlarge(coarse.valid, fine.shape)[fine.valid].all()


@pytest.mark.parametrize("shape", [(1, 40, 66, 1), (1, 41, 67, 3), (1, 1, 5, 3)])
def test_halving_rounds_alike_with_and_without_a_mask(shape):
    values = np.random.default_rng(0).integers(0, 65536, shape, np.uint16)
    plain, masked = (halve(Raster(values, valid), (1, 2, 2)) for valid in (None, np.ones(shape[:3], bool)))
    assert np.array_equal(plain.values, masked.values)


def test_lab():
    levels = np.random.default_rng(0).integers(0, 256, (2, 20, 20, 3), np.uint16) ** 2
    np.testing.assert_allclose(np.moveaxis(lab(levels), 0, -1), rgb2lab(levels), atol=0.02)


def test_filters_follow_the_spacing():
    plane = np.random.default_rng(0).random((9, 20, 21), np.float32)
    expected = ndimage.gaussian_filter(plane, (1, 2, 2), truncate=2.5)
    np.testing.assert_allclose(filters.blur(plane, 2, (2, 1, 1)), expected, atol=1e-5)
    for found, slope in zip(
        filters.derivatives(plane, (2, 1, 1)), np.gradient(plane, 2, 1, 1)[::-1], strict=True
    ):
        np.testing.assert_allclose(found[1:-1, 1:-1, 1:-1], slope[1:-1, 1:-1, 1:-1], atol=1e-6)


def test_seeds_move_with_a_cropped_picture_and_find_a_steep_spot():
    rng = np.random.default_rng(0)
    relief, colour = rng.uniform(0, 9, (1, 90, 100)).astype(np.float32), np.zeros((1, 1, 90, 100), np.float32)
    colour[..., 40:43, 50:53], relief[..., 39:44, 49:54] = 80, 30
    whole, cropped = np.zeros((2, 90, 100), bool)
    whole.flat[find_seeds(relief, colour, None, (10, 10, 10))] = True
    cropped[:, 3:].flat[find_seeds(relief[..., 3:], colour[..., 3:], None, (10, 10, 10))] = True
    assert (whole & cropped)[:, 20:].sum() > 0.95 * whole[:, 20:].sum()
    assert whole[40:43, 50:53].sum() == 1


def test_steps_across_faces():
    rng = np.random.default_rng(0)
    faces, planes = block_faces(rng.integers(0, 4, (3, 5, 6)), 3), rng.random((2, 3, 5, 6))
    expected = np.square(np.diff(planes.reshape(2, -1)[:, faces.pixels])).sum(axis=(0, 2))
    np.testing.assert_allclose(faces.steps(planes), expected, atol=1e-6)


@given(seeds)
def test_only_runs_of_line_pixels_are_kept(seed):
    rng = np.random.default_rng(seed)
    found = rng.integers(1, 256, (12, 15), np.uint8) * (rng.random((12, 15)) < 0.12)
    kept = np.zeros_like(found)
    places = np.flatnonzero(found)
    kept.flat[places] = found.flat[places] * lines._goes_on(found, places)
    distances = np.abs(np.indices((7, 7)) - 3).max(axis=0)
    rings = [ndimage.maximum_filter(found, footprint=distances == one, mode="constant") for one in range(4)]
    assert np.array_equal(kept, found * np.all(rings, axis=0))
