"""OME-Zarr in each version, plates, series, and plain Zarr arrays with named dimensions."""

from pathlib import Path

import numpy as np
import pytest

from cecseg.errors import CecsegWarning, InputError
from cecseg.io.formats.decoded import Request
from cecseg.io.reading import read, read_labels
from cecseg.io.streaming import open_file
from cecseg.io.unrecorded import is_marked
from cecseg.io.walking import plate_fields
from tests.io.both_ways import open_stream

zarr = pytest.importorskip("zarr")

PLANES = np.random.default_rng(0).integers(0, 4000, (5, 6, 7), np.uint16)


def axis(name, unit=None, kind=None):
    kind = kind or {"t": "time", "c": "channel"}.get(name, "space")
    return {"name": name, "type": kind} | ({"unit": unit} if unit else {})


def steps(scale, translation=None):
    moved = [{"type": "translation", "translation": translation}] if translation else []
    return [{"type": "scale", "scale": scale}, *moved]


def write(path, data, pyramid, transformations=(), form=2, **more):
    group = zarr.open_group(path, mode="w", zarr_format=form)
    group.create_array("0", shape=data.shape, dtype=data.dtype)[...] = data
    datasets = [{"path": "0", "coordinateTransformations": list(transformations)}]
    meta = {"multiscales": [pyramid | {"datasets": datasets}], **more}
    group.attrs.update(meta if form == 2 else {"ome": meta})
    return path


def test_labels_of_the_first_release_still_open():
    path, expected = Path(__file__).parent / "data/cells.labels.ome.zarr", np.ones((2, 20, 24))
    expected[0, 4:12, 6:18] = expected[1, 8:16, 2:10] = 2
    picture = read(path)
    assert (picture.axes, picture.spacing, picture.unit) == ("TYX", (0.5, 0.25), "µm")
    np.testing.assert_array_equal(read_labels(path), expected)
    assert open_stream(path, Request(10**9)).origin == {"T": 0, "Y": 100, "X": 200}
    assert is_marked(path)


@pytest.mark.parametrize("output", [{"name": "physical"}, "physical"], ids=["0.6", "draft"])
def test_version_0_6_has_its_axes_in_the_system_that_the_levels_lead_to(tmp_path, output):
    systems = [
        {"name": "physical", "axes": [axis("c"), axis("y", "micrometer"), axis("x", "micrometer")]},
        {"name": "atlas", "axes": [axis(name, "millimeter") for name in "zyx"]},
    ]
    onward = [{"type": "scale", "scale": [9, 9, 9], "input": output, "output": {"name": "atlas"}}]
    step = {"type": "sequence", "transformations": steps([1, 0.5, 0.25], [0, 3, 4]), "output": output}
    labels = {"channels": [{"label": "DAPI"}, {"color": "00FF00"}]}
    pyramid = {"coordinateSystems": systems, "coordinateTransformations": onward}
    picture = read(write(tmp_path, PLANES[:2], pyramid, [step], form=3, omero=labels))
    assert (picture.axes, picture.spacing, picture.unit) == ("YXC", (0.5, 0.25), "µm")
    assert picture.channel_names == ("DAPI", "channel1")
    np.testing.assert_array_equal(picture.pixels, np.dstack(PLANES[:2]))
    assert open_stream(tmp_path, Request(10**9)).origin == {"Y": 3, "X": 4}


@pytest.mark.parametrize(
    ("described", "axes", "pixels"),
    [
        ([axis("k"), axis("j"), axis("i")], "ZYX", PLANES),
        ([axis("x"), axis("y"), axis("z")], "ZYX", PLANES.T),
        ([axis("z", kind="time"), axis("row"), axis("col")], "TYX", PLANES),
        ([axis("lifetime", kind="custom"), axis("a"), axis("b")], "YXC", np.dstack(PLANES)),
        ([{"name": "stain"}, {"name": "y"}, {"name": "x"}], "YXC", np.dstack(PLANES)),
        (["t", "y", "x"], "TYX", PLANES),
    ],
)
def test_types_decide_the_axes(tmp_path, described, axes, pixels):
    picture = read(write(tmp_path, PLANES, {"axes": described}))
    assert (picture.axes, picture.spacing) == (axes, None)
    np.testing.assert_array_equal(picture.pixels, pixels)


