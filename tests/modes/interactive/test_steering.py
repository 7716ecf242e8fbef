import gc
import weakref

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import cecseg
from cecseg.errors import InputError


def ball(shape, centre, radius):
    return (
        sum((at - middle) ** 2 for at, middle in zip(np.ogrid[tuple(map(slice, shape))], centre, strict=True))
        <= radius**2
    )


def scene(scale=1, noise=4):
    """Two red discs and a blue bar on grey, and their masks."""
    shape = (120 * scale, 160 * scale)
    left, right = (ball(shape, (45 * scale, x * scale), 22 * scale) for x in (40, 115))
    bar = np.zeros(shape, bool)
    bar[90 * scale : 105 * scale, 30 * scale : 130 * scale] = True
    image = np.full((*shape, 3), 130.0)
    image[left | right], image[bar] = (200, 40, 40), (30, 60, 190)
    image += np.random.default_rng(0).normal(0, noise, image.shape)
    return image.clip(0, 255).astype(np.uint8), left, right, bar


def iou(found, truth):
    return (truth & (found == 1)).sum() / (truth | (found == 1)).sum()


@pytest.fixture(scope="module")
def regions():
    return cecseg.segment(scene()[0])


@pytest.fixture(scope="module")
def large():
    return cecseg.segment(scene(10)[0])


@pytest.mark.parametrize("noise", [0, 4])
@pytest.mark.parametrize(
    "marks",
    [
        {"inside": [(45, 40)]},
        {"inside": [(45, 19)], "outside": [(45, 115)]},
        {"box": (15, 10, 75, 70)},
        {"box": (23, 18, 68, 63)},
        {"box": (10, 10, 80, 150), "inside": [(45, 40)], "outside": [(45, 115)]},
    ],
)
def test_marks_cut_out_one_disc_to_the_pixel(marks, noise):
    image, left, *_ = scene(noise=noise)
    result = cecseg.segment(image).select(**marks)
    np.testing.assert_array_equal(result.labels, left)
    assert result.labels.dtype == np.int32
    assert result.count == 1


def test_a_second_click_adds_a_thing_and_the_ground_can_be_selected(regions):
    _, left, right, bar = scene()
    np.testing.assert_array_equal(regions.select(inside=[(45, 40), (97, 80)]).labels, left | bar)
    ground = regions.select(inside=[(75, 80)], outside=[(45, 40), (45, 115), (97, 80)])
    np.testing.assert_array_equal(ground.labels, ~(left | right | bar))


def test_outside_clicks_alone_leave_what_stands_out(regions):
    left = scene()[1]
    labels = regions.select(outside=[(75, 80), (45, 115), (97, 80)]).labels
    np.testing.assert_array_equal(labels, left)


def test_a_box_cuts_off_what_lies_beyond_it_unless_that_is_clicked(regions):
    labels = regions.select(box=(80, 20, 115, 100), inside=[(97, 60)]).labels
    assert not labels[:, 100:].any()
    assert labels[90:105, 30:100].all()
    assert regions.select(box=(80, 20, 115, 100), inside=[(97, 120)]).labels[97, 120] == 1


def test_strokes_get_their_areas_and_keep_their_numbers(regions):
    _, left, _, bar = scene()
    seeds = np.zeros(left.shape, int)
    seeds[45, 35:45], seeds[97, 50:70], seeds[75, 10:150] = 2**31 - 1, 40, 7
    np.testing.assert_array_equal(
        regions.guide(seeds).labels, np.where(left, 2**31 - 1, np.where(bar, 40, 7))
    )
    assert (regions.guide(seeds == 40).labels == 1).all()


