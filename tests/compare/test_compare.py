import csv
import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg.compare.methods import METHODS
from cecseg.scores.pooling import intervals
from tests.io.bars import micrograph, with_bar
from training import baselines as tune_baselines

TRUTH = np.tile(np.arange(80) >= 32, (60, 1)).astype(np.uint8)
IMAGE = (
    np.array([[200, 40, 40], [40, 60, 200]])[TRUTH] + np.random.default_rng(0).integers(9, size=(60, 80, 3))
).astype(np.uint8)


def write(files):
    for name, pixels in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        iio.imwrite(name, pixels)


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_all_methods_are_measured_alike():
    result = cecseg.compare(IMAGE, truth=TRUTH)
    assert [row["method"] for row in result.rows] == list(result.segmentations) == list(METHODS)
    for row in result.rows:
        segmentation = result.segmentations[row["method"]]
        assert row["count"] == segmentation.count
        assert row.items() >= cecseg.metrics.evaluate(segmentation, TRUTH).items()
        assert 0 < row["cec_bits"] < row["mdl_bits"]
    assert result.rows[0]["accuracy"] > 0.99
    assert len(str(result).splitlines()) == 1 + len(METHODS) + 1
    assert "plain is the paper's CEC" in str(result).splitlines()[-1]
    assert result.sheet().shape[1] > 4 * 481


def test_distortion_changes_only_the_lengths():
    fine, coarse = (cecseg.compare(IMAGE, methods=["ctm"], distortion=value).rows[0] for value in (1, 8))
    assert fine["count"] == coarse["count"]
    assert fine["mdl_bits"] > coarse["mdl_bits"]
    assert "covering" not in fine


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "cec,otsu"}, "otsu"),
        ({"methods": []}, "must be one of"),
        ({"truth": TRUTH.T}, "sizes differ"),
        ({"ignore": 0}, "needs a truth"),
        ({"distortion": -1}, "distortion must"),
        ({"crop": (0, 0, 10)}, "crop"),
        ({"crop": (60, 0, 70, 80)}, "holds no pixel"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cecseg.InputError, match=message):
        cecseg.compare(IMAGE, **options)


def test_only_a_crop_is_segmented_and_scored(command):
    wrong = np.where(np.arange(60)[:, None] < 40, TRUTH, np.arange(80) % 7).astype(np.uint8)
    result = cecseg.compare(IMAGE, truth=wrong, methods=["cec", TRUTH], crop=(5, 10, 40, 200))
    for found in result.segmentations.values():
        assert found.labels[5:40, 10:].all() and np.count_nonzero(found.labels) == 35 * 70
    assert [row["accuracy"] for row in result.rows] == [1, 1]
    write({"a.png": IMAGE, "t.png": wrong})
    _, out, _ = command("a.png", "--truth", "t.png", "--crop", "10,5,200,40", "--json", methods="cec")
    assert json.loads(out[0])["accuracy"] == 1


def test_a_crop_keeps_a_data_bar(tmp_path):
    write({tmp_path / "a.png": with_bar(micrograph(), "black")[0]})
    with pytest.warns(cecseg.CecsegWarning, match="crop"):
        assert not cecseg.compare(tmp_path / "a.png", methods="slic").segmentations["slic"].labels.all()
    kept = cecseg.compare(tmp_path / "a.png", methods="slic", crop=(0, 0, 442, 512))
    assert kept.segmentations["slic"].labels.all()


def test_one_picture_gives_json_a_sheet_and_a_table(command):
    write({"=a.png": IMAGE, "t.png": TRUTH})
    status, out, err = command("=a.png", "--truth", "t.png", "-o", "out", "--json")
    assert (status, err) == (0, [])
    records, rows = [json.loads(line) for line in out], table("out/=a.compare.csv")
    assert [record["method"] for record in records] == ["ctm", "slic"]
    assert [float(row["pri"]) for row in rows] == [record["pri"] for record in records]
    assert rows[0]["input"] == "'=a.png"
    assert iio.imread("out/=a.compare.overlay.png").shape[1] > 4 * 481


def test_a_folder_goes_on_past_a_damaged_picture_and_a_missing_truth(command):
    write(
        {
            "in/a.png": IMAGE,
            "in/c.png": IMAGE,
            "in/sub/a.png": IMAGE,
            "gt/a.png": TRUTH,
            "gt/sub/a.truth.png": TRUTH * 0,
        }
    )
    Path("in/b.png").write_bytes(b"junk")
    status, out, err = command("in", "--truth", "gt", "-o", "out")
    assert status == 1
    assert any("error" in line and "b.png" in line for line in err)
    assert any("warning" in line and "c.png" in line for line in err)
    first, unscored, last = table("out/compare.csv")[::2]
    assert unscored["ari"] == ""
    assert float(first["ari"]) > float(last["ari"]) == 0
    assert out[-5].startswith("mean of 3 pictures")
    assert [line for line in out if "need not be better" in line] == out[-1:]
    assert float(out[-3].split()[-2]) == pytest.approx(float(first["ari"]) / 2, abs=1e-3)
    assert Path("out/sub/a.compare.overlay.png").is_file()


def test_the_results_of_another_picture_are_not_replaced(command):
    write({"monday/a.png": IMAGE, "tuesday/a.png": IMAGE[::-1]})
    assert command("monday", "-o", "out", methods="slic")[0] == 0
    before = Path("out/compare.csv").read_bytes()
    status, _, [line] = command("tuesday", "-o", "out", methods="slic")
    assert status != 0 and "monday" in line
    assert Path("out/compare.csv").read_bytes() == before


def test_truths_and_earlier_sheets_are_not_taken_for_pictures(command):
    write({"in/a.png": IMAGE, "in/a.tif": IMAGE, "in/a.truth.png": TRUTH})
    for _ in range(2):
        assert command("in", "--truth", "in", methods="slic")[::2] == (0, [])
        assert [Path(row["input"]).name for row in table("in/compare.csv")] == ["a.png", "a.tif"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.png"], "absent.png"),
        (["in/a.png", "--truth", "t.png"], "t.png is 80 x 60"),
        (["in", "--truth", "t.png"], "folder of truths"),
        (["in", "--truth", "in"], "no truth"),
        (["in/a.png", "--ignore", "0"], "needs --truth"),
        (["in/a.png", "-o", "t.png"], "not a folder"),
    ],
)
def test_the_command_refuses_in_one_line(command, arguments, message):
    write({"in/a.png": IMAGE, "t.png": TRUTH.T})
    status, out, [line] = command(*arguments)
    assert status != 0
    assert message in line
    assert not out
    assert [path.name for path in Path("in").iterdir()] == ["a.png"]


def test_the_bootstrap_is_paired():
    ours = np.random.default_rng(0).uniform(0.2, 0.8, (50, 8))
    theirs = ours - np.eye(8)[0] * 0.01
    ranges = intervals(ours, theirs)
    assert ranges["covering"] == pytest.approx([-0.01, -0.01])
    assert ranges["pri"] == pytest.approx([0, 0])


def test_the_contrast_regression_finds_exact_weights():
    features, weights = np.random.default_rng(0).uniform(5, 30, (20, 4)), np.array([3, -1, 2, 0.5])
    losses = (tune_baselines.TBES_EPSILONS - (features @ weights)[:, None]) ** 2
    assert tune_baselines.regress(features, losses) == pytest.approx(weights)
