import numpy as np
import pytest

import cecseg
from tests.modes.objects.scenes import matches, rods_and_pairs


def balls(shape, centres, radius, spacing=1.0):
    places = np.moveaxis(np.indices(shape), 0, -1)
    return np.any(
        [np.linalg.norm((places - centre) * spacing, axis=-1) < radius for centre in centres], axis=0
    )


@pytest.fixture
def discs():
    mask = balls((60, 90), [(20, 20), (22, 37), (45, 70)], 10)
    mask[52:55, 5:8] = True
    return cecseg.from_labels(mask, 1 + mask)


def test_touching_objects_are_split(discs):
    found = discs.objects(2)
    assert found.count == 4
    assert found.labels[[20, 22, 45, 53], [20, 37, 70, 6]].tolist() == [1, 2, 3, 4]
    np.testing.assert_array_equal(found.labels > 0, discs.labels == 2)
    assert discs.objects(2, split=False).count == 3


def test_small_objects_are_dropped(discs):
    assert discs.objects(2, min_size=9).count == 4
    assert np.unique(discs.objects(2, min_size=10).labels).tolist() == [0, 1, 2, 3]
    assert discs.objects(2, min_size=10_000).count == 0


@pytest.mark.parametrize("angle", [0.0, 0.3, 0.8, 2.0])
def test_an_ellipse_stays_whole(angle):
    y, x = np.indices((80, 80)) - 40
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    assert objects_of(np.hypot(along / 30, across / 10) < 1).count == 1


def test_holes_do_not_split_an_object():
    mask = balls((60, 60), [(30, 30)], 24) & ~balls((60, 60), [(24, 30), (38, 33)], 4)
    assert objects_of(mask).count == 1


def test_volumes_use_their_spacing_and_frames_stay_apart():
    mask = balls((16, 30, 30), [(5, 15, 15), (10, 15, 15)], 9.5, np.array([3, 1, 1]))
    frames = np.stack([mask, mask])
    found = cecseg.from_labels(frames, 1 + frames, channel_axis=None, spacing=(3, 1, 1))
    assert found.objects(2).labels[:, [5, 10], 15, 15].tolist() == [[1, 2], [3, 4]]


def test_bad_arguments_are_refused(discs):
    for arguments, message in [((3,), "classes are 1, 2"), ((0,), "1 or more"), ((2, -1), "min_size")]:
        with pytest.raises(cecseg.InputError, match=message):
            discs.objects(*arguments)


def test_nuclei_are_counted(shared):
    found = cecseg.segment(shared / "real" / "nuclei_fluo.tif", mode="classes")
    assert found.objects(2).count == pytest.approx(125, rel=0.1)


def objects_of(mask, **options):
    return cecseg.from_labels(mask, 1 + mask).objects(2, **options)


@pytest.mark.parametrize("seed", range(3))
def test_rods_stay_whole_and_pairs_part(seed):
    truth = rods_and_pairs(np.random.default_rng(seed))
    found = objects_of(truth > 0)
    assert matches(found.labels, truth, 0.9) == found.count == 48


def test_a_gap_between_three_discs_is_no_flaw_and_a_ring_keeps_its_core():
    assert objects_of(balls((70, 70), [(20, 20), (20, 43), (40, 31.5)], 12.2)).count == 3
    ring = balls((60, 60), [(30, 30)], 24) ^ balls((60, 60), [(30, 30)], 16) ^ balls((60, 60), [(30, 30)], 6)
    assert objects_of(ring).count == 2


def test_long_stripes_stay_whole():
    y, x = np.indices((300, 300))
    assert objects_of((x + y) % 16 < 6).count == objects_of((x + y) % 16 < 6, split=False).count


def test_lobed_precipitates_keep_their_mean_area(shared):
    mask = cecseg.read(shared / "real" / "sem_superalloy_16bit.truth.png").pixels == 1
    assert objects_of(mask, split=False).count / objects_of(mask).count > 0.9
