import numpy as np
import pytest

import cecseg


def strokes(labels):
    seeds = np.zeros_like(labels)
    seeds[40, ::3] = labels[40, ::3]
    return seeds


def test_strokes_keep_their_numbers(image, truth):
    wanted = np.array([0, 9, 2, 300])[truth]
    found = cecseg.segment(image, seeds=strokes(wanted))
    np.testing.assert_array_equal(found.labels, wanted)
    assert (found.mode, found.count, found.model.classes) == ("classes", 3, (2, 9, 300))
    assert np.isfinite(found.cost)


def test_one_class_may_be_dark_and_bright(image, truth):
    wanted = np.where(truth == 2, 2, 1)
    model = cecseg.fit([image, image], seeds=[None, strokes(wanted)])
    np.testing.assert_array_equal(model.predict(image[::-1]).labels, wanted[::-1])


def test_the_strokes_of_one_frame_label_a_series(image, truth):
    series = np.stack([image, image[::-1, ::-1]])[:, None]
    labels = cecseg.segment(series, seeds=strokes(truth)[None], channel_axis=None).labels
    np.testing.assert_array_equal(labels[:, 0], [truth, truth[::-1, ::-1]])


def test_strokes_on_a_picture_larger_than_the_sample(truth, rng):
    truth = truth.repeat(14, 0).repeat(14, 1)
    seeds = np.zeros_like(truth)
    seeds[560, [20, 560, 1400]] = 1, 2, 3
    image = (truth * 60 + rng.normal(0, 5, truth.shape)).astype(np.float32)
    np.testing.assert_array_equal(cecseg.segment(image, seeds=seeds).labels, truth)


def test_bad_seeds_are_refused(image, truth):
    for seeds, options, message in [
        (truth[1:], {}, "shape"),
        (-truth, {}, "whole numbers"),
        (truth / 2, {}, "whole numbers"),
        (truth * 0, {}, "no stroke"),
        (truth == 2, {"mask": truth != 2}, "no stroke"),
        (truth, {"n_segments": 2}, "n_segments"),
    ]:
        with pytest.raises(cecseg.InputError, match=message):
            cecseg.segment(image, seeds=seeds, **options)
