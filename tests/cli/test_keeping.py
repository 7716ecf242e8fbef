"""The command never replaces what a user made or corrected, and always what it made itself."""

import json
import os
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image, PngImagePlugin

from cecseg import cli, segment
from tests.cli.pictures import files, stripes

FIRST_RELEASE = Path(__file__).with_name("data")
EVERYTHING = "labels,overlay,mean,table,polygons,cutout,svg,coco,sizes"


def assert_kept(cecseg, path, *arguments):
    def state():
        return {name: Path(name).read_bytes() for name in files()}

    before = state()
    status, _, messages = cecseg(*arguments)
    assert (status, state()) == (1, before)
    assert path in messages[-1]
    assert "--overwrite" in messages[-1]
    assert cecseg(*arguments, "--overwrite")[0] == 0
    assert state() != before
    assert cecseg(*arguments)[0] == 0


def test_a_second_run_replaces_every_output(cecseg):
    stripes("in/a.png")
    stripes("in/b.png")
    arguments = "in", "--objects", 2, "--write", EVERYTHING + ",confidence", "--save-model", "m.json"
    assert cecseg(*arguments)[0] == 0
    written = files()
    assert (cecseg(*arguments)[0], files()) == (0, written)


@pytest.mark.parametrize("keeps_mark", [False, True])
@pytest.mark.parametrize("given", ["a.png", "."])
def test_a_corrected_png_is_kept(cecseg, keeps_mark, given):
    stripes("a.png")
    cecseg("a.png")
    info = PngImagePlugin.PngInfo()
    info.add_text("Software", "cecseg" if keeps_mark else "an editor")
    Image.fromarray(np.array(Image.open("a.labels.png")) + 1).save("a.labels.png", pnginfo=info)
    assert_kept(cecseg, "a.labels.png", given)


def test_a_corrected_nifti_is_kept(cecseg):
    nibabel.Nifti1Image(np.indices((20, 20, 20), np.uint8)[0] // 10 * 99, np.eye(4)).to_filename("a.nii")
    cecseg("a.nii")
    labels = nibabel.load("a.labels.nii.gz")
    nibabel.Nifti1Image(np.asarray(labels.dataobj) + 1, None, labels.header).to_filename("a.labels.nii.gz")
    assert_kept(cecseg, "a.labels.nii.gz", "a.nii")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("form", ["tiff", "zarr"])
def test_labels_that_were_painted_in_place_are_kept(cecseg, form):
    stripes("a.png")
    path = cecseg("a.png", "--format", form)[1][0]["labels"]
    if form == "zarr":
        zarr.open_group(path, mode="r+")["0"][:5] = 9
    else:
        with rasterio.open(path, "r+") as file:
            file.write(file.read() + 1)
    assert_kept(cecseg, path, "a.png", "--format", form)


@pytest.mark.parametrize("name", ["a.regions.geojson", "a.regions.svg", "a.coco.json"])
def test_edited_text_is_kept(cecseg, name):
    stripes("a.png")
    cecseg("a.png", "--write", EVERYTHING)
    Path(name).write_text(Path(name).read_text().replace("96", "95"))
    assert_kept(cecseg, name, "a.png", "--write", EVERYTHING)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_table_with_notes_is_kept(cecseg, line_end):
    stripes("a.png")
    cecseg("a.png", "--write", "table")
    pd.read_csv("a.regions.csv").assign(note="pore").to_csv(
        "a.regions.csv", index=False, lineterminator=line_end
    )
    assert_kept(cecseg, "a.regions.csv", "a.png", "--write", "table")


def test_a_users_summary_is_kept(cecseg):
    stripes("in/a.png")
    Path("in/summary.csv").write_text("sample,day\nA,3\n")
    assert_kept(cecseg, "summary.csv", "in", "--mode", "classes")


def test_a_model_does_not_replace_a_picture(cecseg):
    stripes("0.png")
    stripes("1.png")
    assert_kept(cecseg, "0.png", "--save-model", "0.png", "1.png")
    assert json.loads(Path("0.png").read_text())["format"] == "cecseg-model"


def test_python_replaces_what_it_is_told_to(cecseg):
    stripes("a.png")
    Path("a.labels.png").write_text("mine")
    assert Image.open(segment("a.png").save(".")["labels"]).size == (96, 64)


@pytest.mark.parametrize("options", ["", "--spacing 0.5"])
def test_the_first_releases_outputs_are_ours(cecseg, options):
    shutil.copytree(FIRST_RELEASE, ".", dirs_exist_ok=True)
    status, (record,), _ = cecseg("a.png", "--write", "labels,overlay,mean,table,polygons", *options.split())
    assert status == 0
    assert [name for name in files() if ".labels." in name] == [record["labels"]]


def test_stale_labels_go_but_a_users_own_in_another_format_stay(cecseg):
    stripes("a.png")
    for options in ([], ["--spacing", 0.5], ["--format", "zarr"], []):
        _, (record,), _ = cecseg("a.png", *options)
        assert [path.name for path in Path().glob("a.labels.*")] == [record["labels"]]
    tifffile.imwrite("a.labels.tif", np.eye(5, dtype=np.uint8))
    assert cecseg("a.png", "--overwrite")[0] == cecseg("a.png")[0] == 0
    assert tifffile.imread("a.labels.tif").shape == (5, 5)
    assert_kept(cecseg, "a.labels.tif", "a.png", "--spacing", 0.5)


def test_a_drive_without_inode_numbers(cecseg, monkeypatch):
    stripes("a.png")
    real = Path.stat
    monkeypatch.setattr(
        Path, "stat", lambda path, **more: os.stat_result((real(path, **more)[0], 0, *real(path, **more)[2:]))
    )
    assert [cecseg("a.png", "--write", "labels,table")[0] for _ in range(2)] == [0, 0]
    assert "overwritten" in cecseg("a.png", "--save-model", "a.png")[2][0]


def test_wildcards_are_expanded_on_windows(cecseg, monkeypatch):
    stripes("[in]/a.png")
    stripes("[in]/b.png")
    monkeypatch.setattr(cli, "os", type("Windows", (), {"name": "nt"}))
    assert [record["input"] for record in cecseg("[in]/*.png", "-o", "out")[1]] == [
        "[in]/a.png",
        "[in]/b.png",
    ]
