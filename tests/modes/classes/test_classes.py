from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import cecseg
from benchmarks.phases import Case
from cecseg.families import FixedScale
from cecseg.features import planes, sample
from cecseg.scores.overlap import Overlap

IMAGES = Path(__file__).parents[3] / "images"


def classes(image, **options):
    return cecseg.segment(image, mode="classes", **options)


def overlap(labels, truth):
    return Overlap.between(labels, truth)


@pytest.mark.parametrize("seed", [0, 9, 23, 34, 47, 62, 107])
def test_close_phases_get_the_right_count(seed):
    image, truth = Case(seed).make()
    found = classes(image)
    assert found.count == Case(seed).count
    assert np.mean(found.labels == truth + 1) > 0.96


@pytest.mark.parametrize("shape", [(16, 16), (200, 200), (30, 30, 30), (64, 64, 3), (1, 400)])
def test_noise_is_one_class(shape, rng):
    assert classes(rng.normal(size=shape)).count == classes(rng.exponential(size=shape)).count == 1


@pytest.mark.parametrize("features", ["auto", "gray", "rgb", "rgbxy", "lab", "labxy", "texture", "bands"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2, 3), (20, 20, 3), (5, 6, 20)])
def test_tiny_and_constant_pictures(features, shape, rng):
    for image in (np.ones(shape), rng.random(shape)):
        found = classes(image, features=features)
        assert np.unique(found.labels).tolist() == list(range(1, found.count + 1))
        assert np.isfinite(found.cost)
        assert found.blocks.min() == 1


