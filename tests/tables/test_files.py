"""Tables as they reach files: a folder's, the polygons' and the chart of sizes."""

import csv
import json
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.control import GroundControlPoint

import cecseg
from cecseg.errors import CecsegWarning
from cecseg.image.memory import MemorySource
from cecseg.image.picture import Georeference, as_picture
from cecseg.io.unrecorded import is_untouched
from cecseg.io.writers.polygons import write_polygons
from cecseg.io.writers.tables import write_objects, write_summary
from cecseg.modes.solution import as_frames
from cecseg.render.sizes import size_chart
from cecseg.tables.columns import table
from cecseg.tables.names import MEASURES
from cecseg.tables.sizes import diameters_by_unit

BARS = np.repeat([1, 2, 3], [1, 4, 9])[None]
DIAMETERS = np.array([1, 2, 3]) * 2 / np.sqrt(np.pi)


def measured(labels=BARS, picture=None, **fields):
    source = MemorySource(picture or replace(as_picture(labels, channel_axis=None), **fields))
    return table(source, as_frames(labels, source), MEASURES)


def read(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def polygons(folder, picture, labels, rows=None):
    write_polygons(folder / "out.geojson", picture, as_frames(labels, MemorySource(picture)), rows)
    return json.loads((folder / "out.geojson").read_text(), parse_constant=pytest.fail)


def test_a_folders_table_has_the_columns_of_all_its_pictures(tmp_path):
    tables = {
        "=a.png": measured(spacing=(2, 2), unit="µm"),
        "empty.png": measured(0 * BARS),
        "series.tif": measured(BARS[None], axes="TYX", channel_names=("DAPI",)),
    }
    write_objects(tmp_path / "objects.csv", tables)
    rows = read(tmp_path / "objects.csv")
    assert list(rows[0])[:3] == ["input", "frame", "label"]
    assert [[row[name] for name in ("input", "frame", "length_unit", "mean_DAPI")] for row in rows[2:4]] == [
        ["'=a.png", "", "µm", ""],
        ["series.tif", "0", "px", "1.0"],
    ]
    assert len(rows) == 6
    assert is_untouched(tmp_path / "objects.csv")


@pytest.mark.parametrize("shares", [{}, {"a": {1: 0.25, 2: 0.75}, "b": {1: 1.0}}])
def test_the_summary_counts_and_sizes_objects(tmp_path, shares):
    objects = {"a": measured(spacing=(2, 2), unit="nm"), "b": measured(0 * BARS)}
    write_summary(tmp_path / "summary.csv", shares, (), objects)
    full, empty = read(tmp_path / "summary.csv")
    classes = ["class_1", "class_2"] if shares else []
    sizes = ["count", "d10", "d50", "d90", "length_unit", "dv10", "dv50", "dv90"]
    assert list(full) == ["input", *classes, *sizes]
    assert [float(full[name]) for name in ("d10", "d50", "d90")] == pytest.approx(
        np.percentile(2 * DIAMETERS, [10, 50, 90])
    )
    assert (full["count"], full["length_unit"], empty["count"], empty["d50"]) == ("3", "nm", "0", "")


def test_sizes_are_converted_or_kept_apart():
    tables = [measured(spacing=(1, 1), unit="µm"), measured(spacing=(1000, 1000), unit="nm"), measured()]
    groups = diameters_by_unit([*tables, measured(0 * BARS)])
    assert groups.keys() == {"µm", "px"}
    assert groups["µm"] == pytest.approx(np.tile(DIAMETERS, 2))
    assert len(size_chart(tables)) > 2 * len(size_chart(tables[:2]))


@pytest.mark.parametrize("areas", [[0], [1], [1, 4, 9], [1, 1, 1, 5000]])
def test_a_chart_has_bars_if_there_are_objects(areas):
    chart = size_chart([measured(np.append(np.repeat(np.arange(len(areas)) + 1, areas), 0)[None])])
    assert (chart.dtype, chart.shape[2]) == (np.uint8, 3)
    assert (chart == (0x8F, 0xB7, 0xF5)).all(axis=2).any() == any(areas)


def test_polygons_carry_their_own_row_for_qupath_and_qgis(tmp_path):
    labels = np.stack([BARS, 4 - BARS])
    picture = replace(as_picture(labels, channel_axis=None), axes="TYX")
    features = polygons(tmp_path, picture, labels, measured(labels, picture))["features"]
    assert [each["properties"]["area"] for each in features] == [1, 4, 9, 9, 4, 1]
    for each in features:
        flat, nested = each["properties"], each["properties"]["measurements"]
        assert (flat["physical_area"], flat["length_unit"], flat["touches_edge"]) == (None, "px", True)
        assert all(type(value) is float and value == flat[name] for name, value in nested.items())
        assert nested["area"] == shapely.geometry.shape(each["geometry"]).area


def test_polygons_are_ours_until_they_are_edited(tmp_path):
    polygons(tmp_path, as_picture(BARS), BARS, measured())
    path = tmp_path / "out.geojson"
    assert is_untouched(path)
    path.write_text(path.read_text().replace('"name":"2"', '"name":"x"'))
    assert not is_untouched(path)


def test_control_points_place_the_polygons(tmp_path):
    points = [GroundControlPoint(y, x, 5e5 + 10 * x + y, 5e6 - 10 * y) for y in (0, 1) for x in (0, 14)]
    layout = {"width": 14, "height": 1, "count": 1, "dtype": "uint8"}
    with rasterio.open(tmp_path / "in.tif", "w", crs="EPSG:32633", gcps=points, **layout) as file:
        file.write(BARS.astype(np.uint8), 1)
    collection = polygons(tmp_path, cecseg.read(tmp_path / "in.tif"), BARS)
    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::32633"
    bounds = shapely.geometry.shape(collection["features"][1]["geometry"]).bounds
    assert bounds == pytest.approx((5e5 + 10, 5e6 - 10, 5e5 + 51, 5e6), abs=1e-4)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_polygons_that_cannot_be_placed_say_so(tmp_path):
    picture = replace(as_picture(BARS), georeference=Georeference(None, "EPSG:32633"))
    with pytest.warns(CecsegWarning, match="in pixels"):
        assert "crs" not in polygons(tmp_path, picture, BARS)


def test_dask_measures_as_memory_does():
    rng = np.random.default_rng(0)
    pixels = np.kron(rng.choice([60, 180], (6, 6)), np.ones((16, 16))) + rng.normal(0, 5, (96, 96))
    found = cecseg.segment(da.from_array(pixels, 40), mode="classes", tile=40)
    assert len(found._source.frames[0].grid) > 1
    tiled = pd.DataFrame(table(found._source, found._frames, MEASURES))
    pd.testing.assert_frame_equal(tiled, pd.DataFrame(measured(np.asarray(found.labels), as_picture(pixels))))


def test_fields_follow_the_input_and_classes_have_their_names(tmp_path):
    fields = {"a": {"dose": "-1", "well": "=A1", "area": "north"}}
    write_objects(tmp_path / "objects.csv", {"a": measured(), "b": measured()}, fields)
    first, *_, last = read(tmp_path / "objects.csv")
    assert list(first.items())[:4] == [
        ("input", "a"),
        ("dose", "-1"),
        ("well", "'=A1"),
        ("field_area", "north"),
    ]
    assert last["dose"] == ""
    write_summary(tmp_path / "summary.csv", {"a": {1: 0.25, 2: 0.75}}, (), None, fields, {1: "pore"})
    assert list(read(tmp_path / "summary.csv")[0]) == [
        "input",
        "dose",
        "well",
        "area",
        "class_pore",
        "class_2",
    ]
