import csv
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image

from cecseg.io.reading import read_labels
from tests.cli.pictures import files, stripes


def test_a_picture_gives_labels_and_an_overlay(cecseg):
    stripes("=próbka 1.png")
    status, (record,), messages = cecseg("=próbka 1.png")
    assert (status, messages, record["count"]) == (0, [], 2)
    assert set(record) == {"input", "labels", "overlay", "count", "cost", "seconds"}
    assert files() == ["=próbka 1.labels.png", "=próbka 1.overlay.png", "=próbka 1.png", "cecseg-run.json"]
    assert np.unique(Image.open(record["labels"])).tolist() == [1, 2]


def test_write_mask_and_spacing(cecseg):
    stripes("a.png")
    Image.fromarray(np.tile(np.arange(64)[:, None] < 32, 96)).save("mask.png")
    _, (record,), _ = cecseg(
        "a.png", "--mask", "mask.png", "--spacing", "2,3", "--write", "table", "-o", "out"
    )
    assert record["labels"] is None
    assert files() == ["a.png", "mask.png", "out/a.regions.csv", "out/cecseg-run.json"]
    rows = csv.DictReader(Path(record["table"]).read_text().splitlines())
    assert sum(float(row["physical_area"]) for row in rows) == 32 * 96 * 6


@pytest.mark.parametrize("mode", ["regions", "classes"])
def test_bad_files_are_reported_once_and_the_others_finish(cecseg, mode):
    stripes("in/b.png")
    stripes("in/d.png")
    Path("in/a.png").write_bytes(Path("in/b.png").read_bytes()[:300])
    Path("in/c\n.jpg").touch()
    Path("in/notes.txt").write_text("not a picture")
    for _ in range(2):
        status, records, messages = cecseg("in", "missing.png", "--jobs", 2, "--mode", mode)
        assert status == 1
        assert [record["input"] for record in records] == ["in/b.png", "in/d.png"]
        assert sorted(line.split(": ")[2] for line in messages) == ["in/a.png", "in/c\\n.jpg", "missing.png"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--features hsv", "labxy"),
        ("--blocks round", "grid, slic"),
        ("--write labels,pdf", "polygons"),
        ("--detail nan", "positive"),
        ("--segments 0", "1 or more"),
        ("--jobs many", "1 or more"),
        ("--seed -1", "0 or more"),
        ("--spacing 1,0", "positive"),
        ("--channel-axis last", "none"),
        ("--mask absent.png", "absent.png"),
        ("--detail 2 --segments 3", "either"),
        ("--mode plain --min-size 5", "--objects"),
        ("--min-size 5um2", "--spacing"),
        ("--min-size 5um --spacing 1um", "an area"),
        ("--spacing 1parsec", "unit"),
        ("--crop 5,5,2,9", "X0,Y0"),
        ("--crop 500,0,600,9", "96 wide"),
        ("--inside 96,5", "x 0 to 95"),
        ("--inside 5", "X,Y"),
        ("--channels DAPI", "no channel"),
        ("--look dark --mode classes", "--mode objects"),
        ("--write confidence", "--mode classes"),
        ("--measures colour", "intensity"),
        ("--detail 1e308", "detail"),
        ("--scene 3", "scene"),
        ("--mode plain --seeds a.png", "--mode classes or regions"),
        ("--model a.png --segments 2", "--model"),
        ("--model a.png", "a.png"),
        ("--save-model a.png", "overwritten"),
        ("--max-pixels 100", "--max-pixels"),
        ("--segments 99999", "99999"),
    ],
)
def test_wrong_options_get_one_line_and_write_nothing(cecseg, options, words):
    stripes("a.png")
    status, records, (message,) = cecseg("a.png", *options.split())
    assert status != 0
    assert words in message
    assert "unexpected" not in message
    assert (records, files()) == ([], ["a.png"])


def test_impossible_names(cecseg):
    stripes("a.png")
    assert cecseg("")[:2] == (2, [])
    status, (record,), (message,) = cecseg("x" * 300, "a.png")
    assert (status, record["input"]) == (1, "a.png")
    assert "too long" in message


def test_an_empty_folder_is_an_error(cecseg):
    assert cecseg(".") == (1, [], ["cecseg: error: .: there is no picture in this folder"])


@pytest.mark.parametrize("mode", ["regions", "classes", "plain"])
def test_no_valid_pixel_gives_zeros_and_a_warning(cecseg, mode):
    Image.new("RGBA", (8, 8)).save("clear.png")
    status, (record,), (message,) = cecseg("clear.png", "--mode", mode)
    assert (status, record["count"]) == (0, 0)
    assert message.startswith("cecseg: warning: clear.png has no valid")
    assert not np.any(Image.open(record["labels"]))


