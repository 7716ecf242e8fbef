"""Units, channels, stacks, crops and masks, from the command to its outputs."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from skimage.color import rgb2hed

from cecseg import read
from cecseg.io.reading import read_labels
from tests.cli.pictures import discs, files, rows, stripes

SECTION = Path(__file__).parents[2] / "images/ihc.png"
IN_TILES = pytest.mark.parametrize("tiles", [[], ["--tile", 40]], ids=["memory", "tiles"])


@IN_TILES
def test_a_unit_reaches_every_output(cecseg, tiles):
    stripes("a.png")
    _, (record,), messages = cecseg("a.png", "--spacing", "0.4um", "--write", "labels,table", *tiles)
    assert "cecseg: a.png: pixel size 0.4 µm, from the spacing given" in messages
    assert (record["spacing"], record["unit"]) == ([0.4, 0.4], "µm")
    assert (read(record["labels"]).spacing, read(record["labels"]).unit) == ((0.4, 0.4), "µm")
    assert {row["unit"] for row in rows(record["table"])} == {"µm^2"}
    assert sum(float(row["physical_area"]) for row in rows(record["table"])) == pytest.approx(64 * 96 * 0.16)


@IN_TILES
def test_a_crop_and_a_reduced_mask_keep_the_frame(cecseg, tiles):
    stripes("a.png")
    Image.fromarray(np.tile(np.arange(16)[:, None] < 10, 24)).save("mask.png")
    _, (record,), _ = cecseg("a.png", "--crop", "10,20,80,500", "--mask", "mask.png", *tiles)
    expected = np.zeros((64, 96), bool)
    expected[20:40, 10:80] = True
    assert np.array_equal(read_labels(record["labels"]) > 0, expected)
    assert record["count"] == 2


@IN_TILES
@pytest.mark.parametrize("given", [["scan"], ["scan/z10.png", "scan/z2.png", "scan/z1.png"]])
def test_a_stack_is_one_picture_in_natural_order(cecseg, tiles, given):
    for number, levels in ((1, (60,)), (2, (60, 180)), (10, (180,))):
        stripes(f"scan/z{number}.png", levels)
    for _ in range(2):
        _, (record,), _ = cecseg(*given, "--stack", "t", "--mode", "classes", "--exposure", "fixed", *tiles)
        assert record["labels"] == ("scan.labels.tif" if given == ["scan"] else "scan/z_stack.labels.tif")
        assert read_labels(record["labels"])[:, 0, [0, -1]].tolist() == [[1, 1], [1, 2], [2, 2]]


@IN_TILES
def test_nuclei_are_counted_in_one_channel_and_measured_in_another(cecseg, tiles):
    Path("wells").mkdir()
    for count in (4, 6):
        nuclei, labels = discs(count)
        pixels = np.stack([np.indices(labels.shape)[1] % 50 * (labels == 0) + 10 * labels, nuclei]).astype(
            np.uint8
        )
        tifffile.imwrite(
            f"wells/{count}.ome.tif", pixels, metadata={"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}}
        )
    status, records, _ = cecseg(
        "wells",
        "--mode",
        "objects",
        "--channels",
        "dapi",
        "--spacing",
        "0.5um",
        "--write",
        "labels,sizes",
        *tiles,
    )
    assert (status, [record["count"] for record in records]) == (0, [4, 6])
    objects = rows("wells/objects.csv")
    assert [row["input"] for row in objects] == ["wells/4.ome.tif"] * 4 + ["wells/6.ome.tif"] * 6
    assert sorted(float(row["median_GFP"]) for row in objects[4:]) == [10, 20, 30, 40, 50, 60]
    summary = rows("wells/summary.csv")
    assert [row["count"] for row in summary] == ["4", "6"]
    assert float(summary[0]["d50"]) == pytest.approx(9, rel=0.06)
    assert {"wells/sizes.png", "wells/4.sizes.png"} <= set(files())


@IN_TILES
def test_a_stain_is_segmented_and_measured(cecseg, tiles):
    Image.open(SECTION).crop((0, 0, 100, 90)).save("a.png")
    _, (record,), _ = cecseg(
        "a.png", "--mode", "classes", "--segments", 2, "--channels", "dab", "--write", "labels,table", *tiles
    )
    density, labels = (
        6 * rgb2hed(np.array(Image.open("a.png").convert("RGB")))[..., 2],  # its unit is 6 decades
        read_labels(record["labels"]),
    )
    means = [float(row["mean_dab"]) for row in rows(record["table"])]
    assert means == pytest.approx([density[labels == label].mean() for label in (1, 2)], rel=1e-5)
    assert means[1] > 1.5 * means[0]
    assert "mean_r" in rows(record["table"])[0]


def test_a_label_map_from_elsewhere_is_measured_and_left_alone(cecseg):
    pixels, labels = discs()
    Image.fromarray(pixels).save("a.png")
    Image.fromarray(labels * 7).save("a.labels.png")
    _, (record,), _ = cecseg("a.png", "--labels", "a.labels.png")
    assert (record["count"], record["labels"], record["cost"]) == (6, None, None)
    assert [row["label"] for row in rows(record["table"])] == [str(7 * number) for number in range(1, 7)]
    assert np.array_equal(Image.open("a.labels.png"), labels * 7)
    assert (
        "overwritten" in cecseg("a.png", "--labels", "a.labels.png", "--write", "labels", "--overwrite")[2][0]
    )


@pytest.mark.parametrize("marks", ["--inside 72,24", "--box 58,10,87,39", "--inside 72,24 --outside 24,24"])
def test_an_object_is_cut_out_at_x_y(cecseg, marks):
    pixels, labels = discs()
    Image.fromarray(pixels).save("a.png")
    _, (record,), _ = cecseg("a.png", *marks.split())
    assert np.array_equal(Image.open(record["labels"]), labels == 2)
    assert np.mean((np.array(Image.open(record["cutout"]))[..., 3] > 127) == (labels == 2)) > 0.998


def test_strokes_guide_regions(cecseg):
    stripes("a.png", (60, 180, 60))
    strokes = np.zeros((64, 96), np.uint8)
    strokes[30, [10, 50, 90]] = 7, 3, 5
    Image.fromarray(strokes).save("strokes.png")
    _, (record,), _ = cecseg("a.png", "--mode", "regions", "--seeds", "strokes.png", "--write", "labels,coco")
    assert np.array_equal(
        np.asarray(Image.open(record["labels"])), np.tile(np.repeat([7, 3, 5], 32), (64, 1))
    )
    assert len(json.loads(Path(record["coco"]).read_text())["annotations"]) == 3


@IN_TILES
def test_confidence_is_a_map_with_0_for_invalid_pixels(cecseg, tiles):
    stripes("a.png")
    _, (record,), _ = cecseg(
        "a.png", "--mode", "classes", "--crop", "0,0,96,50", "--write", "confidence", *tiles
    )
    levels = read(record["confidence"]).pixels
    assert not levels[50:].any()
    assert levels[:50].min() >= 1
    assert np.median(levels[:50]) > 240


def test_a_plate_runs_as_its_fields(cecseg):
    plate = zarr.open_group("plate.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"version": "0.4", "wells": [{"path": "A/1"}, {"path": "A/2"}]}
    for well, count in (("A/1", 4), ("A/2", 6)):
        plate.require_group(well).attrs["well"] = {"images": [{"path": "0"}]}
        field = plate.require_group(f"{well}/0")
        pixels = discs(count)[0]
        field.create_array("0", shape=pixels.shape, dtype=pixels.dtype)[:] = pixels
        axes = [{"name": name, "type": "space"} for name in "yx"]
        field.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [{"path": "0"}]}]
    _, records, _ = cecseg("plate.zarr", "--mode", "objects")
    assert [(one["labels"], one["count"]) for one in records] == [
        ("plate_A_1_0.labels.png", 4),
        ("plate_A_2_0.labels.png", 6),
    ]
    assert [one["count"] for one in cecseg("plate.zarr", "--mode", "objects", "--scene", 1)[1]] == [6]
