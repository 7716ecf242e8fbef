import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from skimage.morphology import thin as reference_thin

from cecseg.scores import boundaries, matching


def best_matching(found, truth, radius):
    """The number of pairs and their total distance in hundredths, from a dense assignment."""
    distances = cdist(np.argwhere(found), np.argwhere(truth))
    costs = np.where(distances <= radius, np.rint(100 * distances), 1e9)
    chosen = costs[linear_sum_assignment(costs)]
    return np.count_nonzero(chosen < 1e9), chosen[chosen < 1e9].sum()


@pytest.mark.parametrize("seed", range(60))
def test_matched_pixels_are_those_of_a_best_matching(seed):
    rng = np.random.default_rng(seed)
    found, truth = rng.random((2, 23, 31)) < rng.uniform(0, 0.25, (2, 1, 1))
    radius = rng.uniform(0.5, 4.5)
    matched = matching.matched_pixels(found, truth, radius)
    count, total = best_matching(found, truth, radius)
    assert not (matched & ~found).any()
    assert matched.sum() == count == matching.matched_count(found, truth, radius)
    assert best_matching(matched, truth, radius) == (count, total)


@pytest.mark.parametrize("seed", range(60))
def test_the_heaviest_pairing_is_that_of_a_dense_assignment(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 40, 2)
    table = rng.integers(1, rng.choice([2, 4, 1000]), shape) * (rng.random(shape) < rng.uniform(0.02, 0.4))
    table[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] += 1
    best = table[linear_sum_assignment(table, maximize=True)].sum()
    assert matching.heaviest_pairing(*np.nonzero(table), table[table > 0]) == best


def test_empty_maps_match_nothing():
    empty, full = np.zeros((5, 5), bool), np.ones((5, 5), bool)
    for found, truth in ((empty, full), (full, empty), (empty, empty)):
        assert not matching.matched_pixels(found, truth, 2.0).any()


def test_kernels_have_one_signature():
    pixels = np.eye(9, dtype=bool)
    for truth in (pixels, pixels.T, pixels[::-1], ~pixels, pixels & False):
        matching.matched_pixels(pixels, truth, 1.5)
    matching.heaviest_pairing(np.arange(3), np.arange(3), np.ones(3, int))
    for function in (matching._list_pairs, matching._list_runs, matching._maximum_matching, matching._assign):
        assert len(getattr(function, "signatures", [None])) == 1


@pytest.mark.parametrize("share", [0.0, 0.3, 0.6, 0.9, 1.0])
def test_thinning_equals_scikit_image(share):
    pixels = np.random.default_rng(0).random((40, 50)) < share
    assert np.array_equal(boundaries.thin(pixels), reference_thin(pixels))
    assert np.array_equal(boundaries.thin(pixels.T), reference_thin(pixels.T))