def test_a_result_starts_again_from_the_hierarchy(regions):
    _, left, right, _ = scene()
    first = regions.select(inside=[(45, 40)])
    np.testing.assert_array_equal(first.select(inside=[(45, 115)]).labels, right)
    seeds = np.zeros(left.shape, int)
    seeds[45, 40], seeds[75] = 1, 2
    np.testing.assert_array_equal(first.guide(seeds).labels, regions.guide(seeds).labels)
    np.testing.assert_array_equal(first.guide(seeds).cut(detail=1).labels, regions.labels)
    np.testing.assert_array_equal(first.blocks, regions.blocks)
    assert regions.cost < first.cost < regions.guide(seeds == 1).cost
    assert "count 1" in repr(first)


@pytest.mark.parametrize("seed", range(4))
def test_every_mark_is_obeyed_however_close(large, seed):
    rng = np.random.default_rng(seed)
    places = rng.integers(2, (1198, 1598), (6, 2))
    inside, outside = places, places + rng.choice([-1, 1], (6, 2)) * (0, 1)
    labels = large.select(inside=inside, outside=outside).labels
    assert labels[tuple(inside.T)].all()
    assert not labels[tuple(outside.T)].any()
    seeds = np.zeros(labels.shape, int)
    seeds[tuple(inside.T)], seeds[tuple(outside.T)] = rng.integers(1, 4 + 10 * seed, (2, 6))
    labels = large.guide(seeds).labels
    np.testing.assert_array_equal(labels[seeds > 0], seeds[seeds > 0])
    np.testing.assert_array_equal(np.unique(labels), np.unique(seeds)[1:])


@pytest.mark.parametrize("y", [403, 450, 521])
def test_clicks_on_both_sides_of_an_edge_in_a_large_picture(large, y):
    left = scene(10)[1]
    x = left[y].argmax()
    assert iou(large.select(inside=[(y, x)], outside=[(y, x - 1)]).labels, left) > 0.999


def test_a_small_box_in_a_large_picture_gets_finer_blocks():
    image = scene(10)[0]
    speck = ball(image.shape[:2], (800, 700), 9)
    image[speck] = (150, 150, 60)
    np.testing.assert_array_equal(cecseg.segment(image).select(box=(785, 685, 815, 715)).labels, speck)


@pytest.mark.parametrize(("rows", "radius"), [(25, 0), (25, 5), (2, 5)])
def test_a_cell_around_each_nucleus(rows, radius):
    rng, side = np.random.default_rng(0), 28 * rows
    centres = 28 * np.indices((rows, rows)).reshape(2, -1).T + rng.integers(7, 21, (rows**2, 2))
    apart, nearest = KDTree(centres).query(np.moveaxis(np.indices((side, side)), 0, -1), 2)
    cells, walls, nuclei = nearest[..., 0] + 1, np.ptp(apart, axis=2) <= 1.5, apart[..., 0] < radius
    image = (
        rng.uniform(0.4, 0.8, rows**2 + 1)[cells] * ~walls + 0.6 * nuclei + rng.normal(0, 0.03, cells.shape)
    )
    seeds = cells * nuclei
    if not radius:  # Dots off the cells' centres, so that mere nearness would not do.
        seeds[tuple((centres + rng.integers(-4, 5, centres.shape)).T)] = np.arange(rows**2) + 1
    labels = cecseg.segment(image).guide(seeds).labels
    np.testing.assert_array_equal(labels[seeds > 0], seeds[seeds > 0])
    assert np.mean((labels == cells)[~walls]) > 0.95


def test_volumes():
    one, other = (ball((30, 60, 60), centre, 10) for centre in ((15, 17, 17), (14, 42, 42)))
    volume = (one | other) + np.random.default_rng(0).normal(0, 0.05, one.shape)
    regions = cecseg.segment(volume, channel_axis=None)
    np.testing.assert_array_equal(regions.select(inside=[(15, 17, 17)]).labels, one)
    np.testing.assert_array_equal(regions.select(box=(2, 29, 29, 27, 56, 56)).labels, other)
    seeds = np.zeros(one.shape, int)
    seeds[15, 17, 14:20], seeds[15, 45, 5:20] = 5, 9
    np.testing.assert_array_equal(regions.guide(seeds).labels, np.where(one, 5, 9))


