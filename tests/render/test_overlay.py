import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.color import rgb2lab
from skimage.segmentation import expand_labels

from cecseg.errors import InputError
from cecseg.image import boxes
from cecseg.image.picture import Picture, as_picture
from cecseg.render.colours import class_colours, colour, object_colours, region_colours
from cecseg.render.overlay import Painter, mean_colours, outlines, overlay


def halves(shape=(20, 30)):
    labels = np.ones(shape, np.int32)
    labels[..., shape[-1] // 2 :] = 2
    return labels


@given(st.integers(0, 1000), st.integers(2, 200))
def test_neighbours_get_different_colours(seed, count):
    labels = np.random.default_rng(seed).integers(1, count, (25, 25))
    painted = region_colours([labels]).paint(labels)
    for axis in (0, 1):
        assert np.array_equal(np.diff(painted, axis=axis).any(axis=2), np.diff(labels, axis=axis) != 0)


@pytest.mark.parametrize("number", [3, 40, 60_000])
def test_a_class_keeps_its_colour_whichever_others_are_present(number):
    alone, among = class_colours([np.array([[number]])]), class_colours([np.array([[1, 2, number, 65_000]])])
    assert alone.colours.any()
    assert np.array_equal(alone.colours[0], among.colours[2])


@pytest.mark.parametrize(("mode", "steps"), [("regions", [13, 14]), ("classes", [13, 14, 15])])
def test_overlay_tints_and_outlines_and_leaves_the_picture_alone(mode, steps):
    pixels = np.full((20, 30, 3), 100, np.uint8)
    image = overlay(as_picture(pixels), halves(), mode)
    assert image.shape == (20, 30, 3)
    assert image.dtype == np.uint8
    changes = np.flatnonzero(np.diff(image[5], axis=0).any(axis=1))
    assert changes.tolist() == steps
    assert (pixels == 100).all()


@pytest.mark.parametrize(
    ("low", "high", "dtype", "channels"),
    [
        (0, 1, np.uint8, ()),
        (30_000, 30_020, np.uint16, ()),
        (100, 300, np.uint16, (3,)),
        (-1e-6, 1e-6, np.float32, ()),
        (1e9, 1e9 + 1, np.float64, (2,)),
        (-5, 5, np.int16, (200,)),
    ],
)
def test_any_range_is_stretched_to_be_seen(low, high, dtype, channels):
    pixels = np.full((20, 30, *channels), low, dtype)
    pixels[:, 15:] = high
    picture = as_picture(pixels, channel_axis=-1 if channels else None)
    for image in (outlines(picture, None), mean_colours(picture, halves())):
        assert (image[:, :15] == 0).all()
        assert (image[:, 15:] == 255).all()


def test_invalid_values_neither_show_nor_affect_the_stretch():
    pixels, labels = halves().astype(np.float32), halves()
    labels[:4] = 0
    images = []
    for hidden in (np.nan, np.inf, -3.4e38, 1.5):
        pixels[:4] = hidden
        picture = as_picture(pixels, mask=labels)
        images.append([overlay(picture, labels, "classes"), mean_colours(picture, labels)])
    assert all(np.array_equal(images[0], other) for other in images)


def test_mean_colours_are_the_means():
    pixels = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    image = mean_colours(as_picture(pixels), halves() * 7)
    assert (image[:, :15] == pixels[:, :15].mean(axis=(0, 1)).round()).all()


def test_strips_leave_no_seams(monkeypatch):
    rng = np.random.default_rng(0)
    labels = np.kron(rng.integers(0, 30, (9, 9)), np.ones((4, 5), int))
    picture = as_picture(rng.random(labels.shape), mask=labels)
    monkeypatch.setattr("cecseg.render.overlay._SIDE_PER_BORDER_PIXEL", 14)
    whole = overlay(picture, labels, "regions")
    monkeypatch.setattr(boxes, "STRIP_VALUES", 100)
    assert np.array_equal(overlay(picture, labels, "regions"), whole)


def test_a_volume_shows_three_slices_in_true_proportions():
    labels = halves((10, 96, 96))
    image = overlay(as_picture(labels, channel_axis=None, spacing=(4.8, 1, 1)), labels, "classes")
    assert image.shape == (384, 3 * 384 + 12, 3)
    assert (image[:, 400] != 255).any(axis=1).sum() == 192


@pytest.mark.parametrize("sign", [1, -1])
def test_a_scan_shows_head_up(sign):
    pixels = np.broadcast_to(sign * np.arange(8.0)[:, None, None], (8, 8, 8))
    image = outlines(Picture(pixels, pixels < 9, "ZYX", affine=np.diag([1, 1, sign, 1])), None)
    assert image[0, -1, 0] > image[-1, -1, 0]


def test_a_large_overlay_needs_little_memory_beyond_itself():
    labels = halves((3000, 3000))
    picture = as_picture(labels.astype(np.uint16))
    tracemalloc.start()
    overlay(picture, labels, "regions")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4.5 * labels.size


@pytest.mark.parametrize("seed", range(3))
def test_touching_objects_look_different_in_every_slice(seed):
    rng = np.random.default_rng(seed)
    seeds = np.zeros((3, 120, 120), int)
    seeds.flat[rng.choice(seeds.size, 300)] = 12 * np.arange(1, 301)  # All would like the same colour.
    labels = np.stack([expand_labels(plane, 9) for plane in seeds])
    painter = Painter(as_picture(labels, channel_axis=None), labels, "objects")
    for z, plane in enumerate(labels):
        lab = rgb2lab(painter.part((z,), np.s_[:, :], opacity=1))
        for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
            other, its_lab = (np.roll(array, step, (0, 1)) for array in (plane, lab))
            touching = ((plane != other) & (plane * other > 0))[1:-1, 1:-1]
            assert np.linalg.norm(lab - its_lab, axis=2)[1:-1, 1:-1][touching].min() > 40


def test_objects_that_meet_at_a_corner_differ():
    for labels in (np.diag([1, 13]), np.diag([1, 13])[::-1]):
        assert len(np.unique(region_colours([labels]).paint(labels)[labels > 0], axis=0)) == 2


@pytest.mark.parametrize(("mode", "lines"), [("regions", [14]), ("classes", [14, 15]), ("objects", [14, 15])])
def test_no_opacity_draws_outlines_alone(mode, lines):
    image = overlay(as_picture(np.full((20, 30), 100, np.uint8)), halves(), mode, opacity=0)
    assert np.flatnonzero((image != 100).any(axis=(0, 2))).tolist() == lines


@pytest.mark.parametrize("side", [100, 1300])
def test_without_opacity_dim_fluorescence_shows_even_in_the_smallest_objects(side):
    labels = np.zeros((side, side), np.int32)
    labels[10:12, 10:12], labels[40:80, 40:80] = 1, 2
    pixels = np.random.default_rng(0).poisson(np.where(labels, 180, 100)).astype(np.uint16)
    picture = as_picture(pixels)
    image, bare = overlay(picture, labels, "objects", opacity=0), outlines(picture, None)
    assert np.array_equal(image[labels > 0], bare[labels > 0])
    assert (image[39, 40:80] == colour(1)).all()
    assert bare[labels > 0].mean() > 150 and bare[labels == 0].mean() < 90


def test_objects_keep_their_colours_when_renumbered_and_touching_ones_differ():
    seeds = np.zeros((90, 90), int)
    seeds.flat[np.random.default_rng(0).choice(seeds.size, 80, replace=False)] = np.arange(1, 81)
    labels = expand_labels(seeds, 6)
    painted, renumbered = object_colours(labels).paint(labels), labels * 7
    assert np.array_equal(object_colours(renumbered).paint(renumbered)[labels > 0], painted[labels > 0])
    touching = (labels[1:] != labels[:-1]) & (labels[1:] * labels[:-1] > 0)
    assert (painted[1:] != painted[:-1]).any(axis=2)[touching].all()


@pytest.mark.parametrize("width", [30, 900])
def test_named_classes_get_a_legend_under_the_same_overlay(width):
    labels = halves((20, width))
    picture = as_picture(np.full(labels.shape, 100, np.uint8))
    first, second = (overlay(picture, labels, "classes", names={1: "pore", 2: name}) for name in "αβ")
    assert np.array_equal(first[:20, :width], overlay(picture, labels, "classes"))
    assert all((first[20:] == colour(index)).all(axis=2).sum() > 100 for index in (0, 1))
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("opacity", [-0.1, 35, np.nan, "0.5", None])
def test_a_bad_opacity_is_refused(opacity):
    with pytest.raises(InputError, match="opacity"):
        overlay(as_picture(halves()), halves(), "regions", opacity)


@pytest.mark.parametrize("mode", ["regions", "classes", "objects"])
def test_the_ground_is_not_tinted_and_large_numbers_cost_no_memory(mode):
    picture, labels = as_picture(np.full((20, 30), 100, np.uint8)), (halves() - 1) * (2**31 - 1)
    tracemalloc.start()
    image, means = overlay(picture, labels, mode), mean_colours(picture, labels)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 22
    assert (image[:, :14] == 100).all()
    assert (image[:, 16:] != 100).any(axis=2).all()
    assert (means[:, 15:] == 100).all()


@pytest.mark.parametrize("opacity", [None, 0, 0.35])
@pytest.mark.parametrize("mode", ["regions", "objects"])
def test_parts_match_the_whole_and_each_other(mode, opacity):
    rng = np.random.default_rng(0)
    labels = np.kron(rng.integers(0, 30, (9, 9)), np.ones((7, 5), int))
    picture = as_picture(rng.random(labels.shape), mask=labels)
    painter = Painter(picture, labels, mode)
    whole = outlines(picture, None) if opacity is None else overlay(picture, labels, mode, opacity)
    assert np.array_equal(painter.part((), np.s_[7:70, 0:25], 1, opacity), whole[7:, :25])
    reduced = painter.part((), np.s_[:, :], 4, opacity)
    assert reduced.shape == (16, 12, 3)
    assert np.array_equal(painter.part((), np.s_[8:28, 20:45], 4, opacity), reduced[2:7, 5:])


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        (("mCherry", "DAPI"), [(255, 0, 0), (0, 64, 255)]),
        (("Cy5", "actin", "Hoechst 33342", "AF488"), [(255, 0, 255), (255, 0, 0), (0, 64, 255), (0, 255, 0)]),
        (("Blue", "Green", "Red", "infrared"), [(0, 0, 255), (0, 255, 0), (255, 0, 0), (0, 0, 0)]),
        (None, [(0, 0, 255), (0, 128, 0), (0, 128, 0), (255, 0, 0)]),
    ],
)
def test_channels_show_in_the_colours_of_their_names(names, shown):
    picture = replace(as_picture(np.eye(len(shown))[None], channel_axis=-1), channel_names=names)
    assert np.array_equal(outlines(picture, None)[0], shown)
