"""The compared methods on pictures."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import cecseg
from benchmarks import bsds
from cecseg import InputError, baselines
from cecseg.compare.baselines import flat_picture
from cecseg.compare.methods import METHODS, Method
from cecseg.image.picture import as_picture
from cecseg.mdl import lab, settings
from cecseg.mdl.lossy import Textures
from cecseg.mdl.texture_boundary import contrasts
from cecseg.scores.pooling import pool

OTHERS = METHODS[2:]


def run_method(name, image):
    return Method(name, name).on(flat_picture(image))()


RNG = np.random.default_rng(0)


def astronaut():
    return cecseg.read(Path(__file__).parents[2] / "images" / "astronaut.png").pixels[::3, ::3]


def stripes():
    """Red, blue and red again, and which stripe each pixel is in."""
    truth = np.tile(np.arange(180) // 60, (120, 1))
    colours = np.array([[200, 40, 40], [40, 60, 200], [200, 40, 40]])
    return (colours[truth] + np.random.default_rng(0).integers(-9, 10, (120, 180, 3))).astype(np.uint8), truth


def test_only_ma_joins_areas_that_do_not_touch():
    image, truth = stripes()
    for method, expected in ((baselines.ma, truth % 2), (baselines.ctm, truth), (baselines.tbes, truth)):
        result = method(image)
        assert cecseg.metrics.evaluate(result, expected)["accuracy"] > 0.8
        assert (result.labels[60, 20] == result.labels[60, 160]) == (method is baselines.ma)
        assert result.blocks.max() > result.count


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize(
    "picture",
    [
        as_picture(np.full((30, 40), 7, np.uint8)),
        as_picture(np.zeros((1, 1, 3))),
        as_picture(RNG.random((1, 50))),
        as_picture(RNG.integers(60000, 60100, (9, 3)).astype(np.uint16)),
        as_picture(RNG.random((12, 14, 2)), channel_axis=-1),
        as_picture(RNG.random((12, 14, 20)), channel_axis=-1, mask=np.eye(12, 14)),
        as_picture(np.where(RNG.random((20, 20)) < 0.3, np.nan, RNG.random((20, 20)))),
    ],
)
def test_awkward_pictures_get_labels_without_gaps(method, picture):
    result = run_method(method, picture)
    assert isinstance(result, cecseg.Segmentation)
    assert result.mode == method
    assert np.array_equal(result.labels > 0, picture.valid)
    assert result.labels.max() == result.count
    assert 0 <= result.cost < np.inf


@pytest.mark.parametrize("method", OTHERS)
def test_masked_values_and_the_type_change_nothing(method):
    image = stripes()[0][:40, 30:90]
    mask = np.ones((40, 60), bool)
    mask[10:20, 10:40] = False
    other = np.where(mask[..., None], image.astype(np.uint16) * 257, 0)
    first, second = (run_method(method, as_picture(pixels, mask=mask)) for pixels in (image, other))
    assert np.array_equal(first.labels, second.labels)


@pytest.mark.parametrize("limit", [37, 500, 2999])
def test_large_pictures_are_solved_smaller_and_keep_a_thin_mask(monkeypatch, limit):
    monkeypatch.setattr(lab, "WORKING_PIXELS", limit)
    mask = np.random.default_rng(limit).random((50, 60)) < 0.02
    picture = as_picture(stripes()[0][:50, :60], mask=mask)
    assert lab.LabPicture.of(as_picture(picture)).valid.size < 1.4 * limit
    assert np.array_equal(baselines.ctm(picture).labels > 0, mask)


def test_more_distortion_gives_fewer_connected_regions():
    image = astronaut()
    for method, name, values in (
        (baselines.ctm, "epsilon", (4, 16)),
        (baselines.ctm, "gamma", (4, 30)),
        (baselines.tbes, "epsilon", (50, 400)),
    ):
        fine, coarse = (method(image, **{name: value}) for value in values)
        assert fine.count > coarse.count
        assert all(ndimage.label(fine.labels == label)[1] == 1 for label in range(1, fine.count + 1))


def test_gamma_picks_the_first_distortion_that_parts_all_neighbours():
    image = astronaut()
    textures = Textures.of(lab.LabPicture.of(as_picture(image)), settings.CTM_START, adjacent=True)
    gaps = {epsilon: textures.gap(epsilon) for epsilon in settings.CTM_EPSILONS}
    chosen = min(epsilon for epsilon, gap in gaps.items() if gap >= 12)
    assert chosen > min(gaps)
    assert np.array_equal(baselines.ctm(image, gamma=12).labels, baselines.ctm(image, epsilon=chosen).labels)


def test_automatic_distortions_follow_their_rules():
    image = astronaut()
    by_gamma = baselines.ctm(image, gamma=settings.CTM_GAMMA)
    assert baselines.ctm(image, epsilon="auto").cost == by_gamma.cost
    epsilon = contrasts(lab.LabPicture.of(as_picture(image))) @ settings.TBES_WEIGHTS
    by_contrast = baselines.tbes(image, epsilon=np.clip(epsilon, *settings.TBES_RANGE))
    assert baselines.tbes(image, epsilon="auto").cost == by_contrast.cost != baselines.tbes(image).cost


@pytest.mark.parametrize(("method", "pri", "vi"), [("ctm", 0.75, 2.2), ("tbes", 0.72, 2.0)])
def test_baselines_stay_strong_on_photos(shared, method, pri, vi):
    """A guard against regressions on a few pictures; benchmarks.compare_methods scores a whole split."""
    samples = bsds.load("train", 8)
    scores = pool(np.array([s.score(run_method(method, s.image).labels, boundaries=False) for s in samples]))
    assert scores["pri"] > pri
    assert scores["vi"] < vi


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: baselines.ma(np.eye(9), epsilon=0), "epsilon must"),
        (lambda: baselines.tbes(np.eye(9), epsilon=np.nan), "epsilon must"),
        (lambda: baselines.ctm(np.eye(9), gamma="big"), "gamma must"),
        (lambda: baselines.ctm(np.eye(9), gamma=1, epsilon=1), "not both"),
        (lambda: baselines.tbes(np.zeros((20, 20, 20))), "only 2-D"),
        (lambda: baselines.tbes(np.full((9, 9), np.nan)), "no valid pixels"),
        (lambda: baselines.ma_points(np.zeros(5), epsilon=1), "one row for each"),
        (lambda: baselines.ma_points([[np.nan]], epsilon=1), "NaN"),
        (lambda: baselines.ma_points(np.zeros((5001, 2)), epsilon=1), "at most 5000"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
