import pickle

import numpy as np
import pytest

import cecseg
from cecseg import CEC, InputError
from tests.naive import same_partition

TRUTH = np.tile(np.arange(96) // 32, (64, 1))
COLOURS = np.array([[200, 40, 40], [40, 60, 200], [60, 200, 60]])
IMAGE = (COLOURS[TRUTH] + np.random.default_rng(0).normal(0, 5, (64, 96, 3))).astype(np.uint8)


def plain(image=IMAGE, **options):
    return cecseg.segment(image, mode="plain", **{"features": "rgb", "blocks": "grid"} | options)


def test_the_default_is_the_default_estimator():
    options = {"features": "rgbxy", "blocks": "auto"}
    assert np.array_equal(plain(**options).labels, plain(estimator=CEC(), **options).labels)


@pytest.mark.parametrize(
    "options",
    [
        {"n_clusters": 20, "min_share": 0.01, "n_init": 3},
        {"algorithm": "lloyd"},
        {"n_clusters": 1, "split": True},
        {"init": "random-labels", "penalty": "bic"},
        {"init": COLOURS},
        {"init": TRUTH},
        {"init": TRUTH[::8, ::8].ravel()},
        {"family": ["gaussian", "spherical", "diagonal"]},
    ],
)
def test_every_option_of_the_estimator_works_on_blocks(options):
    result = plain(estimator=CEC(**options), block_size=8)
    assert same_partition(result.labels.ravel(), TRUTH.ravel())
    assert (result.history["count"][-1], result.history["cost"][-1]) == (3, result.cost)


def test_the_starting_count_and_the_least_share_bound_the_result():
    assert plain(estimator=CEC(2)).count == 2
    assert plain(estimator=CEC(min_share=0.6)).count == 1
    assert plain(estimator=CEC(7, init="random-labels")).history["count"][0] == 7
    assert plain(estimator=CEC(7, init="random-labels"), detail=2).history["count"][0] == 14


def test_the_estimator_is_neither_changed_nor_followed():
    estimator = CEC(random_state=np.random.default_rng(0))
    before = pickle.dumps(estimator)
    result = plain(estimator=estimator)
    assert pickle.dumps(estimator) == before
    estimator.n_clusters = 1
    assert result.cut(detail=1).count == 3


@pytest.mark.parametrize("init", ["k-means++", "random-labels"])
def test_an_exact_count_with_an_estimator(init):
    assert plain(estimator=CEC(init=init, n_init=2), n_segments=5).count == 5


def test_a_starting_map_may_cover_masked_pixels():
    mask = np.tile(np.arange(96) >= 32, (64, 1))
    assert np.array_equal(plain(estimator=CEC(init=TRUTH), mask=mask).labels, TRUTH)


@pytest.mark.parametrize(("size", "count"), [(1, 64 * 96), (8, 8 * 12), (40, 2 * 3), (10**400, 1)])
def test_block_size_is_the_side(size, count):
    assert plain(block_size=size).blocks.max() == count
    assert count / 2 <= plain(block_size=size, blocks="auto").blocks.max() <= 2 * count + 2


def test_blocks_of_a_volume_are_cubes_in_space():
    volume = np.random.default_rng(0).random((8, 32, 32))
    assert plain(volume, features="auto", block_size=8, spacing=(4, 1, 1)).blocks.max() == 4**3


def test_a_huge_detail_on_few_blocks_starts_from_all_of_them():
    assert plain(detail=1e9, block_size=16).history["count"][0] == 24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "cec"}, "estimator must"),
        ({"estimator": CEC(0)}, "n_clusters"),
        ({"estimator": CEC(), "family": "spherical"}, "family to the estimator"),
        ({"estimator": CEC(init=COLOURS), "detail": 2}, "detail cannot"),
        ({"estimator": CEC(init=TRUTH.T)}, "init must"),
        ({"estimator": CEC(algorithm="lloyd"), "n_segments": 2}, "n_segments needs"),
        ({"block_size": 4, "blocks": "pixels"}, "block_size"),
        ({"detail": 1e9, "blocks": "pixels"}, "detail must be at most 500"),
        ({"n_segments": 10**400}, "n_segments"),
        ({"n_segments": 6000, "blocks": "pixels"}, "n_segments"),
        ({"estimator": CEC(10**6), "blocks": "pixels"}, "n_clusters must be at most 5000"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        plain(**options)
