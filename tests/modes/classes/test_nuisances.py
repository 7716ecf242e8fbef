"""Noise, lighting, exposure, surrounds and hot pixels must make no classes, and hide none."""

import numpy as np
import pytest
from scipy import ndimage

import cecseg
from cecseg.scores.overlap import Overlap

GAINS = (0.7, 0.85, 1.0, 1.15, 1.3)


def classes(image, **options):
    return cecseg.segment(image, mode="classes", **options)


def alloy(rng, share=0.3):
    field = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 6)
    return 1 + (field > np.quantile(field, 1 - share))


@pytest.mark.parametrize("corner", [0.95, 0.8, 0.5])
def test_an_empty_well_is_one_class_and_warns_of_more(corner, rng):
    y, x = np.indices((400, 400)) / 200 - 1
    well = rng.poisson(100 * (1 - (1 - corner) * (x * x + y * y) / 2)) + rng.normal(100, 3, x.shape)
    found = classes(well.astype(np.uint16))
    assert found.count == 1
    with pytest.warns(cecseg.CecsegWarning, match="only noise and lighting"):
        assert found.cut(n_segments=2).count == 2


@pytest.mark.parametrize("deviations", [(3, 12, 3), (5, 10, 5), (12, 4, 4)])
def test_materials_that_differ_only_in_their_noise(deviations, truth, rng):
    truth = truth.repeat(2, 0).repeat(2, 1)
    image = np.array([100, 100, 170])[truth - 1] + np.array(deviations)[truth - 1] * rng.normal(
        size=truth.shape
    )
    found = classes(image)
    assert found.count == 3
    assert Overlap.between(found.labels, truth).accuracy() > 0.97


@pytest.mark.parametrize("count", [None, 3])
def test_sparse_bright_classes_stay_apart(count, rng):
    truth = np.ones((512, 512), int)
    truth[100:108, 100:108], truth[300:308, 300:308] = 2, 3
    image = np.array([0, 100, 600, 3100])[truth] + rng.normal(0, 3, truth.shape)
    np.testing.assert_array_equal(classes(image.astype(np.uint16), n_segments=count).labels, truth)


@pytest.mark.parametrize("hot", [255, 65535, 1e12])
@pytest.mark.parametrize("count", [None, 3])
def test_hot_pixels_make_no_class(hot, count, image, truth, rng):
    image = image.astype(float)
    image.ravel()[rng.choice(image.size, 10)] = hot
    assert np.mean(classes(image, n_segments=count).labels == truth) > 0.995


@pytest.mark.parametrize(("value", "number"), [(0, 1), (90, 2), (255, 4)])
def test_a_surround_leaves_the_materials_as_they_are(value, number, image):
    plain, padded = classes(image).labels, np.pad(image, 60, constant_values=value)
    expected = np.pad(plain + (plain >= number), 60, constant_values=number)
    found = classes(padded)
    assert np.mean(found.labels == expected) > 0.9995
    assert found._solution.numbers() == [1, 2, 3, 4]
    np.testing.assert_array_equal(cecseg.segment(padded, mode="classes", tile=70).labels, found.labels)
    with pytest.warns(cecseg.CecsegWarning, match="--mask"):
        assert found.cut(n_segments=3).count == 3


def test_a_surround_that_fills_whole_windows_of_the_sample(image, truth):
    labels = classes(np.pad(np.tile(image, (4, 3)), 250)).labels
    assert np.mean(labels == np.pad(np.tile(truth, (4, 3)), 250) + 1) > 0.9999


def test_a_clipped_ground_is_no_surround(truth, rng):
    assert classes(((truth > 1) * 60 + rng.normal(0, 5, truth.shape)).clip(0), n_segments=2).count == 2


def test_exposure_does_not_change_the_shares(rng, tmp_path):
    truths = [alloy(rng, share) for share in (0.3, 0.5, 0.3, 0.2, 0.3)]
    images = [
        gain * (50 + 50 * one) + rng.normal(0, 5, one.shape) for gain, one in zip(GAINS, truths, strict=True)
    ]
    cecseg.fit(images).save(tmp_path / "model.json")
    model = cecseg.load_model(tmp_path / "model.json")
    assert model.count == 2
    assert np.mean(model.predict(images[2]).labels == truths[2]) > 0.99
    for index in (0, 1, 3, 4):
        with pytest.warns(cecseg.CecsegWarning, match="times the exposure"):
            assert np.mean(model.predict(images[index]).labels == truths[index]) > 0.99
    with pytest.warns(cecseg.CecsegWarning, match="exposure"):
        series = classes(np.array(images)[:, None], channel_axis=None)
    assert np.mean(series.labels[:, 0] == truths) > 0.99
    fixed = cecseg.fit(images, n_segments=2, exposure="fixed")
    assert np.mean(fixed.predict(images[0]).labels == 1) > 0.99


@pytest.mark.parametrize("kept", [(1, 2), (2, 3), (1, 3), (1, 1), (3, 3)])
def test_a_lacking_class_is_no_change_of_exposure(kept, image, truth, rng):
    lacking = np.where(truth == 1, *kept)
    labels = cecseg.fit(image).predict(lacking * 60 + rng.normal(0, 8, truth.shape)).labels
    assert np.mean(labels == lacking) > 0.995


def test_an_exact_count_of_texture_under_a_mask():
    y, x = np.indices((9, 8))
    with pytest.raises(cecseg.InputError, match="from 1 to 1"):
        classes((x + y) % 2, mask=(x < 6) & (y % 7 < 4), features="texture", n_segments=2)


@pytest.mark.parametrize(("blur", "noise"), [(0.5, 5), (0.8, 8), (0.8, 12), (1.5, 12)])
def test_blurred_borders_and_necks_make_no_class(blur, noise, rng):
    truth = np.where(alloy(rng, 0.3) == 2, 3, np.where(alloy(rng, 0.12) == 2, 1, 2))
    pixels = ndimage.gaussian_filter(np.array([0, 30.0, 120, 160])[truth], blur)
    found = classes(pixels + rng.normal(0, noise, truth.shape))
    assert found.count == 3
    assert np.mean(found.labels == truth) > 0.96


@pytest.mark.parametrize("blur", [0.0, 1.0])
def test_a_core_that_is_brighter_at_its_rim_keeps_its_minerals(blur, rng):
    radius = np.hypot(*(np.indices((200, 200)) - 99.5)) / 96
    truth = np.where(alloy(rng, 0.15) == 2, 1, 1 + alloy(rng, 0.35))
    clean = ndimage.gaussian_filter(np.array([0, 30.0, 120, 150])[truth], blur)
    found = classes(clean * (1 + 0.3 * radius**4) + rng.normal(0, 5, truth.shape), mask=radius < 1)
    assert found.count == 3
    assert np.mean((found.labels == truth)[radius < 1]) > 0.96


def test_a_clear_thin_class_between_two_others_stays(rng):
    truth = np.where(alloy(rng) == 2, 3, 1)
    truth[100] = 2
    found = classes(60.0 * truth + rng.normal(0, 8, truth.shape))
    assert found.count == 3
    assert np.mean(found.labels[100] == 2) > 0.9
