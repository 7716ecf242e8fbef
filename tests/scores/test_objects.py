import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from skimage.segmentation import expand_labels

import cecseg
from cecseg.metrics import evaluate


def scores(*arguments, **options):
    found = evaluate(*arguments, **options)
    return [found[key] for key in ("f1", "f1_mean", "count_error")]


def plain_f1(found, truth, threshold):
    ours, theirs = ([labels == one for one in np.unique(labels) if one] for labels in (found, truth))
    close = np.array([[(a & b).sum() / (a | b).sum() >= threshold for b in theirs] for a in ours])
    return 2 * close[linear_sum_assignment(close, maximize=True)].sum() / (len(ours) + len(theirs))


@pytest.mark.parametrize("shape", [(40, 50), (8, 14, 16)])
@pytest.mark.parametrize("seed", range(3))
def test_f1_equals_that_of_a_best_assignment(shape, seed):
    seeds = np.zeros(shape, int)
    seeds.flat[np.random.default_rng(seed).choice(seeds.size, 20, replace=False)] = np.arange(1, 21)
    truth, found = expand_labels(seeds, 5), np.roll(expand_labels(seeds * (seeds > 3), 5), 1, -1) * -1000
    f1 = [plain_f1(found, truth, threshold) for threshold in (0.5, 0.6, 0.7, 0.8, 0.9)]
    assert f1[0] > f1[-1]
    assert scores(found, truth) == pytest.approx([f1[0], np.mean(f1), 3 / 20])


def test_an_object_in_exact_halves_matches_once():
    whole, halves = [[1, 1, 1, 1, 0, 2]], [[1, 1, 2, 2, 0, 3]]
    assert [scores(halves, whole)[0], scores(whole, halves)[0]] == pytest.approx([0.8, 0.8])


def test_the_objects_of_a_mask_are_its_connected_parts():
    assert scores([[1, 1, 0, 2, 0, 3]], [[255, 255, 0, 255, 0, 255]]) == [1, 1, 0]


def test_empty_maps():
    assert scores([[0, 0]], [[0, 0]]) == [1, 1, 0]
    assert scores([[0, 0]], [[1, 2]]) == [0, 0, 1]
    assert scores([[1, 2]], [[0, 0]]) == [0, 0, 2]


def test_objects_on_ignored_pixels_do_not_count():
    assert scores([[1, 0, 2, 0, 3]], [[1, 0, 1, 9, 9]], ignore=9) == [1, 1, 0]


@pytest.mark.parametrize(("kind", "ending"), [("polygons", ".geojson"), ("rois", ".zip")])
def test_outlines_serve_as_truths_and_as_results(tmp_path, monkeypatch, kind, ending):
    monkeypatch.chdir(tmp_path)
    labels = np.zeros((30, 40), np.uint8)
    labels[2:12, 3:9], labels[2:12, 9:20], labels[20:28, 25:35] = 1, 2, 3
    image = 50 * labels
    found = cecseg.from_labels(image, labels)
    paths = found.save("out", name="a", write=["labels", kind])
    outlines = paths[kind].rename(f"a.truth{ending}")
    for result in (found, labels, labels.tolist(), paths["labels"]):
        assert scores(result, outlines) == [1, 1, 0]
    assert scores("out", ".") == [1, 1, 0]
    assert scores(outlines, [labels * (labels < 3)]) == [0.8, 0.8, 0.5]
    [row] = cecseg.compare(image, truth=outlines, methods={"drawn": outlines}).rows
    assert (row["f1"], row["accuracy"]) == (1, 1)
    with pytest.raises(cecseg.InputError, match="outlines have no size"):
        evaluate(outlines, outlines)
