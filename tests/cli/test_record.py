"""The record of a folder: what it holds, what it protects, and repeating a run from it."""

import csv
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import cecseg as library
from cecseg.io import run_record
from tests.cli.pictures import discs, files, rows, stripes
from tests.cli.test_keeping import assert_kept

STORED = Path(__file__).with_name("records") / "data"


def record(folder="."):
    return json.loads(Path(folder, "cecseg-run.json").read_text())


def two_pictures(folder="in"):
    stripes(f"{folder}/a.png")
    stripes(f"{folder}/b.png", (60, 180, 60))


def keep_rows(path, count):
    lines = Path(path).read_bytes().splitlines(keepends=True)
    Path(path).write_bytes(b"".join(lines[: 1 + count]))


def test_the_record_says_what_made_each_output(cecseg):
    stripes("in/a.png")
    Image.new("LA", (96, 64)).save("in/empty.png")
    Path("in/broken.png").write_text("no picture")
    assert cecseg("in", "-o", "out", "--detail", 2, "--seed", 3, "--crop", "1,2,90,60")[0] == 1
    content = record("out")
    (run,) = content["runs"].values()
    assert (content["version"], run["cecseg"], run["seed"]) == (1, library.__version__, 3)
    assert run["options"] == {"mode": "regions", "detail": "2.0", "seed": "3", "crop": "1,2,90,60"}
    assert "broken.png" in run["warnings"][0]
    assert content["inputs"]["../in/a.png"]["warnings"] == []
    assert "no valid pixel" in content["inputs"]["../in/empty.png"]["warnings"][0]
    assert {path.name for path in Path("out").iterdir()} == {*content["outputs"], "cecseg-run.json"}
    for name, entry in content["outputs"].items():
        assert entry["sha256"] == hashlib.sha256(Path("out", name).read_bytes()).hexdigest()
        assert entry["input"] == f"../in/{name.split('.')[0]}.png"


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("name", ["objects.csv", "b.objects.regions.csv"])
def test_a_table_with_deleted_rows_is_kept(cecseg, name, recorded):
    two_pictures()
    arguments = "in", "--objects", 1
    cecseg(*arguments)
    if not recorded:
        Path("in/cecseg-run.json").unlink()
    keep_rows(f"in/{name}", len(rows(f"in/{name}")) - 1)
    assert_kept(cecseg, name, *arguments)


def test_one_retyped_digit_is_noticed(cecseg):
    stripes("a.png")
    cecseg("a.png", "--write", "table")
    Path("a.regions.csv").write_bytes(Path("a.regions.csv").read_bytes().replace(b"3072", b"3073", 1))
    assert_kept(cecseg, "a.regions.csv", "a.png", "--write", "table")


