"""The contract of `segment` in modes "regions" and "plain"."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest
from skimage.measure import label

import cecseg
from cecseg import InputError, segment
from cecseg.modes.options import BLOCKS, FEATURES
from tests import naive

IMAGES = Path(__file__).parents[3] / "images"
PHOTO = cecseg.read(IMAGES / "astronaut.png").pixels
SMALL = cv2.resize(PHOTO, (96, 80), interpolation=cv2.INTER_AREA)
LARGE = cv2.resize(PHOTO, (1001, 903), interpolation=cv2.INTER_CUBIC)
GREY = cecseg.read(IMAGES / "coins.png").pixels
MODES = ["regions", "plain"]


def check(result, valid=None):
    labels = result.labels
    assert labels.dtype == np.int32
    assert np.array_equal(labels > 0, np.ones(labels.shape, bool) if valid is None else valid)
    assert np.array_equal(np.unique(labels[labels > 0]), np.arange(1, result.count + 1))
    assert np.array_equal(result.blocks > 0, labels > 0)
    assert np.isfinite(result.cost)
    if result.mode == "regions":
        assert label(labels, connectivity=1).max() == result.count


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "options",
    [{"features": name} for name in FEATURES if name != "deep"]
    + [{"blocks": name} for name in BLOCKS]
    + [{"family": family} for family in ("spherical", "diagonal", cecseg.families.FixedScale(20.0))],
    ids=str,
)
def test_every_option_gives_a_proper_label_map(mode, options):
    result = segment(SMALL, mode=mode, **options)
    check(result)
    assert 1 < result.count < 200
    check(segment(SMALL[..., 0], mode=mode, mask=SMALL[..., 1] > 40, **options), SMALL[..., 1] > 40)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2, 3), (3, 700), (7, 9, 8), (1, 200_000)])
def test_odd_shapes(mode, shape):
    image = np.random.default_rng(0).random(shape)
    for features in "auto", "texture", "rgbxy":
        check(segment(image, mode=mode, features=features))


@pytest.mark.parametrize("shape", [(1, 40), (6, 6), (10, 12), (30, 30)])
def test_tiny_pictures_keep_their_two_halves(shape):
    halves = np.indices(shape)[1] >= shape[1] // 2
    assert np.array_equal(segment(halves).labels, halves + 1)


@pytest.mark.parametrize("image", [PHOTO, GREY, LARGE], ids=["colour", "grey", "large"])
def test_labels_follow_values_and_not_their_type(image):
    labels = segment(image).labels
    frozen = np.asfortranarray(image)
    frozen.flags.writeable = False
    wide = image.astype(np.uint16)
    for twin in (
        wide * 257,
        (wide * 16).astype(">u2"),
        image / 255,
        np.float32(image / 255),
        np.float32(image),
        frozen,
    ):
        assert np.array_equal(segment(twin).labels, labels)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("features", ["auto", "rgbxy"])
def test_grey_as_rgb_and_channel_order(mode, features):
    labels = segment(GREY, mode=mode, features=features).labels
    assert np.array_equal(segment(np.dstack([GREY] * 3), mode=mode, features=features).labels, labels)
    first = segment(np.moveaxis(SMALL, -1, 0), mode=mode, features=features, channel_axis=0)
    assert np.array_equal(first.labels, segment(SMALL, mode=mode, features=features).labels)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("image", [SMALL, LARGE], ids=["small", "large"])
def test_masked_values_affect_nothing(mode, image):
    y, x = np.indices(image.shape[:2])
    mask = (x + y > len(image) // 2) & (x != 71)
    result = segment(image, mode=mode, mask=mask)
    check(result, mask)
    for filler in 1e6, np.nan:
        other = segment(np.where(mask[..., None], image, filler), mode=mode, mask=mask)
        assert np.array_equal(other.labels, result.labels)


def test_a_small_mask_is_solved_at_its_own_size():
    mask = np.zeros(LARGE.shape[:2], bool)
    mask[100:300, 300:560] = True
    assert np.array_equal(
        segment(LARGE, mask=mask).labels[100:300, 300:560], segment(LARGE[100:300, 300:560]).labels
    )


@pytest.mark.parametrize("count", [1, 2, 7, 300, 3000])
@pytest.mark.parametrize("image", [SMALL, LARGE], ids=["small", "large"])
def test_exact_counts(image, count):
    result = segment(image, n_segments=count)
    check(result)
    assert result.count == count


@pytest.mark.parametrize("count", [4, 9, 40])
def test_exact_counts_under_a_mask_that_the_working_size_cannot_see(count):
    mask = np.ones(LARGE.shape[:2], bool)
    mask[400], mask[:, 333] = False, False
    result = segment(LARGE, mask=mask, n_segments=count)
    check(result, mask)
    assert result.count == count


def test_impossible_counts_name_the_range():
    with pytest.raises(InputError, match="between 1 and 7680"):
        segment(SMALL, n_segments=7681)
    with pytest.raises(InputError, match="between 2 and"):
        segment(SMALL, n_segments=1, mask=np.indices(SMALL.shape[:2])[1] != 50)
    with pytest.raises(InputError, match="between 1 and 1 "):
        segment(np.zeros((20, 20)), mode="plain", n_segments=2)
    assert segment(SMALL, mode="plain", n_segments=6).count == 6


def test_cuts_equal_fresh_runs_and_follow_the_hierarchy():
    result = segment(PHOTO)
    counts = [result.cut(detail=detail).count for detail in (0.2, 0.5, 1, 2, 5)]
    assert counts == sorted(set(counts))
    assert np.array_equal(result.cut(detail=2).labels, segment(PHOTO, detail=2).labels)
    assert np.array_equal(result.cut(n_segments=5).labels, segment(PHOTO, n_segments=5).labels)
    parents, leaves = result.parents, result.blocks.max()
    assert len(parents) == 2 * leaves - 1
    assert (parents[:-1] > np.arange(len(parents) - 1)).all()
    nodes = np.arange(len(parents))
    for node in range(len(parents) - result.count, -1, -1):
        nodes[node] = nodes[parents[node]] if parents[node] <= len(parents) - result.count else node
    coarse = nodes[result.blocks - 1]
    assert len(np.unique(coarse)) == result.count
    edges = np.pad(np.diff(coarse, axis=0) != 0, ((0, 1), (0, 0))) | np.pad(
        np.diff(coarse) != 0, ((0, 0), (0, 1))
    )
    assert np.array_equal(result.contours > 0.5, edges)


@pytest.mark.parametrize("mode", MODES)
def test_own_blocks_and_own_planes(mode):
    y, x = np.indices(SMALL.shape[:2])
    blocks = y // 8 * 100 + x // 8
    result = segment(SMALL, mode=mode, blocks=blocks)
    assert naive.same_partition(result.blocks, blocks)
    assert naive.same_partition(blocks * 1000 + result.labels, blocks)
    assert naive.same_partition(segment(SMALL, mode=mode, features=1e-3 * (x >= 48)).labels, x >= 48)
    for name in "blocks", "features":
        with pytest.raises(InputError, match=f"{name} must .* shape"):
            segment(SMALL, mode=mode, **{name: blocks[1:]})


@pytest.mark.parametrize("blocks", ["auto", "pixels"])
def test_plain_cost_is_the_papers_on_the_pixels(blocks):
    image = SMALL.copy()
    image[0, 0] = 255
    result = segment(image, mode="plain", features="rgbxy", blocks=blocks)
    points = np.dstack([image, *np.indices(image.shape[:2])]).reshape(-1, 5).astype(float)
    assert result.cost == pytest.approx(
        naive.length(points, result.labels.ravel(), floor=1 / 12) / len(points), rel=1e-6
    )
    assert np.bincount(result.labels.ravel())[1:].min() >= 0.03 * len(points)


def test_regions_cost_is_recomputed_from_the_pixels():
    result = segment(PHOTO, features="rgb", blocks=np.arange(384)[:, None] // 6 * 64 + np.arange(384) // 6)
    tree = result._solution._cuts[0].frame.tree
    working = result._solution._cuts[0].frame.working
    points = (working.evidence.planes.reshape(3, -1).T * working._scales).astype(float)
    labels = np.zeros(tree.count, int)
    labels[result.blocks - 1] = result.labels
    energy = naive.length(points, result.labels.ravel(), floor=1.0, tau=tree.code.tau)
    energy += tree.unit * (tree.borders.between(labels) + tree.price * result.count)
    assert result.cost == pytest.approx(energy / len(points), rel=1e-6)


def test_frames_of_a_series_number_their_regions_on():
    valid = np.ones((3, *SMALL.shape[:2]), bool)
    valid[1] = False
    result = segment(cecseg.Picture(np.stack([SMALL] * 3), valid, "TYXC", rgb=True))
    check(result, valid)
    assert np.array_equal(result.labels[2], result.labels[0] + result.count // 2)


@pytest.mark.parametrize("mode", MODES)
def test_threads_and_repeats_change_nothing(mode):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: segment(PHOTO, mode=mode, rng=3).labels, range(3)))
    assert np.array_equal(results[0], results[1])
    assert np.array_equal(results[0], results[2])


def test_no_valid_pixel():
    with pytest.warns(cecseg.CecsegWarning, match="no valid pixel"):
        result = segment(np.full((5, 6), np.nan))
    assert result.count == 0
    assert not result.labels.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "fast"}, "regions, classes, objects, plain"),
        ({"features": "hsv"}, "auto, gray, rgb"),
        ({"detail": 0}, "positive"),
        ({"detail": np.nan}, "positive"),
        ({"n_segments": 2.5}, "whole number"),
        ({"rng": -1}, "rng"),
    ],
)
def test_wrong_options_come_before_reading(options, message):
    with pytest.raises(InputError, match=message):
        segment("absent.png", **options)


def test_deep_features_say_what_to_install(monkeypatch):
    from cecseg.features import deep

    deep._model.cache_clear()
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(InputError, match=r"'deep' extra"):
        segment(SMALL, features="deep")


def test_deep_features():
    pytest.importorskip("transformers", reason="the deep extra is not installed")
    result = segment(PHOTO, features="deep")
    check(result)
    assert not np.array_equal(result.labels, segment(PHOTO).labels)
    face, wall = result.labels[90, 168], result.labels[60, 245]
    assert face != wall


def test_each_kernel_is_compiled_once():
    """Once for each kind of `Code`, that is."""
    for image in (
        SMALL,
        LARGE,
        GREY[::2, ::3].astype(">f4"),
        np.asfortranarray(SMALL[:20, :20, :1] * SMALL[0, :20, 0]),
    ):
        for mode in MODES:
            assert segment(image, mode=mode).labels.any()
    modules = [
        module
        for name, module in sys.modules.items()
        if name.startswith(("cecseg.core", "cecseg.blocks", "cecseg.features", "cecseg.image"))
    ]
    signatures = {
        f"{module.__name__}.{name}": len(
            {re.sub(r"Code\(.*?\), float64, float64\)", "", str(one)) for one in value.signatures}
        )
        for module in modules
        for name, value in vars(module).items()
        if hasattr(value, "signatures") and not value.targetoptions["no_cpython_wrapper"]
    }
    assert signatures
    assert {name: count for name, count in signatures.items() if count > 1} == {}
