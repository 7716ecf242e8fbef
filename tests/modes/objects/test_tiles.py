import numpy as np
import pytest

import cecseg
from cecseg.modes.objects import sizing, tiling
from tests.modes.objects.scenes import (
    assert_found,
    assert_in_reading_order,
    camera,
    grains,
    matches,
    nuclei,
    scatter,
)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(sizing, "WHOLE", 10_000)
    monkeypatch.setattr(sizing, "_WINDOW_SIDE", 140)
    monkeypatch.setattr(tiling, "_TILE_PIXELS", 20_000)


def objects(image, **options):
    return np.asarray(cecseg.segment(image, mode="objects", **options).labels)


@pytest.mark.parametrize("radius", [5, 13])
def test_no_object_is_cut_at_a_seam(small_tiles, radius):
    pixels, truth = nuclei(0, (640, 700), 150, radius)
    found = objects(pixels)
    assert matches(found, truth, 0.75) == found.max() == 150
    assert_in_reading_order(found)
    np.testing.assert_array_equal(objects(pixels, tile=250), found)


def test_grains_have_no_gap_at_a_seam_or_beside_a_mask(small_tiles):
    pixels, truth = grains(np.random.default_rng(0), 600)
    mask = np.ones(truth.shape, bool)
    mask[:350, :350] = False
    found = objects(pixels, mask=mask)
    np.testing.assert_array_equal(found > 0, mask)
    assert matches(found, truth * mask) > 0.9 * len(np.unique(truth[mask]))


def test_a_volume_in_tiles(small_tiles):
    rng = np.random.default_rng(0)
    truth = scatter(rng, (12, 250, 120), 30, 6, spacing=(2, 1, 1))
    assert_found(objects(camera(rng, 100 + 400 * (truth > 0)), spacing=(2, 1, 1)), truth)


def test_objects_larger_than_the_windows_are_found(small_tiles):
    pixels, truth = nuclei(0, (800, 800), 4, 90)
    assert_found(objects(pixels), truth)


def test_a_small_picture_on_dask_is_as_in_memory():
    pixels, _ = nuclei()
    lazy, whole = (cecseg.segment(pixels, mode="objects", tile=tile) for tile in (64, None))
    np.testing.assert_array_equal(lazy.labels, whole.labels)
    assert (lazy.count, lazy.cost) == (12, pytest.approx(whole.cost))
    np.testing.assert_array_equal(lazy.table()["area"], whole.table()["area"])


def test_of_two_copies_of_an_object_one_stays():
    records = [
        {"pixels": np.array([1, 2, 3, 4, 9]), "owners": np.array([1, 1, 1, 1, 2])},
        {"pixels": np.array([2, 3, 4, 5, 7]), "owners": np.array([1, 1, 1, 1, 2])},
    ]
    pixels, owners = tiling._crossing(records, np.array([0, 2, 4]))
    assert (pixels.tolist(), owners.tolist()) == ([1, 2, 3, 4, 7, 9], [1, 1, 1, 1, 4, 2])


def test_a_large_field_has_the_typical_size_of_a_small_one(shared):
    nuclei = cecseg.read(shared / "real" / "nuclei_fluo.tif").pixels

    def radius(side):
        found = cecseg.segment(np.pad(nuclei, (0, side - len(nuclei)), "symmetric"), mode="objects")
        return found._solution._searches.finder(0).radius

    assert radius(8000) == pytest.approx(radius(1000), rel=0.05)
