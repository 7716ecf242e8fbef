import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import cecseg
from benchmarks.objects_data import f1
from tests.modes.objects.scenes import (
    assert_found,
    assert_in_reading_order,
    camera,
    grains,
    matches,
    nuclei,
    rods_and_pairs,
    scatter,
)

seeds = pytest.mark.parametrize("seed", range(3))


def objects(image, **options):
    return cecseg.segment(image, mode="objects", **options).labels


@seeds
def test_an_empty_well_has_no_object(seed):
    y, x = np.ogrid[-1:1:512j, -1:1:512j]
    assert objects(camera(np.random.default_rng(seed), 100 * 0.8 ** ((y**2 + x**2) / 2))).max() == 0


@pytest.mark.parametrize(("noise", "quality"), [(1, 75), (2, 50)])
def test_the_blocks_of_an_empty_jpeg_are_no_objects(noise, quality, tmp_path):
    y, x = np.ogrid[-1:1:512j, -1:1:512j]
    well = np.random.default_rng(0).normal(100 - 20 * (y**2 + x**2), noise).astype(np.uint8)
    Image.fromarray(well).save(tmp_path / "well.jpg", quality=quality)
    assert objects(tmp_path / "well.jpg").max() == 0


@seeds
@pytest.mark.parametrize("count", [8, 25])
def test_a_dish_is_no_object_but_its_colonies_are(seed, count):
    rng, far = np.random.default_rng(seed), np.hypot(*(np.indices((512, 512)) - 256))
    truth = scatter(rng, far.shape, count, 7, allowed=far < 210)
    picture = camera(rng, 50 + 200 * (far < 230) + 400 * (truth > 0))
    assert_found(objects(picture), truth)
    assert matches(objects(picture, diameter=460), (far < 230).astype(int), 0.9) == 1


@seeds
def test_small_objects_count_among_large_ones(seed):
    rng = np.random.default_rng(seed)
    large = scatter(rng, (512, 512), 16, 28)
    small = scatter(rng, large.shape, 80, 4.3, allowed=ndimage.distance_transform_edt(large == 0) > 10)
    truth = np.where(small > 0, small + 16, large)
    assert_found(objects(camera(rng, 100 + 400 * (truth > 0))), truth)


@seeds
def test_dim_and_bright_objects_both_count(seed):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, (512, 512), 60, 10)
    assert_found(objects(camera(rng, 100 + np.append(0, 200 * 8 ** rng.random(60))[truth])), truth)


@seeds
def test_hot_pixels_and_a_speck_hide_nothing(seed):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, (512, 512), 41, 10)
    pixels = camera(rng, 100 + 400 * (truth > 0) + 20_000 * (truth == 41))
    pixels[tuple(rng.integers(0, 512, (2, 30)))] = 65535
    assert_found(objects(pixels), truth * (truth < 41), spare=1)


@seeds
@pytest.mark.parametrize("masked", [False, True])
def test_black_padding_is_no_object(seed, masked):
    rng, scanned = np.random.default_rng(seed), np.ones((480, 480), bool)
    scanned[:160, :160] = scanned[320:, 320:] = False
    truth = scatter(rng, scanned.shape, 50, 9, allowed=ndimage.binary_erosion(scanned, iterations=14))
    pixels = ndimage.gaussian_filter(220.0 - 90 * (truth > 0), 0.8) + rng.normal(0, 5, truth.shape)
    found = objects((pixels * scanned).astype(np.uint8), mask=scanned if masked else None)
    assert_found(found, truth)
    assert not found[~scanned].any()


@seeds
def test_rods_stay_whole_and_pairs_part(seed):
    rng = np.random.default_rng(seed)
    truth = rods_and_pairs(rng)
    assert_found(objects(camera(rng, 100 + 150 * (truth > 0))), truth)


@seeds
@pytest.mark.parametrize("depth", [1, 3])
def test_balls_in_a_volume(seed, depth):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, (33 // depth, 96, 96), 12, 6, spacing=(depth, 1, 1))
    assert_found(
        objects(camera(rng, 100 + 400 * (truth > 0), (1 / depth, 1, 1)), spacing=(depth, 1, 1)), truth
    )


@seeds
def test_one_channel_of_several(seed):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, (400, 400), 40, 9, gap=16)
    far, nearest = ndimage.distance_transform_edt(truth == 0, return_indices=True)
    cell = truth[tuple(nearest)] * (far < 12)
    planes = [
        camera(rng, 100 + plane) for plane in (500 * (truth > 0), 900 * (cell > 0), 700 * (cell % 3 == 1))
    ]
    assert_found(objects(np.stack(planes), channel_axis=0, channels=[0]), truth)


@pytest.mark.parametrize("bands", [2, 3, 12])
def test_objects_are_found_beside_a_louder_band_without_any(bands):
    pixels, truth = nuclei()
    stack = np.random.default_rng(0).normal(200, 10, (*truth.shape, bands))
    stack[..., 0] += np.linspace(0, 3000, truth.shape[1])
    stack[..., 1] = pixels
    assert_found(objects(stack, channel_axis=-1), truth)