def test_series():
    image, left, *_ = scene()
    frames = np.stack([image, np.roll(image, 4, axis=1), image])
    valid = np.ones(frames.shape[:3], bool)
    valid[2] = False
    regions = cecseg.segment(cecseg.Picture(frames, valid, "TYXC", rgb=True))
    moved, nothing = np.roll(left, 4, axis=1), np.zeros_like(left)
    np.testing.assert_array_equal(regions.select(inside=[(1, 45, 40)]).labels, [nothing, moved, nothing])
    np.testing.assert_array_equal(regions.select(box=(15, 10, 75, 75)).labels, [left, moved, nothing])
    seeds = np.zeros(left.shape, int)
    seeds[45, 40], seeds[75] = 1, 2
    guided = regions.guide(seeds)
    np.testing.assert_array_equal(guided.labels, [2 - left, 2 - moved, nothing])
    assert np.isfinite(guided.cost)


@pytest.mark.parametrize("scale", [1, 8])
def test_masked_pixels_and_islands_without_a_stroke_stay_0(scale):
    image, left, *_ = scene(scale)
    mask = np.ones(left.shape, bool)
    mask[: 10 * scale] = mask[:, 80 * scale : 85 * scale] = mask[40 * scale : 43 * scale, 30 * scale] = False
    regions = cecseg.segment(image, mask=mask)
    np.testing.assert_array_equal(regions.select(inside=[(45 * scale, 40 * scale)]).labels, left & mask)
    seeds = np.zeros(left.shape, int)
    seeds[45 * scale, 40 * scale], seeds[75 * scale, : 70 * scale] = 1, 2
    expected = (2 - left) * mask
    expected[:, 80 * scale :] = 0
    np.testing.assert_array_equal(regions.guide(seeds).labels, expected)
    with pytest.raises(InputError, match="no valid pixel"):
        regions.select(box=(0, 0, 5, 5))


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (1, 300), (300, 1), (3, 3), (50, 60)])
@pytest.mark.parametrize("noise", [0, 1])
def test_awkward_pictures(shape, noise):
    regions = cecseg.segment(noise * np.random.default_rng(0).random(shape))
    last = (shape[0] - 1, shape[1] - 1)
    labels = regions.select(inside=[(0, 0)], outside=[last] * any(last)).labels
    assert labels[0, 0] == 1
    assert labels[last] == (not any(last))
    assert regions.select(box=(0, 0, 1, 1)).labels.sum() == 1
    assert not regions.select(outside=[last]).labels[last]
    seeds = np.zeros(shape, int)
    seeds[0, 0], seeds[last] = 3, 4
    guided = regions.guide(seeds)
    assert set(np.unique(guided.labels)) == set(seeds[seeds > 0])
    assert np.isfinite(guided.cost)


@pytest.mark.parametrize(
    "options",
    [{"blocks": "grid"}, {"blocks": "pixels"}, {"features": "rgbxy"}, {"detail": 20}, {"features": "deep"}],
)
def test_other_options(options):
    if options.get("features") == "deep":
        pytest.importorskip("transformers")
    image, left, *_ = scene()
    regions = cecseg.segment(image, **options)
    assert iou(regions.select(inside=[(45, 40)]).labels, left) > 0.99
    assert iou(regions.select(box=(15, 10, 75, 70)).labels, left) > 0.99


def test_select_needs_a_mark(regions):
    with pytest.raises(InputError, match="select needs"):
        regions.select()


def test_steering_does_not_keep_a_picture_alive():
    regions = cecseg.segment(scene()[0])
    regions.select(box=(40, 35, 50, 45))
    frame = weakref.ref(regions._solution.cuts[0].frame)
    del regions
    gc.collect()
    assert frame() is None


