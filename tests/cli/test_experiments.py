"""From a folder to the answer: names, folders of maps, cells, spots, filters, tracks and groups."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from benchmarks import plates
from cecseg import read
from tests.cli.pictures import discs, files, rows, stripes

NAMES = "{dose}_{well}_{channel}.tif"


def save(name, pixels):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(name)


def touch_pictures(*names):
    for number, name in enumerate(names):
        save(name, np.full((8, 8), number + 1, np.uint8))


def means(record):
    """The value of each file of a picture that is one region, by frame and then by channel."""
    return [
        {key: float(row[key]) for key in row if re.match(r"mean_\D", key)} for row in rows(record["table"])
    ]


@pytest.mark.parametrize("volume", [False, True])
def test_one_command_gives_a_plates_ratios_and_spot_counts(cecseg, volume):
    truths = plates.write_plate("plate", side=2 if volume else 3, volume=volume)
    status, records, messages = cecseg("plate", "--names", NAMES, *plates.FLAGS, "-o", "out")
    assert (status, len(records)) == (0, 4)
    assert [line for line in messages if "pixel size" not in line] == []
    for error in plates.errors("out/objects.csv", truths).values():
        assert error["cells"] == 0
        assert abs(error["ratio"]) < 0.1
        assert abs(error["spots"]) < 0.05
    spots = [row for row in rows("out/groups.csv") if row["measure"] == "spots_count"]
    assert [(row["dose"], row["pictures"]) for row in spots] == [("0", "2"), ("10", "2")]
    assert float(spots[0]["mean"]) < float(spots[1]["mean"])
    assert "10_A2" in Path("out/report.html").read_text("utf-8")
    nuclei, cells = (read(records[0][key]).pixels for key in ("labels", "cells_labels"))
    assert np.array_equal(cells[nuclei > 0], nuclei[nuclei > 0])


def test_names_join_channels_and_make_columns(cecseg):
    touch_pictures("in/0.5_A1_GFP.tif", "in/0.5_A1_DAPI.tif", "in/10_A1_GFP.TIF", "in/10_A1_DAPI.tif")
    arguments = "in", "--names", NAMES, "--mode", "classes", "--segments", 1, "--write", "labels,table"
    status, records, _ = cecseg(*arguments, "--by", "dose")
    assert (status, [record["input"] for record in records]) == (0, ["in/0.5_A1", "in/10_A1"])
    assert records[0]["fields"] == {"dose": "0.5", "well": "A1"}
    assert means(records[0]) == [{"mean_DAPI": 2, "mean_GFP": 1}]
    assert [list(row.values())[:3] for row in rows("in/summary.csv")] == [
        ["in/0.5_A1", "0.5", "A1"],
        ["in/10_A1", "10", "A1"],
    ]
    written = files()
    assert (cecseg(*arguments, "--by", "dose")[0], files()) == (0, written)


def test_names_join_times_slices_and_channels_in_their_order(cecseg):
    touch_pictures(*(f"w_t{t}_z{z}_{c}.png" for t in (2, 10) for z in (9, 10, 11) for c in "ab"))
    pattern = "{well}_t{t}_z{z}_{channel}.png"
    _, (record,), _ = cecseg(*files(), "--names", pattern, "--segments", 1, "--write", "labels,table")
    assert tifffile.imread(record["labels"]).shape == (2, 3, 8, 8)
    assert means(record) == [{"mean_a": 3, "mean_b": 4}, {"mean_a": 9, "mean_b": 10}]


@pytest.mark.parametrize("inputs", [["in"], ["in/DAPI", "in/GFP"]])
def test_a_pattern_may_name_folders(cecseg, inputs):
    touch_pictures("in/DAPI/A1_x.png", "in/GFP/A1_y.png")
    status, records, _ = cecseg(*inputs, "--names", "{channel}/{well}_*.png", "--write", "table", "-o", "out")
    assert (status, [record["table"] for record in records]) == (0, ["out/A1.regions.csv"])
    assert means(records[0]) == [{"mean_DAPI": 1, "mean_GFP": 2}]


def test_misfits_and_missing_files_are_reported(cecseg):
    whole = [f"0_{well}_{channel}.tif" for well in "AB" for channel in ("DAPI", "GFP")]
    touch_pictures(*whole, "0_C_DAPI.tif", "0_A_GFP copy.tif", "overview.tif")
    status, records, messages = cecseg(".", "--names", NAMES)
    assert (status, [record["input"] for record in records]) == (1, ["0_A", "0_B"])
    assert [line.split()[1:3] for line in messages] == [
        ["warning:", "overview.tif"],
        ["warning:", "0_A_GFP"],
        ["error:", "0_C:"],
    ]
    assert messages[-1].endswith("no file for channel GFP")


def test_a_gap_among_slices_and_files_with_the_same_fields_are_reported(cecseg):
    touch_pictures("a_1.png", "a_2.png", "a_4.png", "b_1.png", "b_1.tif")
    status, _, messages = cecseg(".", "--names", "{well}_{z}.*")
    assert status == 1
    assert "from 2 to 4" in messages[0]
    assert "b_1.png and b_1.tif" in messages[1]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--names a.png", 2, "no field"),
        ("--names {well.png", 2, "braces"),
        ("--names {label}.png", 2, "rename"),
        ("--names {a}_{b}.png", 1, "no file fits"),
        ("--by dose", 2, "--names"),
        ("--names {well}.png --by dose", 2, "it has well"),
        ("--names {z}.png --stack z", 2, "--stack"),
        ("--keep area", 2, "LOW:HIGH"),
        ("--keep area=9:1", 2, "LOW:HIGH"),
        ("--mode classes --drop-edge", 2, "--objects"),
        ("--cells 3um --tile 64", 2, "--cells"),
        ("--simplify 2", 2, "polygons"),
        ("--opacity 2", 2, "0 to 1"),
        ("--cells GFP", 1, "no channel 'GFP'"),
        ("--cells 3px,4px", 1, "one positive distance"),
        ("--spots 1", 1, "no channel 1"),
        ("--labels a.png --keep size=1:2", 1, "size"),
        ("--track", 1, "series"),
    ],
)
def test_a_wrong_option_gets_one_line(cecseg, flags, status, cause):
    save("a.png", discs()[0])
    found, _, messages = cecseg("a.png", *flags.split())
    assert (found, len(messages), files()) == (status, 1, ["a.png"])
    assert cause in messages[0]


@pytest.mark.parametrize("place", ["masks/{}.png", "in/masks/{}.png", "in/{}.mask.png"])
def test_each_picture_has_its_own_mask(cecseg, place):
    for name, width in (("a", 10), ("sub/a", 20)):
        save(f"in/{name}.png", discs()[0])
        save(place.format(name), np.broadcast_to(np.arange(144) < width, (96, 144)))
    save("in/b.png", discs()[0])
    status, records, messages = cecseg("in", "--mask", Path(place).parent, "-o", "out")
    assert [np.count_nonzero(read(record["labels"]).pixels) for record in records] == [960, 1920]
    assert status == 1
    assert [line.split()[2] for line in messages] == ["in/b.png:"]


def test_corrected_labels_are_measured_again_from_their_folder(cecseg):
    for name, count in (("a", 3), ("b", 5)):
        save(f"in/{name}.png", discs(count)[0])
        save(f"out/{name}.labels.png", discs(count)[1])
    for _ in range(2):
        assert cecseg("in", "--labels", "out", "-o", "out")[0] == 0
    assert [row["count"] for row in rows("out/summary.csv")] == ["3", "5"]
    assert "no file for any" in cecseg("in/a.png", "--labels", "in")[2][0]


def test_strokes_on_some_pictures_teach_them_all(cecseg):
    stripes("in/a.png")
    stripes("in/b.png", (180, 60))
    save("strokes/a.png", np.pad([[7, *[0] * 74, 3]] * 40, ((12, 12), (10, 10))).astype(np.uint8))
    _, records, _ = cecseg("in", "--seeds", "strokes")
    assert [read(record["labels"]).pixels[0, [0, -1]].tolist() for record in records] == [[7, 3], [3, 7]]


def test_outline_files_serve_as_labels_and_masks(cecseg):
    picture, labels = discs()
    save("in/a.png", picture)
    save("true.png", labels)
    cecseg("in/a.png", "--labels", "true.png", "--write", "polygons,rois", "-o", "drawn")
    for drawn in ("drawn/a.regions.geojson", "drawn/a.rois.zip"):
        _, (record,), _ = cecseg("in/a.png", "--labels", drawn, "--write", "labels")
        assert np.array_equal(read(record["labels"]).pixels, labels)
        _, (record,), _ = cecseg("in/a.png", "--mask", drawn, "--write", "labels")
        assert np.array_equal(read(record["labels"]).pixels > 0, labels > 0)


def test_simplify_opacity_and_class_names_reach_the_outputs(cecseg):
    picture = discs()[0]
    save("in/a.png", picture)
    flags = "in", "--segments", 2, "--class-names", "resin,pore", "--write", "overlay,table,polygons"
    cecseg(*flags, "-o", "full")
    cecseg(*flags, "-o", "thin", "--simplify", 2, "--opacity", 0)
    assert [row["class_name"] for row in rows("full/a.regions.csv")] == ["resin", "pore"]
    assert list(rows("full/summary.csv")[0]) == ["input", "class_resin", "class_pore"]
    full, thin = (json.loads(Path(name, "a.regions.geojson").read_text()) for name in ("full", "thin"))
    assert len(str(thin["features"][0]["geometry"])) < len(str(full["features"][0]["geometry"])) / 2
    spreads = [np.ptp(Image.open(f"{name}/a.overlay.png").getpixel((48, 48))) for name in ("full", "thin")]
    assert spreads[0] > spreads[1] == 0


def test_filters_act_on_labels_tables_and_summaries(cecseg):
    picture, labels = (np.roll(array, -28, axis=1)[:, :120] for array in discs())
    labels[picture.shape[0] // 2, 50] = 9
    save("in/a.png", picture)
    save("labels/a.png", labels)
    flags = "in", "--labels", "labels", "--write", "labels,table", "--cells", "3px"
    _, _, messages = cecseg(*flags, "--keep", "area=2:")
    assert "--drop-edge" in messages[0]
    _, (record,), messages = cecseg(*flags, "--keep", "area=2:", "--drop-edge", "--measures", "none")
    assert (record["count"], record["cells"], messages) == (4, 4, [])
    for key in ("labels", "cells_labels"):
        assert np.unique(read(record[key]).pixels).tolist() == [0, 2, 3, 5, 6]
    for table in (record["table"], "in/objects.csv"):
        assert [row["label"] for row in rows(table)] == ["2", "3", "5", "6"]
    assert rows("in/summary.csv")[0]["count"] == "4"


def test_tracks_have_a_table_of_their_own(cecseg):
    picture, labels = discs(3)
    for time in range(3):
        save(f"in/A1_{time}.png", np.roll(picture, 4 * time, axis=0))
    moved = np.stack(
        [np.roll(np.array([0, *np.roll([1, 2, 3], t)], np.uint8)[labels], 4 * t, 0) for t in range(3)]
    )
    tifffile.imwrite("A1.tif", moved, imagej=True, metadata={"axes": "TYX"})
    status, (record,), _ = cecseg("in", "--names", "{well}_{t}.png", "--labels", "A1.tif", "--track")
    assert (status, record["count"]) == (0, 3)
    tracks = rows("in/tracks.csv")
    assert [(row["well"], row["frames"], round(float(row["speed"]), 6)) for row in tracks] == [
        ("A1", "3", 4)
    ] * 3
