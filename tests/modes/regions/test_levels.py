"""Cuts equal fresh runs at any working size, `min_size` is exact, and a level that cannot fit is refused."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from skimage.measure import label

import cecseg
from cecseg import CecsegWarning, InputError, segment
from cecseg.modes.regions import preparing

PHOTO = cecseg.read(Path(__file__).parents[3] / "images" / "astronaut.png").pixels
LARGE = cv2.resize(PHOTO, (1001, 903), interpolation=cv2.INTER_CUBIC)


def smallest(result):
    labels = np.asarray(result.labels)
    assert label(labels, connectivity=1).max() == labels.max() == result.count
    return np.bincount(labels.ravel())[1:].min()


@pytest.mark.parametrize("level", [{"detail": 16}, {"detail": 9}, {"n_segments": 500}], ids=str)
def test_a_cut_equals_a_fresh_run_across_working_sizes(level):
    coarse, fine = segment(PHOTO), segment(PHOTO, **level)
    assert np.array_equal(coarse.cut(**level).labels, fine.labels)
    assert np.array_equal(fine.cut(detail=1).labels, coarse.labels)


def test_cuts_keep_what_was_prepared():
    first = segment(PHOTO)
    results = first, first.cut(detail=12), first.cut(detail=16), first.cut(detail=2)
    coarse, fine, finer, again = (result._solution.cuts[0].frame for result in results)
    assert coarse is again
    assert fine is finer


@pytest.mark.parametrize("image", [PHOTO, LARGE], ids=["small", "large"])
@pytest.mark.parametrize("least", [150, 1000, 8000])
def test_no_region_is_under_min_size(image, least):
    result = segment(image, detail=8, min_size=least)
    assert smallest(result) >= least
    assert result.count > min(image[..., 0].size / least / 8, 60)
    assert smallest(result.cut(detail=16)) >= least
    exact = result.cut(n_segments=3)
    assert exact.count == 3
    assert smallest(exact) >= least


def test_min_size_is_exact_to_the_pixel():
    image = np.full((900, 1200), 60, np.uint8)
    image[301:338, 500:541] = 220
    assert segment(image, min_size=37 * 41).count == 2
    assert segment(image, min_size=37 * 41 + 1).count == 1


def test_min_size_in_tiles_and_under_a_mask():
    mask = np.indices(LARGE.shape[:2])[1] != 333
    whole = segment(LARGE, mask=mask, detail=4, min_size=3000)
    tiled = segment(LARGE, mask=mask, detail=4, min_size=3000, tile=400)
    assert min(smallest(whole), smallest(tiled)) >= 3000
    assert np.mean(np.asarray(tiled.labels) == whole.labels) > 0.999


def test_min_size_that_cannot_be_met():
    with pytest.raises(InputError, match=r"min_size leaves at most \d regions here, and n_segments is 50"):
        segment(PHOTO, n_segments=50, min_size=20_000)
    with pytest.warns(CecsegWarning, match="stay under min_size"):
        assert segment(PHOTO, mask=np.indices(PHOTO.shape[:2])[1] != 2, min_size=5000).count > 2


@pytest.mark.parametrize(("name", "value"), [("detail", 1e6), ("n_segments", 800_000)])
def test_a_level_that_cannot_fit_is_refused_with_its_limit(monkeypatch, name, value):
    monkeypatch.setattr(preparing, "memory_limit", lambda: 2**27)
    with pytest.raises(
        InputError, match=rf"{name} can be at most (\d+) for this picture in 0.1 GiB"
    ) as error:
        segment(LARGE, **{name: value})
    assert segment(LARGE, **{name: int(str(error.value).split()[5])}).count > 100