@pytest.mark.parametrize(
    ("units", "spacing", "unit"),
    [
        (("angstrom", "nanometer", "nanometer"), (0.2, 3, 3), "nm"),
        (("foot", "inch", "inch"), (24, 3, 3), "inch"),
        (("meter", "yard", "yard"), (2, 2.7432, 2.7432), "m"),
        ((None, "um", "micron"), (2, 3, 3), "µm"),
        (("pixel",) * 3, (2, 3, 3), None),
    ],
)
def test_units_become_one(tmp_path, units, spacing, unit):
    picture = read(write(tmp_path, PLANES, {"axes": list(map(axis, "zyx", units))}, steps([2, 3, 3])))
    assert (picture.spacing, picture.unit) == (pytest.approx(spacing), unit)


def test_the_time_axis_comes_along(tmp_path):
    write(tmp_path, PLANES, {"axes": [axis("t", "second"), *map(axis, "yx")]}, steps([30, 1, 1], [60, 0, 0]))
    assert read(tmp_path).header == {"time_step": 30, "time_unit": "second"}
    assert open_stream(tmp_path, Request(10**9)).origin["T"] == 60


def test_series_are_scenes(tmp_path):
    zarr.open_group(tmp_path, mode="w", zarr_format=2).attrs["bioformats2raw.layout"] = 3
    for number, depth in enumerate((2, 1, 5, 5)):
        write(tmp_path / str(number), PLANES[:depth] + number, {"axes": list(map(axis, "zyx"))})
    with pytest.warns(CecsegWarning, match="4 separate pictures.*scene 2"):
        np.testing.assert_array_equal(read(tmp_path).pixels, PLANES + 2)
    stream = open_file(tmp_path, Request(10**9))
    with pytest.warns(CecsegWarning, match="scene 2"):
        stream.warn(tmp_path)
    np.testing.assert_array_equal(read(tmp_path, scene=1).pixels, PLANES[0] + 1)
    assert plate_fields(tmp_path) == []


@pytest.mark.parametrize("form", [2, 3])
def test_the_fields_of_a_plate(tmp_path, form):
    def describe(group, meta):
        group.attrs.update(meta if form == 2 else {"ome": meta})

    plate, fields = zarr.open_group(tmp_path, mode="w", zarr_format=form), []
    describe(plate, {"plate": {"wells": [{"path": name} for name in ("A/2", "A/3", "B/1")]}})
    for well in ("A/2", "B/1"):
        describe(plate.require_group(well), {"well": {"images": [{"path": "0"}, {"path": "1"}]}})
        for name in "01":
            flat = {"axes": list(map(axis, "yx"))}
            fields.append(write(tmp_path / well / name, PLANES[len(fields)], flat, form=form))
    assert (plate_fields(tmp_path), plate_fields(tmp_path / "B/1")) == (fields, fields[2:])
    np.testing.assert_array_equal(read(tmp_path, scene=3).pixels, PLANES[3])
    with pytest.warns(CecsegWarning, match="4 separate pictures"):
        read(tmp_path)
    describe(plate, {"plate": {"wells": [{"path": "../other"}]}})
    assert plate_fields(tmp_path) == []
    with pytest.raises(InputError, match="outside its own folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("names", "axes"),
    [(["band", "y", "x"], "YXC"), (["time", "lat", "lon"], "TYX"), (["a", "b", "c"], "ZYX")],
)
def test_dimension_names_of_plain_arrays(tmp_path, names, axes):
    zarr.create_array(tmp_path / "3", shape=(5, 20, 24), dtype="u1", dimension_names=names)
    zarr.create_array(tmp_path / "2", shape=(5, 20, 24), dtype="u1", zarr_format=2).attrs[
        "_ARRAY_DIMENSIONS"
    ] = names
    assert read(tmp_path / "3").axes == read(tmp_path / "2").axes == axes