def test_the_scorer_still_suits_the_border_weights(shared):
    from benchmarks.cutouts import photos

    scores = []
    for photo in photos():
        regions = cecseg.segment(photo.image)
        results = [*map(regions.guide, photo.strokes), regions.select(box=photo.box)]
        scores.append([photo.iou(result.labels == 1) for result in results])
    # A fall below these means that the scorer needs a refit.
    assert (np.mean(scores, axis=0) > (0.81, 0.90, 0.82)).all()


@pytest.mark.parametrize("bands", [2, 4, 9])
def test_marks_work_on_any_number_of_bands(bands):
    square = np.pad(np.ones((40, 40), int), 30)
    rng = np.random.default_rng(bands)
    pixels = rng.normal(size=(100, 100, bands)) + 20 * square[..., None] * rng.uniform(0.5, 1, bands)
    regions = cecseg.segment(pixels, channel_axis=-1)
    np.testing.assert_array_equal(regions.select(inside=[(50, 50)]).labels, square)
    strokes = np.zeros_like(square)
    strokes[5], strokes[50, 40:60] = 1, 2
    np.testing.assert_array_equal(regions.guide(strokes).labels, square + 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_further_click_changes_one_side_only(seed):
    rng = np.random.default_rng(seed)
    regions = cecseg.segment(ndimage.gaussian_filter(rng.random((90, 120, 3)), (4, 4, 0)))
    inside = [(45, 60)]
    for _ in range(4):
        before = regions.select(inside=inside).labels
        inside.append(np.unravel_index(ndimage.distance_transform_edt(before == 0).argmax(), before.shape))
        # Borders snap to the pixel again, so only the depths of the object must stay.
        assert regions.select(inside=inside).labels[ndimage.binary_erosion(before, iterations=4)].all()


def test_earlier_calls_do_not_change_a_result():
    image = ndimage.gaussian_filter(np.random.default_rng(0).random((90, 120, 3)), (4, 4, 0))
    marks, used = (
        {"inside": [(45, 60), (10, 10), (80, 30)], "outside": [(45, 70), (15, 15)]},
        cecseg.segment(image),
    )
    used.select(inside=[(45, 60), (80, 100)])
    used.select(inside=[(45, 60), (10, 10)], outside=[(45, 50)])
    np.testing.assert_array_equal(used.select(**marks).labels, cecseg.segment(image).select(**marks).labels)


@pytest.mark.parametrize("backdrop", [248, 20])
def test_a_box_around_a_ring_leaves_the_hole_out(backdrop):
    shape = (240, 240)
    ring = ball(shape, (120, 120), 82) & ~ball(shape, (120, 120), 64)
    shade = 1 - 0.14 * ndimage.gaussian_filter(np.roll(ring, (6, 3), (0, 1)) * 1.0, 4)
    image = np.where(ring[..., None], (220, 180, 90), backdrop * shade[..., None])
    image = (image + np.random.default_rng(0).normal(0, 1.5, image.shape)).clip(0, 255).astype(np.uint8)
    regions, box = cecseg.segment(image), (30, 30, 210, 210)
    assert iou(regions.select(box=box).labels, ring) > 0.9
    assert regions.select(box=box, inside=[(120, 120)]).labels[100:140, 100:140].all()


def test_the_terms_of_the_cost_sum_to_it(regions):
    plain = cecseg.segment(scene()[0], mode="plain", rng=0)
    for result in regions, regions.select(inside=[(45, 40)]), plain:
        assert list(result.cost_terms) == ["cross_entropy", "labels", "borders"]
        assert sum(result.cost_terms.values()) == pytest.approx(result.cost)
    for result, tau in (regions, 0.1), (plain, 1):
        shares = np.bincount(result.labels.ravel())[1:] / result.labels.size
        assert result.cost_terms["labels"] == pytest.approx(-tau * shares @ np.log(shares))
    assert plain.cost_terms["borders"] == 0 < regions.cost_terms["borders"]
