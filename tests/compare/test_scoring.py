import json

import imageio.v3 as iio
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import savemat
from scipy.optimize import linear_sum_assignment
from sklearn import metrics as reference

from cecseg import CecsegWarning, InputError
from cecseg.cli.evaluate import command
from cecseg.metrics import evaluate

PERFECT = {"covering": 1, "pri": 1, "vi": 0, "f": 1, "ari": 1, "accuracy": 1}


def region_scores(*arguments, **options):
    scores = evaluate(*arguments, **options)
    return {key: scores[key] for key in PERFECT}


def halves(split=100):
    return np.tile(np.arange(200) >= split, (200, 1)).astype(np.uint8)


@pytest.mark.parametrize("counts", [(1, 4), (3, 3), (9, 2), (300, 200)])
def test_region_scores_equal_plain_formulas(counts):
    rng = np.random.default_rng(0)
    labels, truth = (rng.integers(count, size=(20, 30)) for count in counts)
    table = reference.cluster.contingency_matrix(labels.ravel(), truth.ravel())
    overlaps = table / (table.sum(0) + table.sum(1)[:, None] - table)
    information = [
        reference.mutual_info_score(a.ravel(), b.ravel())
        for a, b in ((labels, labels), (truth, truth), (labels, truth))
    ]
    scores = evaluate(labels, truth)
    assert scores["covering"] == pytest.approx(overlaps.max(0) @ table.sum(0) / 600)
    assert scores["pri"] == pytest.approx(reference.rand_score(labels.ravel(), truth.ravel()))
    assert scores["ari"] == pytest.approx(reference.adjusted_rand_score(labels.ravel(), truth.ravel()))
    assert scores["vi"] == pytest.approx(np.dot(information, [1, 1, -2]) / np.log(2))
    assert scores["accuracy"] == pytest.approx(table[linear_sum_assignment(-table)].sum() / 600)


@pytest.mark.parametrize(
    "labels",
    [
        halves(),
        halves() > 0,
        halves() * -3.0,
        halves().astype(np.uint64) << 63,
        halves().T,
        np.ones((1, 1)),
        halves(0),
    ],
)
def test_a_labelling_agrees_with_itself_under_any_numbering(labels):
    assert region_scores(labels, labels != labels.min()) == pytest.approx(PERFECT)


@pytest.mark.parametrize("shift", [0, 1, -1])
def test_a_quarter_of_a_million_labels_are_paired(shift):
    labels = np.arange(500**2).reshape(500, 500).repeat(2, 0).repeat(2, 1).ravel()
    assert evaluate(labels, np.roll(labels, shift))["accuracy"] == (0.5 if shift else 1)


def test_pair_counts_do_not_overflow():
    labels = np.arange(3_000_000) // 1_000_000
    assert evaluate(labels, labels > 0)["ari"] == pytest.approx(4 / 7, abs=1e-5)


def test_borders_match_within_the_tolerance_and_only_once():
    assert evaluate(halves(102), halves())["f"] == 1
    assert evaluate(halves(103), halves())["f"] == 0
    assert evaluate(halves(98) + halves(102), halves())["f"] == pytest.approx(2 / 3)


def test_several_truths_are_averaged_and_their_borders_pooled():
    scores = evaluate(halves(), [halves(), halves(50)])
    assert scores["accuracy"] == (1 + 0.75) / 2
    assert scores["f"] == pytest.approx(2 / 3)


def test_ignored_pixels_and_their_outline_are_not_scored():
    labels, truth = halves(), halves() + 1
    labels[50:80, 20:60], truth[40:90, 10:70] = 7, 0
    assert region_scores(labels, truth, ignore=0) == pytest.approx(PERFECT)
    assert evaluate(labels, truth)["accuracy"] < 1


def test_volumes_have_no_boundary_score():
    volume = np.stack([halves(), halves(20)])
    assert region_scores(volume, volume) == pytest.approx(PERFECT | {"f": None})


def test_too_many_boundary_pixels_leave_f_out(monkeypatch):
    monkeypatch.setattr("cecseg.scores.reference._MOST_PAIRS", 1)
    with pytest.warns(CecsegWarning, match="too many"):
        assert evaluate(halves(), halves())["f"] is None


@pytest.mark.parametrize(
    ("labels", "truth", "options", "message"),
    [
        (halves(), halves()[1:], {}, "199 x 200 and the result is 200 x 200"),
        (halves() / 2, halves(), {}, "whole numbers"),
        (halves(), np.full((200, 200), np.nan), {}, "whole numbers"),
        (halves(), None, {}, "whole numbers"),
        (halves(), [], {}, "empty"),
        (halves(), halves(0), {"ignore": 1}, "nothing is left"),
        (halves(), halves(), {"ignore": "0"}, "ignore must"),
    ],
)
def test_bad_arrays_are_refused(labels, truth, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(labels, truth, **options)


def test_bad_mat_files_are_named(tmp_path):
    (tmp_path / "junk.mat").write_bytes(b"not MATLAB" * 40)
    savemat(tmp_path / "other.mat", {"x": 1})
    savemat(tmp_path / "plain.mat", {"groundTruth": halves()})
    for name in ("junk.mat", "other.mat", "plain.mat", "absent.mat"):
        with pytest.raises(InputError, match=name):
            evaluate(halves(), tmp_path / name)


def test_command_reads_pictures_and_mat_files(tmp_path):
    labels, truth, both = (str(tmp_path / name) for name in ("labels.png", "truth.png", "both.mat"))
    iio.imwrite(labels, halves())
    iio.imwrite(truth, halves(50))
    cells = [{"Segmentation": halves(x), "Boundaries": halves(x - 1) - halves(x)} for x in (100, 50)]
    savemat(both, {"groundTruth": np.array(cells, object)})

    def run(*arguments):
        return CliRunner().invoke(command, arguments, catch_exceptions=False).output

    assert json.loads(run(labels, both, "--json")) == evaluate(halves(), [halves(), halves(50)])
    assert run(labels, both) == run(labels, labels, truth)
    assert "accuracy  0.6667" in run(labels, truth, "--ignore", "0")
