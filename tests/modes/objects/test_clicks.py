import numpy as np
import pytest
from scipy import ndimage

import cecseg
from tests.modes.objects.scenes import assert_in_reading_order, camera, matches, nuclei, scatter


def middle(labels, label):
    return tuple(np.rint(ndimage.center_of_mass(labels == label)).astype(int))


@pytest.fixture(scope="module")
def seg():
    return cecseg.segment(nuclei()[0], mode="objects")


def test_a_click_drops_an_object_and_another_brings_it_back(seg):
    place = middle(seg.labels, 5)
    fewer = seg.select(outside=[place])
    np.testing.assert_array_equal(fewer.labels, np.where(seg.labels == 5, 0, seg.labels - (seg.labels > 5)))
    again = fewer.select(inside=[place])
    assert matches(again.labels, seg.labels, 0.9) == again.count == 12
    assert matches(again.labels, fewer.labels, 0.999) == 11
    assert_in_reading_order(again.labels)


def test_clicks_that_agree_with_the_result_change_nothing(seg):
    np.testing.assert_array_equal(
        seg.select(inside=[middle(seg.labels, 2)], outside=[(0, 0)]).labels, seg.labels
    )


def test_a_box_adds_the_object_that_fills_it(seg):
    rows, columns = ndimage.find_objects(seg.labels)[4]
    box = rows.start - 1, columns.start - 1, rows.stop + 1, columns.stop + 1
    assert matches(seg.select(outside=[middle(seg.labels, 5)]).select(box=box).labels, seg.labels, 0.85) == 12


def test_a_click_adds_an_object_that_was_too_small():
    pixels, truth = nuclei()
    none = cecseg.segment(pixels, mode="objects", min_size=1000)
    assert none.count == 0
    assert matches(none.select(inside=[middle(truth, 3), middle(truth, 4)]).labels, truth, 0.85) == 2


def test_a_click_on_nothing_warns():
    with pytest.warns(cecseg.CecsegWarning, match="no object to add"):
        assert cecseg.segment(np.zeros((90, 90)), mode="objects").select(inside=[(40, 40)]).count == 0


def test_clicks_in_a_volume():
    rng = np.random.default_rng(0)
    truth = scatter(rng, (16, 64, 64), 5, 6, spacing=(2, 1, 1))
    seg = cecseg.segment(camera(rng, 100 + 400 * (truth > 0)), mode="objects", spacing=(2, 1, 1))
    fewer = seg.select(outside=[middle(truth, 1)])
    assert (fewer.count, matches(fewer.select(inside=[middle(truth, 1)]).labels, truth)) == (4, 5)


def test_clicks_on_the_objects_of_a_class():
    _, truth = nuclei()
    parts = cecseg.from_labels(truth > 0, 1 + (truth > 0)).objects(2)
    fewer = parts.select(outside=[middle(truth, 3)])
    assert fewer.count == 11
    np.testing.assert_array_equal(fewer.select(inside=[middle(truth, 3)]).labels, parts.labels)