def test_a_folder_shares_its_classes_and_the_model_labels_new_pictures(cecseg):
    stripes("in/all.png", (60, 120, 180))
    stripes("in/bright.png", (120, 180))
    assert cecseg("in", "-o", "out", "--save-model", "model.json")[0] == 0
    header, *rows = csv.reader(Path("out/summary.csv").read_text().splitlines())
    assert header == ["input", "class_1", "class_2", "class_3"]
    assert [row[0] for row in rows] == ["in/all.png", "in/bright.png"]
    np.testing.assert_allclose(np.array(rows)[:, 1:].astype(float), [[1 / 3] * 3, [0, 0.5, 0.5]], atol=0.01)
    stripes("new.png", (60, 180))
    _, (record,), _ = cecseg("new.png", "--model", "model.json")
    assert np.unique(Image.open(record["labels"])).tolist() == [1, 3]


def test_a_picture_with_other_channels_does_not_stop_a_folder_of_classes(cecseg):
    stripes("in/b.png")
    stripes("in/c.png")
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (20, 20, 3), np.uint8)).save("in/a.png")
    status, records, (message,) = cecseg("in", "--mode", "classes")
    assert (status, [record["count"] for record in records]) == (1, [2, 2])
    assert "in/a.png" in message
    assert "channel" in message


def test_objects(cecseg):
    stripes("a.png", (60, 180, 60, 180, 60, 180))
    _, (record,), _ = cecseg("a.png", "--objects", 2, "--no-split")
    assert (record["count"], record["objects"]) == (2, 3)
    assert len(Path("a.objects.regions.csv").read_text().splitlines()) == 4
    assert np.max(Image.open("a.objects.labels.png")) == 3


def test_seeds_keep_their_numbers(cecseg):
    stripes("a.png")
    strokes = np.zeros((64, 96), np.uint8)
    strokes[20:40, 10], strokes[20:40, 80] = 9, 4
    Image.fromarray(strokes).save("strokes.png")
    _, (record,), _ = cecseg("a.png", "--seeds", "strokes.png")
    assert np.asarray(Image.open(record["labels"]))[0, [0, -1]].tolist() == [9, 4]


def test_channel_axis_settles_an_ambiguous_array(cecseg):
    np.save("a.npy", np.zeros((3, 20, 30)))
    assert "--channel-axis" in cecseg("a.npy")[2][0]
    assert Image.open(cecseg("a.npy", "--channel-axis", 0)[1][0]["labels"]).size == (30, 20)
    assert tifffile.imread(cecseg("a.npy", "--channel-axis", "none")[1][0]["labels"]).shape == (3, 20, 30)


def test_every_reference_picture_is_segmented(cecseg, shared):
    manifest = (shared / "inputs/manifest.tsv").read_text("utf-8").splitlines()
    rows = {shared / "inputs" / row["path"]: row for row in csv.DictReader(manifest, delimiter="\t")}
    real = [path for path in (shared / "real").iterdir() if not {".truth", ".md"} & set(path.suffixes)]
    status, records, messages = cecseg(shared / "inputs", *real, "-o", "out", "--jobs", 2)
    assert status == 0, messages
    assert {Path(record["input"]) for record in records} == {*rows, *real}
    for record in records:
        if (row := rows.get(Path(record["input"]))) and row["frames"] == "1":
            assert np.count_nonzero(read_labels(record["labels"])) == int(row["valid_pixels"]), row["path"]


def test_jobs_do_not_change_the_outputs(cecseg):
    for jobs in (1, 3):
        assert cecseg(Path(__file__).parents[2] / "images", "-o", jobs, "--jobs", jobs)[0] == 0
    one, three = ({path.name: path.read_bytes() for path in Path(name).iterdir()} for name in "13")
    assert one
    assert one == three


def test_a_dicom_series_is_one_input(cecseg, shared):
    Path("study/ct").mkdir(parents=True)
    for index in range(3):
        dataset = pydicom.dcmread(shared / "inputs/dicom/CT_small.dcm")
        dataset.ImagePositionPatient, dataset.InstanceNumber = [10, 20, 5 * index], index
        dataset.SOPInstanceUID += str(index)
        dataset.save_as(f"study/ct/{index}.dcm")
    for folder in ("study/ct", "study"):
        _, (record,), _ = cecseg(folder)
        assert record["labels"] == "study/ct.labels.nii.gz"
    labels = nibabel.load(record["labels"])
    assert labels.shape == (128, 128, 3)
    np.testing.assert_allclose(labels.affine @ [0, 0, 2, 1], [-10, -20, 10, 1])