@pytest.mark.parametrize(
    "options",
    [
        *({"features": name} for name in ("gray", "rgb", "lab", "bands")),
        *({"family": family} for family in ("spherical", "diagonal", FixedScale(10.0))),
        *({"blocks": name} for name in ("grid", "slic", "pixels")),
        *({"rng": seed} for seed in (1, 2, np.random.default_rng(3))),
    ],
)
def test_options_agree_on_a_plain_picture(options, image, truth):
    colour = np.dstack([image, image // 2, image // 3])
    assert np.mean(classes(colour, **options).labels == truth) > 0.99


@pytest.mark.parametrize("features", ["rgbxy", "labxy"])
def test_position_divides_classes_but_does_not_mix_them(features, image, truth):
    found = classes(np.dstack([image, image // 2, image // 3]), features=features)
    assert len(overlap(found.labels, truth).shared) == found.count > 3


def test_results_follow_values_not_types(image):
    labels = classes(image).labels
    for other in (image / 255, image.astype(np.uint16) * 257, image.astype(np.int32) - 9000):
        assert np.mean(classes(other).labels == labels) > 0.9995


def test_masked_values_affect_nothing(image, truth, rng):
    mask = np.hypot(*(np.indices(truth.shape) - 50.0)) < 48
    blurred = ndimage.gaussian_filter(image.astype(float), 1.5)
    first, second = (
        classes(np.where(mask, blurred, fill), mask=mask) for fill in (np.nan, rng.random() * 1e9)
    )
    np.testing.assert_array_equal(first.labels, second.labels)
    np.testing.assert_array_equal(first.labels > 0, mask)
    assert first.cost == second.cost


@pytest.mark.parametrize("side", [30, 200, 1200])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_ramp_does_not_split_stripes(side, axis, rng):
    places = np.indices((side, side))
    truth = places[1] * 6 // side % 3 + 1
    image = 60 * truth + 40 * places[axis] / side + rng.normal(0, 3, truth.shape)
    np.testing.assert_array_equal(classes(image).labels, truth)


def test_vignetting_does_not_split_a_class(truth, rng):
    y, x = np.indices(truth.shape) / np.array(truth.shape)[:, None, None] - 0.5
    image = 60 * truth * (1 - 1.2 * (x * x + y * y)) + rng.normal(0, 2, truth.shape)
    assert np.mean(classes(image).labels == truth) > 0.999


@pytest.mark.parametrize("part", [np.s_[70, :], np.s_[70:75, 10:15]])
def test_thin_and_rare_classes_survive(part, truth, rng):
    truth[part] = 4
    labels = classes(truth * 50 + rng.normal(0, 5, truth.shape)).labels
    np.testing.assert_array_equal(labels, truth)


@pytest.mark.parametrize(("blur", "noise"), [(1, 0), (1, 15), (2, 3), (3, 10)])
def test_a_blurred_border_is_no_class(blur, noise, truth, rng):
    found = classes(ndimage.gaussian_filter((truth > 1) * 150.0, blur) + rng.normal(0, noise, truth.shape))
    assert found.count == 2
    assert np.mean((found.labels == 2) == (truth > 1)) > 0.98


def test_noise_shared_by_neighbours(rng):
    truth = Case(7).make()[1]
    found = classes(1.5 * truth + 2.8 * ndimage.gaussian_filter(rng.normal(size=truth.shape), 0.8))
    assert found.count == 4


def test_classes_of_texture_alone(rng):
    y, x = np.indices((192, 192))
    truth = np.hypot(y - 96, x - 96) < 60
    image = np.where(truth, np.sin(x), np.sin(y)) + rng.normal(0, 0.3, truth.shape)
    found = classes(image, features="texture")
    assert found.count == 2
    assert overlap(found.labels, truth).accuracy() > 0.95


@pytest.mark.parametrize("bands", [2, 6, 60])
def test_bands_are_ordered_by_brightness(bands, truth, rng):
    cube = (rng.normal(0, 0.2, (4, bands)) + np.arange(4)[:, None])[truth]
    found = classes(cube + rng.normal(0, 0.5, cube.shape), features="bands", channel_axis=-1)
    assert np.mean(found.labels == truth) > 0.99


def test_own_planes_and_own_blocks(image, truth):
    assert np.mean(classes(np.zeros(truth.shape), features=image[..., None]).labels == truth) > 0.99
    blocks = np.arange(12 * 16).reshape(12, 16).repeat(8, 0).repeat(8, 1)
    found = classes(image, blocks=blocks, n_segments=3)
    assert found.count == 3
    np.testing.assert_array_equal(found.labels, found.labels[::8, ::8].repeat(8, 0).repeat(8, 1))
    np.testing.assert_array_equal(found.blocks, blocks + 1)
    with pytest.raises(cecseg.InputError, match="shape"):
        classes(image, features=np.zeros((3, 3, 2)))


@pytest.mark.parametrize("count", [1, 2, 3, 5, 20])
@pytest.mark.filterwarnings("ignore:there is only noise")
def test_a_given_count_is_exact(count, image, rng):
    for picture in (image, rng.random((40, 40)), np.indices((50, 50))[0]):
        assert np.unique(classes(picture, n_segments=count).labels).tolist() == list(range(1, count + 1))


def test_an_impossible_count_names_the_range(truth):
    with pytest.raises(cecseg.InputError, match=r"from 1 to 3 .* got 4"):
        classes(truth, n_segments=4)


def test_cuts_equal_fresh_runs_and_detail_adds_classes():
    image = cecseg.read(IMAGES / "astronaut.png").pixels[::4, ::4]
    found = classes(image)
    assert found.cut(detail=0.3).count < found.count < found.cut(detail=3).count
    np.testing.assert_array_equal(found.cut(n_segments=4).labels, classes(image, n_segments=4).labels)
    counts, costs = found._solution.curve()
    assert costs[counts == 2] < costs[counts == 1]
    np.testing.assert_array_equal(found._solution.groups().weights, np.bincount(found.labels.ravel())[1:])


def test_the_cost_is_the_energy_of_the_labels(image):
    found = classes(image)
    energy = found._solution.classifier.energy
    values, labels = (image - float(image.min())) * 100 / np.ptp(image), found.labels
    length = energy.face_price * sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (0, 1))
    for inside in (labels == label for label in (1, 2, 3)):
        entropy = 0.5 * np.log(2 * np.pi * np.e * (values[inside].var() + energy.floor[0]))
        length += inside.sum() * (entropy - energy.label_weight * np.log(inside.mean()))
        length += energy.class_price * image.size + 10
    assert found.cost == pytest.approx(length / image.size, rel=1e-4)
    faces = sum(np.count_nonzero(np.diff(labels, axis=axis)) for axis in (0, 1))
    assert found.cost_terms["borders"] == pytest.approx(energy.face_price * faces / image.size)
    assert sum(found.cost_terms.values()) == pytest.approx(found.cost)


def test_the_seed_changes_nothing():
    image = cecseg.read(IMAGES / "ihc.png").pixels[:150, :200]
    np.testing.assert_array_equal(classes(image, rng=1).labels, classes(image, rng=2).labels)


@pytest.mark.parametrize("shaded", [False, True])
def test_the_count_has_the_least_cost_on_the_curve(shaded, image):
    found = classes(cecseg.read(IMAGES / "ihc.png").pixels[:150, :200] if shaded else image)
    counts, costs = found._solution.curve()
    assert counts[0] == 1 < counts[costs.argmin()] == found.count < counts[-1]
    assert [found.cut(n_segments=int(count)).cost for count in counts[1:]] == pytest.approx(
        costs[1:], rel=1e-5
    )


def test_a_series_shares_one_model(truth, rng):
    frames = np.stack([truth, np.maximum(truth, 2), truth * 0 + 3])[:, None]
    found = classes(frames * 50 + rng.normal(0, 4, frames.shape), channel_axis=None)
    np.testing.assert_array_equal(found.labels, frames)


def test_distant_slices_pull_less(rng):
    truth = np.zeros((21, 40, 40), int)
    truth[:8] = truth[14] = 1
    volume = 2.0 * truth + rng.normal(size=truth.shape)
    thin = [np.mean(classes(volume, spacing=(step, 1, 1)).labels[14] == 2) for step in (1, 8)]
    assert thin[0] < thin[1] > 0.97


@pytest.mark.parametrize("features", ["auto", "texture"])
def test_labels_do_not_depend_on_the_tiles(features, monkeypatch):
    image = ndimage.zoom(cecseg.read(IMAGES / "ihc.png").pixels[:150, :200], (2, 2, 1), order=1)
    found = classes(image, features=features, n_segments=3)
    labels = found.labels
    monkeypatch.setattr(planes, "_FLAT_TILE", 1 << 15)
    assert np.mean(found.model.predict(image).labels == labels) > 0.9999


def test_the_sample_is_bounded_and_finds_a_rare_class(rng):
    truth = np.ones((1500, 1500), int)
    truth[:, 700:], truth[1111:1141, 333:363] = 2, 3
    found = classes((truth * 50 + rng.normal(0, 5, truth.shape)).astype(np.float32))
    np.testing.assert_array_equal(found.labels, truth)
    assert (
        sum(piece.window.raster.size for piece in found._solution._trainer.sample.pieces)
        < 1.5 * sample._PIXELS
    )


@pytest.mark.parametrize(
    ("name", "count", "least"),
    [("nuclei_fluo.tif", 2, 0.75), ("nuclei_3d_synthetic.tif", 2, 0.45), ("page_manuscript.png", 2, 0.86)],
)
def test_real_pictures(name, count, least, shared):
    found = classes(shared / "real" / name)
    truth = cecseg.read(next((shared / "real").glob(name.split(".")[0] + ".truth.*"))).pixels > 0
    assert found.count == count
    assert overlap(found.labels, truth).adjusted_rand_index() > least


def test_mixed_voxels_on_borders_do_not_shift_the_tissues_of_a_brain(shared):
    truth = cecseg.read(shared / "real" / "mri_brain_t1.truth.nii.gz").pixels
    found = classes(shared / "real" / "mri_brain_t1.nii.gz", mask=truth > 0)
    assert found.count == 3
    assert overlap(found.labels[truth > 0], truth[truth > 0]).adjusted_rand_index() > 0.83


def test_a_shadowed_page_is_print_and_paper(shared):
    labels = classes(shared / "real" / "page_uneven_light.png").labels
    assert labels.max() == 2
    assert 0.08 < np.mean(labels[:, :60] == 1) < 0.25