def test_a_users_summary_in_our_spelling_is_kept(cecseg):
    two_pictures()
    with Path("in/summary.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["input", "dose"], ["a.png", 10]])
    assert_kept(cecseg, "summary.csv", "in", "--mode", "classes")


@pytest.mark.parametrize("by_command", [True, False])
def test_an_edited_model_is_kept(cecseg, by_command):
    stripes("a.png")
    arguments = "a.png", "--save-model", "models/m.json"
    if not by_command:
        library.fit("a.png").save("models/m.json")
    assert cecseg(*arguments)[0] == 0
    if not by_command:
        Path("models/cecseg-run.json").unlink()
    text = Path("models/m.json").read_text()
    Path("models/m.json").write_text(text.replace('"labels": [1, 2]', '"labels": [10, 20]'))
    assert_kept(cecseg, "m.json", *arguments)


def test_another_inputs_results_are_kept(cecseg):
    stripes("monday/a.png")
    stripes("tuesday/a.png", (9, 99, 199))
    cecseg("monday", "-o", "out")
    assert "monday" in cecseg("tuesday", "-o", "out")[2][-1]
    shutil.rmtree("monday")
    assert_kept(cecseg, "a.labels.png", "tuesday", "-o", "out")


def test_a_summary_of_other_inputs_is_kept(cecseg):
    two_pictures("monday")
    stripes("tuesday/c.png")
    cecseg("monday", "-o", "out", "--mode", "classes")
    assert_kept(cecseg, "summary.csv", "tuesday", "-o", "out", "--mode", "classes")


def test_another_scenes_or_stacks_results_are_kept(cecseg):
    with tifffile.TiffWriter("scenes.ome.tif", ome=True) as file:
        for count in (3, 5):
            file.write(discs(count)[0])
    cecseg("scenes.ome.tif", "--scene", 0)
    assert_kept(cecseg, "scene 0", "scenes.ome.tif", "--scene", 1)
    for name in ("1_0", "1_1", "2_0", "2_1"):
        stripes(f"well_{name}.png")
    cecseg("well_1_0.png", "well_1_1.png", "--stack", "t")
    assert_kept(cecseg, "well_1_0.png", "well_2_0.png", "well_2_1.png", "--stack", "t")


def test_inputs_may_move_change_come_and_go(cecseg):
    two_pictures()
    assert cecseg("in", "-o", "out", "--mode", "classes")[0] == 0
    Path("in").rename("moved")
    assert cecseg("moved", "-o", "out", "--mode", "classes")[0] == 0
    stripes("moved/a.png", (180, 60))
    Path("moved/b.png").rename("moved/c.png")
    assert cecseg(Path("moved").absolute(), "-o", "out", "--mode", "classes")[0] == 0


@pytest.mark.parametrize("recorded", [True, False])
def test_corrected_labels_are_no_input(cecseg, recorded):
    two_pictures()
    cecseg("in")
    Image.fromarray(np.array(Image.open("in/a.labels.png")) + 1).save("in/a.labels.png")
    if not recorded:
        Path("in/cecseg-run.json").unlink()
    status, lines, messages = cecseg("in", "-o", "out")
    assert (status, [line["input"] for line in lines]) == (0, ["in/a.png", "in/b.png"])
    assert len(messages) == (0 if recorded else 1)


def test_a_shells_star_names_no_output(cecseg):
    two_pictures()
    stripes("in/scan.mean.png")
    for _ in range(2):
        status, lines, _ = cecseg(*sorted(Path("in").iterdir()), "-o", "in", "--objects", 1)
        assert (status, len(lines)) == (0, 3)


def test_stale_outputs_go_or_are_named(cecseg):
    stripes("a.png", (9, 99, 199))
    cecseg("a.png", "--write", "labels,table,mean")
    assert cecseg("a.png", "--write", "labels")[2] == []  # The same options give the same labels.
    _, _, messages = cecseg("a.png", "--write", "overlay", "--segments", 2)
    assert len(messages) == 3
    keep_rows("a.regions.csv", 1)
    _, _, messages = cecseg("a.png", "--write", "labels", "--segments", 2)
    assert files() == ["a.labels.png", "a.overlay.png", "a.png", "a.regions.csv", "cecseg-run.json"]
    assert [line.split()[1:3] for line in messages] == [
        ["removed", "a.mean.png,"],
        ["warning:", "a.regions.csv"],
    ]


def test_outputs_stay_beside_labels_that_come_out_the_same(cecseg):
    stripes("a.png")
    cecseg("a.png", "--objects", 1)
    written = files()
    assert (cecseg("a.png", "--mode", "classes")[0], files()) == (0, written)


def test_a_table_is_stale_when_other_pictures_change_the_shared_classes(cecseg):
    stripes("in/a.png")
    cecseg("in", "--mode", "classes", "--write", "labels,table")
    stripes("in/b.png", (9, 240))
    cecseg("in", "--mode", "classes", "--write", "labels")
    assert not Path("in/a.regions.csv").exists()


def test_a_stale_summary_goes_or_is_named(cecseg):
    two_pictures()
    cecseg("in", "--mode", "classes")
    assert "summary.csv" in cecseg("in/a.png", "--segments", 1)[2][-1]
    assert Path("in/summary.csv").exists()
    cecseg("in")
    assert not Path("in/summary.csv").exists()


@pytest.mark.parametrize("text", ["{", "[]", '{"format": "cecseg-run", "version": 2}'])
def test_a_record_that_cannot_be_read_is_kept(cecseg, text):
    stripes("a.png")
    Path("cecseg-run.json").write_text(text)
    assert_kept(cecseg, "cecseg-run.json", "a.png")


def test_a_record_of_version_1_still_protects_and_repeats(cecseg):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    stripes("other/a.png", (9, 99, 199))
    assert cecseg("other/a.png", "-o", "out")[0] == 1
    assert cecseg("--like", "out", "-o", "out")[1][0]["count"] == 1


def test_runs_at_once_all_reach_the_record(cecseg):
    for run in range(3):
        for number in range(8):
            stripes(f"in{run}/{run}_{number}.png")
    cecseg("in0/0_0.png", "-o", "warm")
    command = [sys.executable, "-m", "cecseg", "-o", "out", "-j", "2"]
    processes = [subprocess.Popen([*command, f"in{run}"], stdout=subprocess.DEVNULL) for run in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    content = record("out")
    assert [len(content[part]) for part in ("runs", "inputs", "outputs")] == [3, 24, 48]
    assert len(list(Path("out").iterdir())) == 49


def test_a_killed_run_loses_nothing(cecseg, monkeypatch):
    stripes("monday/a.png")
    stripes("tuesday/a.png")
    cecseg("monday", "-o", "out")
    with monkeypatch.context() as killed:
        killed.setattr(run_record.RunRecord, "compact", lambda *_: None)
        cecseg("monday", "-o", "out", "--segments", 1, "--write", "labels,mean,table")
    with Path("out/.cecseg-run.journal").open("a") as journal:
        journal.write('{"outputs": {"cut sho')
    Path("out/.cecseg-run.lock").touch()
    monkeypatch.setattr(run_record, "_ABANDONED_SECONDS", 0.05)
    assert cecseg("tuesday", "-o", "out", "--write", "table")[0] == 1
    assert cecseg("monday", "-o", "out", "--write", "labels,mean")[0] == 0
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "a.labels.png",
        "a.mean.png",
        "cecseg-run.json",
    ]


@pytest.mark.parametrize(
    "flags",
    [
        "--inside 20,30 --outside 70,9 --box 2,3,50,60 --crop 1,2,95,63 --spacing 2,1e-1um --opacity 0",
        "--objects 2 --no-split --min-size 9 --mask masks/m.png --measures none --class-names a,b --seed 4",
        "--mode plain --blocks grid --channel-axis none --channels 0 --family diagonal --write labels,mean",
        "--objects 2 --keep area=5: --keep area=:9000 --cells 3px",
    ],
)
def test_like_repeats_a_run_from_anywhere(cecseg, monkeypatch, flags):
    stripes("p/a.png")
    stripes("p/masks/m.png")
    monkeypatch.chdir("p")
    assert cecseg("a.png", "-o", "first", *flags.split())[0] == 0
    monkeypatch.chdir("..")
    Path("p").rename("q")
    assert cecseg("--like", "q/first/cecseg-run.json", "-o", "q/second")[0] == 0
    assert record("q/first") == record("q/second")


def test_flags_beside_like_win(cecseg):
    stripes("a.png", (9, 99, 199))
    cecseg("a.png", "-o", "first", "--mode", "classes", "--detail", 2, "--exposure", "fixed", "--seed", 5)
    for flags, expected in [
        ("--segments 2", {"mode": "classes", "segments": "2", "exposure": "fixed", "seed": "5"}),
        ("--mode regions --seed 0", {"mode": "regions", "detail": "2.0", "seed": "0"}),
        ("--inside 5,5", {"mode": "regions", "detail": "2.0", "inside": ["5.0,5.0"], "seed": "5"}),
    ]:
        assert cecseg("a.png", "--like", "first", "-o", "next", *flags.split())[0] == 0
        assert [*record("next")["runs"].values()][-1]["options"] == expected


@pytest.mark.parametrize("options", [{"detail": "much"}, {"output": "elsewhere"}, {"mask": "gone.png"}, None])
def test_like_refuses_a_record_that_it_cannot_follow(cecseg, options):
    stripes("a.png")
    runs = {} if options is None else {"1": {"command": "segment", "options": options}}
    Path("r.json").write_text(json.dumps({"format": "cecseg-run", "version": 1, "runs": runs}))
    status, _, messages = cecseg("a.png", "--like", "r.json")
    assert (status, files()) == (2, ["a.png", "r.json"])
    assert "r.json" in messages[-1]


def test_a_box_on_a_series_leaves_out_the_default_cutout(cecseg):
    tifffile.imwrite("t.tif", np.stack([discs()[0]] * 2), imagej=True, metadata={"axes": "TYX"})
    status, (line,), _ = cecseg("t.tif", "--box", "10,10,38,38")
    assert (status, "cutout" in line) == (0, False)
    assert cecseg("t.tif", "--inside", "24,24")[2] == [
        "cecseg: error: t.tif: --inside must be X,Y,T for this picture"
    ]
    assert "X0,Y0,X1,Y1 for" in cecseg("t.tif", "--box", "1,1,0,9,9,1")[2][0]


def test_a_cutout_without_a_mark_warns(cecseg):
    stripes("a.png")
    (message,) = cecseg("a.png", "--write", "cutout")[2]
    assert all(word in message for word in ("warning", "--inside", "--box"))
    assert cecseg("a.png", "--write", "cutout", "--inside", "9,9")[2] == []


def test_a_map_of_blocks_is_not_ignored_for_shared_classes(cecseg):
    two_pictures()
    stripes("blocks.png")
    assert cecseg("in", "--mode", "classes", "--blocks", "blocks.png")[0] == 2
