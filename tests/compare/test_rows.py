"""The rows of a comparison: settings, equal counts, the user's own methods, folders and sweeps."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

import cecseg
from cecseg import CecsegWarning, InputError, baselines
from cecseg.compare.methods import METHODS
from cecseg.mdl.settings import SWEEPS
from cecseg.metrics import evaluate
from tests.compare.test_compare import IMAGE, TRUTH, table, write

PHOTO = iio.imread(Path(__file__).parents[2] / "images/astronaut.png")[::4, ::4]
FOLDERS = {
    "in/a.png": IMAGE,
    "in/sub/b.png": IMAGE[:, ::-1],
    "gt/a.png": TRUTH,
    "gt/sub/b.png": TRUTH[:, ::-1],
}


def stripes(pixels, n_segments=4):
    height, width = pixels.shape[:2]
    return np.tile(np.arange(width) * n_segments // width, (height, 1))


def test_settings_reach_their_methods():
    methods = "cec,cec:features=lab:detail=0.5,plain,ctm:epsilon=4,kmeans:count=7,sigma=0"
    found = cecseg.compare(PHOTO, methods=methods, features="rgbxy", detail=2).segmentations
    expected = {
        "cec": cecseg.segment(PHOTO, features="rgbxy", detail=2),
        "cec:features=lab:detail=0.5": cecseg.segment(PHOTO, features="lab", detail=0.5),
        "plain": cecseg.segment(PHOTO, mode="plain", features="rgbxy", detail=2),
        "ctm:epsilon=4": baselines.ctm(PHOTO, epsilon=4),
    }
    for name, result in expected.items():
        assert np.array_equal(found[name].labels, result.labels)
    assert found["kmeans:count=7,sigma=0"].count == 7


@pytest.mark.parametrize("count", [1, 3, 24])
def test_every_method_gives_the_count(count):
    rows = cecseg.compare(PHOTO, methods=[*METHODS, stripes], n_segments=count).rows
    assert [row["count"] for row in rows] == [count] * 10


@pytest.mark.parametrize("method", ["ma", "ctm:epsilon=4", "tbes"])
def test_merging_to_the_natural_count_gives_the_natural_result(method):
    natural = cecseg.compare(PHOTO, methods=method).segmentations[method]
    forced = cecseg.compare(PHOTO, methods=method, n_segments=natural.count).segmentations[method]
    assert np.array_equal(forced.labels, natural.labels)


def test_a_missed_count_warns():
    with pytest.warns(CecsegWarning, match="mine has a count of 2, not 5"):
        cecseg.compare(IMAGE, methods={"mine": TRUTH}, n_segments=5)


def test_own_methods_are_measured_like_the_others():
    def spoiling(pixels):
        pixels[:] = 0
        return TRUTH * 0

    methods = [spoiling, "cec", {"again": cecseg.segment, "map": TRUTH}, stripes]
    rows = {row.pop("method"): row for row in cecseg.compare(IMAGE, truth=TRUTH, methods=methods).rows}
    assert rows["again"] | {"seconds": 0} == rows["cec"] | {"seconds": 0}
    assert (rows["map"]["count"], rows["map"]["seconds"], rows["map"]["ari"]) == (2, None, 1)
    assert rows["stripes"].items() >= evaluate(stripes(IMAGE), TRUTH).items()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "ctm:scale=4"}, "ctm:scale=4: each setting must be one of epsilon, gamma"),
        ({"methods": "ctm:4"}, "as in ctm:epsilon=4"),
        ({"methods": "ma:epsilon=auto"}, "epsilon must"),
        ({"methods": "slic:count=2.5"}, "whole number"),
        ({"methods": "cec:features=red"}, "features must"),
        ({"methods": "tbes:epsilon=5/9"}, "needs a sweep"),
        ({"methods": "tbes:epsilon=-5/9", "sweep": True}, "epsilon must"),
        ({"methods": "cec:features=lab/rgb", "sweep": True}, "through numbers"),
        ({"methods": "absent.py:f"}, "cannot load"),
        ({"methods": [lambda _: TRUTH, lambda _: TRUTH]}, "two methods are called"),
        ({"methods": [lambda _: TRUTH.T]}, "sizes differ: the result of <lambda>"),
        ({"methods": [lambda _: None]}, "whole numbers"),
        ({"methods": [stripes], "sweep": {"stripes": ("k", [1, 2])}}, "'k'"),
        ({"sweep": True, "n_segments": 2}, "n_segments"),
        ({"sweep": True, "truth": None}, "needs a truth"),
        ({"detail": 0}, "detail"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_rows_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        cecseg.compare(IMAGE, **{"truth": TRUTH} | options)


def test_a_sweep_finds_the_best_setting_for_all_and_for_each(tmp_path):
    pictures = {f"{name}.png": stripes(IMAGE, count) for name, count in (("a", 2), ("b", 2), ("c", 4))}
    write({tmp_path / "in" / name: IMAGE for name in pictures})
    write({tmp_path / "gt" / name: truth.astype(np.uint8) for name, truth in pictures.items()})
    methods, sweep = [stripes, {"exact": tmp_path / "gt"}], {"stripes": ("n_segments", np.array([4, 1, 2]))}
    result = cecseg.compare(tmp_path / "in", truth=tmp_path / "gt", methods=methods, sweep=sweep, jobs=2)
    ours, exact = result.sweep.rows
    assert [point["count"] for point in result.sweep.curves] == pytest.approx([1, 2, 4, 8 / 3])
    assert (ours["vi_setting"], ours["vi_ods"], ours["vi_ois"]) == pytest.approx((2, 1 / 3, 0))
    assert (ours["covering_ods"], ours["covering_ods_low"]) == (pytest.approx(5 / 6), None)
    assert (exact["vi_ods_low"], exact["vi_ods_high"]) == pytest.approx((-1, 0))
    assert (exact["vi_ois_low"], exact["vi_ois_high"]) == pytest.approx((0, 0))
    assert result.means[0]["vi"] == pytest.approx(1 / 3)
    assert "n_segments=2" in repr(result)
    assert len(np.unique(result.sweep.plot().reshape(-1, 3)[::7], axis=0)) > 10


@pytest.mark.parametrize("method", ["cec:detail", "plain:detail", "ctm:gamma", "tbes:epsilon"])
def test_a_setting_of_a_sweep_scores_as_it_does_alone(method):
    truth = stripes(PHOTO)
    point = cecseg.compare(PHOTO, truth=truth, methods=f"{method}=2/3", sweep=True).sweep.curves[0]
    [alone] = cecseg.compare(PHOTO, truth=truth, methods=f"{method}=2").rows
    for key in ("count", "covering", "pri", "vi", "f"):
        assert point[key] == pytest.approx(alone[key])


def test_the_command_sweeps_twice_and_spares_a_changed_table(command):
    write(FOLDERS)
    arguments = "in", "--truth", "gt", "--features", "rgbxy", "--sweep", "-j", "2"
    for _ in range(2):
        status, out, err = command(*arguments, methods="cec,slic,slic:count=3")
        assert (status, err) == (0, [])
    assert [row["parameter"] for row in table("in/compare.sweep.csv")] == ["detail", "count", ""]
    assert len(table("in/compare.curves.csv")) == len(SWEEPS["cec"][1]) + len(SWEEPS["slic"][1]) + 1
    assert len(table("in/compare.csv")) == 2 * 3
    assert iio.imread("in/compare.sweep.overlay.png").ndim == 3
    assert sum("ODS difference" in line for line in out) == 4
    Path("in/compare.sweep.csv").write_text("my notes")
    status, _, [line] = command(*arguments, methods="slic")
    assert status and "--overwrite" in line
    assert command(*arguments, "--overwrite", methods="slic")[0] == 0


def test_a_users_picture_in_the_sheets_place_is_replaced_only_on_request(command):
    write({"in/a.png": IMAGE, "in/a.compare.overlay.png": IMAGE})
    status, _, [line] = command("in", methods="slic")
    assert status and "--overwrite" in line
    assert command("in", "--overwrite", methods="slic")[0] == 0
    assert len(table("in/compare.csv")) == 1


def test_saved_labels_come_back_as_a_method_and_into_evaluate(command):
    write(FOLDERS)
    Path("mine.py").write_text("def red(pixels, level=0):\n    return pixels[..., 0] > level\n")
    methods = "ctm:epsilon=4,mine.py:red:level=120"
    status, out, _ = command("in", "--truth", "gt", "-o", "out", "--save-labels", "--json", methods=methods)
    first = [json.loads(line) for line in out]
    assert (status, first[1]["ari"]) == (0, 1)
    assert Path("out/mine.py-red-level-120/sub/b.labels.png").is_file()
    again = cecseg.compare("in", truth="gt", methods=["out/ctm-epsilon-4"], save_labels="other").rows
    scored = evaluate("out/ctm-epsilon-4", "gt")["rows"]
    assert [row["vi"] for row in again] == [row["vi"] for row in scored] == [row["vi"] for row in first[::2]]
    assert not Path("other").exists()
    cecseg.compare("in/a.png", truth="gt", methods="slic", save_labels="other")
    assert Path("other/slic/a.labels.png").is_file()


def test_label_maps_among_the_pictures_are_not_pictures_and_a_missing_one_is_an_error(command):
    write(FOLDERS | {"in/mine/a.tif": TRUTH})
    status, _, [line] = command("in", "-o", "out", methods="in/mine")
    assert status == 1
    assert "b.png" in line and "no label map" in line
    assert [Path(row["input"]).name for row in table("out/compare.csv")] == ["a.png"]
