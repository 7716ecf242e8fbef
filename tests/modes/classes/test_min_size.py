import numpy as np
import pytest
from skimage.measure import label

import cecseg
from cecseg.core.graph import Borders
from cecseg.modes.classes.sieve import sieve


@pytest.fixture
def speckled(truth, rng):
    """Specks of 3 by 3 pixels of any class, some of which touch."""
    specks = (rng.integers(1, 4, (32, 43)) * (rng.random((32, 43)) < 0.15)).repeat(3, 0).repeat(3, 1)[:, :128]
    return np.where(specks > 0, specks, truth) * 60 + rng.normal(0, 3, truth.shape)


@pytest.mark.parametrize("tile", [None, 40])
def test_no_piece_is_under_the_least_size(tile, speckled):
    before = cecseg.segment(speckled, mode="classes").labels
    pieces = label(before, connectivity=1)
    large = np.bincount(pieces.ravel())[pieces] >= 50
    found = cecseg.segment(speckled, mode="classes", min_size=50, tile=tile)
    after = np.asarray(found.labels)
    assert not large.all()
    assert np.bincount(label(after, connectivity=1).ravel())[1:].min() >= 50
    np.testing.assert_array_equal(after[large], before[large])
    np.testing.assert_array_equal(after, cecseg.segment(speckled, mode="classes", min_size=50).labels)
    np.testing.assert_array_equal(found.table()["area"], np.bincount(after.ravel())[1:])


def test_a_model_takes_a_least_size_in_real_units(speckled):
    found = cecseg.fit(speckled).predict(speckled, spacing=(2, 2), unit="um", min_size="200um2")
    np.testing.assert_array_equal(found.labels, cecseg.segment(speckled, mode="classes", min_size=50).labels)


def test_a_small_piece_takes_the_class_of_its_longest_border_and_an_island_stays():
    classes, areas = np.array([1, 2, 3, 3, 2]), np.array([100, 4, 100, 100, 1])
    borders = Borders(np.array([[0, 1], [1, 2], [1, 3]]), np.array([3.0, 2.0, 2.0]))
    assert sieve(classes, areas, borders, 10).tolist() == [1, 3, 3, 3, 2]
