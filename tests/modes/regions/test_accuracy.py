"""A guard on the default mode. The whole measurement is ``python -m benchmarks.accuracy``."""

import cv2
import numpy as np
import pytest

import cecseg


def test_the_default_keeps_its_scores_on_photos(shared):
    photos = sorted(shared.glob("bsds500/**/val/*.jpg"))[::8]
    truths = {path.stem: path for path in shared.glob("bsds500/**/val/*.mat")}
    scores = [cecseg.metrics.evaluate(cecseg.segment(path), truths[path.stem]) for path in photos]
    covering, pri, vi = (np.mean([one[name] for one in scores]) for name in ("covering", "pri", "vi"))
    # On these 13 photos a harmless change moves the covering by about 0.01, and a lost cue by more.
    assert covering > 0.595
    assert pri > 0.76
    assert vi < 1.63


@pytest.mark.parametrize("features", ["auto", "gray", "rgbxy", "lab"])
def test_no_grey_photo_is_one_region(shared, features):
    for path in sorted(shared.glob("bsds500/**/val/*.jpg"))[::12]:
        assert cecseg.segment(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), features=features).count > 1


def test_grey_textures_that_differ_only_in_direction_are_parted():
    noise = np.random.default_rng(0).normal(0, 1, (2, 200, 150))
    labels = cecseg.segment(np.hstack([cv2.blur(noise[0], (9, 2)), cv2.blur(noise[1], (2, 9))])).labels
    left, right = (np.bincount(half.ravel(), minlength=labels.max() + 1) for half in np.hsplit(labels, 2))
    assert np.minimum(left, right).sum() < 0.05 * labels.size