@pytest.mark.parametrize("radius", [4, 6, 14, 40])
def test_any_size_is_found_with_its_area(radius):
    pixels, truth = nuclei(1, (14 * radius + 40,) * 2, 10, radius)
    found = objects(pixels)
    assert_found(found, truth)
    assert np.count_nonzero(found) == pytest.approx(np.count_nonzero(truth), rel=0.12 if radius < 6 else 0.05)
    assert_in_reading_order(found)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("look", ["auto", "outlined"])
def test_outlined_grains_fill_the_picture(sign, look):
    pixels, truth = grains(np.random.default_rng(0))
    found = objects(sign * pixels.astype(float), look=look)
    assert_found(found, truth)
    assert found.all()


def test_look_and_diameter_choose_among_kinds():
    rng = np.random.default_rng(0)
    large = scatter(rng, (300, 300), 8, 20)
    small = scatter(rng, (300, 300), 30, 5, allowed=ndimage.distance_transform_edt(large == 0) > 12)
    opposite = camera(rng, 500 + 300 * (large > 0) - 300 * (small > 0))
    assert_found(objects(opposite, look="bright"), large)
    assert_found(objects(opposite, look="dark"), small)
    alike = camera(rng, 100 + 300 * (large + small > 0))
    assert_found(objects(alike, diameter=40), large)
    assert_found(objects(alike, diameter=10), small)
    assert_found(objects(alike, min_size=300), large)


def test_type_gain_offset_and_sign_change_nothing():
    pixels, _ = nuclei()
    first = objects(pixels)
    frozen = np.repeat(pixels + 30_000, 2, axis=1)[:, ::2]
    frozen.flags.writeable = False
    for other in (
        frozen,
        pixels * 1e-9,
        -pixels.astype(np.int32),
        1e12 + pixels.astype(float),
        np.dstack([pixels] * 3),
    ):
        assert matches(objects(other), first, 0.95) == first.max() == 12


def test_masked_values_affect_nothing_and_a_small_mask_is_a_crop():
    pixels, _ = nuclei()
    large = np.full((1500, 1400), np.nan)
    large[700:860, 33:233] = pixels
    found = objects(large)
    np.testing.assert_array_equal(found[700:860, 33:233], objects(pixels.astype(float)))
    assert not found[np.isnan(large)].any()


def test_a_series_is_numbered_on_whatever_its_exposure():
    pixels, truth = nuclei()
    frames = np.stack([pixels, 0 * pixels, pixels * 0.2])
    found = objects(cecseg.Picture(frames, np.ones(frames.shape, bool), "TYX"))
    assert [frame.max() for frame in found] == [12, 0, 24]
    assert_found(found[2], truth)
    assert_in_reading_order(found)


@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 50), (50, 1), (2, 2), (40, 40), (2, 9, 9), (30, 1, 30), (5, 30, 30)]
)
def test_awkward_pictures_have_no_object(shape):
    for pixels in (np.full(shape, 7), np.random.default_rng(0).normal(size=shape)):
        seg = cecseg.segment(pixels, mode="objects", channel_axis=None)
        assert (seg.count, seg.labels.shape) == (0, shape)
        assert np.isfinite(seg.cost)


def test_a_drawing_is_kept_to_the_pixel():
    _, truth = nuclei()
    assert matches(objects(truth > 0), truth, 0.97) == 12


def test_objects_shorten_the_code():
    seg = cecseg.segment(nuclei()[0], mode="objects")
    places = [np.argwhere(seg.labels == label)[0] for label in range(1, 13)]
    assert seg.cost < seg.select(outside=places[:3]).cost < seg.select(outside=places).cost


def test_detail_moves_the_count(shared):
    path = shared / "real" / "nuclei_fluo.tif"
    seg = cecseg.segment(path, mode="objects")
    assert seg.cut(detail=0.3).count < seg.count < seg.cut(detail=3).count
    np.testing.assert_array_equal(seg.cut(detail=3).labels, objects(path, detail=3))
    with pytest.raises(cecseg.InputError, match="n_segments"):
        seg.cut(n_segments=3)


def test_real_nuclei(shared):
    truth = cecseg.read(shared / "real" / "nuclei_fluo.truth.png").pixels
    assert f1(objects(shared / "real" / "nuclei_fluo.tif"), truth) > 0.8
    assert objects(shared / "instruments" / "nuclei" / "xy_8bit__two_cells.tif").max() == 2
    assert objects(shared / "instruments" / "nuclei" / "xy_16bit__nuclei_high_dynamic_range.tif")[72, 57]


@pytest.mark.filterwarnings("ignore:.*doubtful")
def test_thick_walls_stay_ground_unless_the_look_is_outlined(shared):
    axons = cecseg.read(shared / "real" / "sem_axons.png").pixels[:300, :300]
    assert objects(axons).astype(bool).mean() < 0.8
    assert objects(axons, look="outlined").all()
