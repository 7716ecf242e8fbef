"""TIFFs from microscopes and their programs: pixel sizes, channels, scenes and lookup tables."""

import csv
import struct

import numpy as np
import pytest
import tifffile

from cecseg.errors import CecsegWarning, InputError
from cecseg.io.formats.decoded import Request
from cecseg.io.reading import read, read_labels
from tests.io.both_ways import open_stream, read_both_ways

STACK = np.random.default_rng(0).integers(0, 256, (6, 3, 40, 64), dtype=np.uint8)
GREY = STACK[0, 0]
RAMP = np.arange(256)
FIRE = np.array([np.minimum(2 * RAMP, 255), np.maximum(2 * RAMP - 255, 0), 0 * RAMP], "u2") << 8
OLYMPUS = struct.pack("<4s6x5h6x32sH", b"SIS0", 0, 0, 1, 1, 120, b"", 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def write_tagged(path, tags):
    kinds = {str: "s", float: "d", bytes: "B"}
    extra = [
        (code, kinds[type(value)], 1 if isinstance(value, float) else len(value), value, True)
        for code, value in tags.items()
    ]
    tifffile.imwrite(path, GREY, resolution=(300, 300), resolutionunit="inch", metadata=None, extratags=extra)
    return path


@pytest.mark.filterwarnings("ignore:.*data bar")
def test_the_manifest_of_instruments(shared):
    lines = (shared / "instruments/manifest.tsv").read_text("utf-8").splitlines()
    rows = [row for row in csv.DictReader(lines, delimiter="\t") if row["path"].endswith((".tif", ".lsm"))]
    assert len(rows) >= 9
    for row in rows:
        picture = read_both_ways(shared / "instruments" / row["path"])
        sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
        expected = [int(row[name]) for name in ("frames", "depth", "height", "width", "channels")]
        assert [sizes.get(axis, 1) for axis in "TZYXC"] == expected, row
        spacing = [float(size) for size in row["spacing"].split(",") if size]
        assert list(picture.spacing or ()) == pytest.approx(spacing, rel=1e-5), row
        assert (picture.unit or "", bool(picture.spacing_source)) == (row["unit"], bool(spacing)), row
        if row["path"].endswith(".lsm"):
            assert picture.channel_names == tuple(str(colour) for colour in range(423, 694, 10))


@pytest.mark.parametrize(
    ("tags", "spacing", "unit", "maker"),
    [
        ({34682: "[Scan]\r\nPixelWidth=5e-008\r\nPixelHeight=6e-008\r\n"}, (0.06, 0.05), "µm", "FEI"),
        ({34680: "[EScan]\r\nPixelWidth=2e-006\r\n"}, (2, 2), "µm", "FEI"),
        (
            {34682: "[IRBeam]\nHFW=0.064\nVFW=0.04\n[Image]\nResolutionX=64\nResolutionY=40\n"},
            (1000, 1000),
            "µm",
            "FEI",
        ),
        (
            {34683: '<FeiImage><pixelWidth unit="nm">250</pixelWidth></FeiImage>'},
            (0.25, 0.25),
            "µm",
            "Phenom",
        ),
        (
            {34118: "0\n0\n0\nAP_IMAGE_PIXEL_SIZE\nImage Pixel Size = 12.33 nm\n"},
            (12.33, 12.33),
            "nm",
            "Zeiss",
        ),
        ({34118: b"AP_PIXEL_SIZE\nPixel Size = 1.5 \xb5m\n"}, (24000, 24000), "nm", "Zeiss"),
        (
            {34118: "0\n0\n0\n1.00004e-009\nAP_PIXEL_SIZE\nPixel Size = 1 nm\n"},
            (16.00064,) * 2,
            "nm",
            "Zeiss",
        ),
        ({50431: b"\xff\0PixelSizeX=250.0e-9\r\nPixelSizeY=500.0e-9\r\n"}, (0.5, 0.25), "µm", "Tescan"),
        ({65003: "nm", 65004: "um", 65009: 2.0, 65010: 0.003}, (3, 2), "nm", "DigitalMicrograph"),
    ],
)
def test_the_makers_pixel_size_comes_before_the_print_resolution(path, tags, spacing, unit, maker):
    picture = read_both_ways(write_tagged(path, tags))
    assert (picture.spacing, picture.unit) == (pytest.approx(spacing), unit)
    assert picture.spacing_source == f"the {maker} tags"


def test_olympus_pixel_size(path):
    write_tagged(path, {33560: OLYMPUS + struct.pack("<hhI", 1, 0, 0)})
    data = path.read_bytes()
    link = data.index(OLYMPUS) + len(OLYMPUS) + 4
    general = struct.pack("<10xhdd8xd2x34s32s", -9, 2.5, 2.5, 1000, b"", b"")
    path.write_bytes(data[:link] + struct.pack("<I", len(data)) + data[link + 4 :] + general)
    assert read(path).spacing == pytest.approx((0.0025, 0.0025))


@pytest.mark.parametrize(
    "tags",
    [
        {34682: "[User]\nUser=a\n"},
        {34682: "[Scan]\nPixelWidth=\nPixelHeight=none\n[Image]\nResolutionY=x\n"},
        {34682: "[Scan]\nPixelWidth=-1e-9\n[PrivateFei]\nDatabarHeight=4000\n"},
        {34118: "0\n0\n0\n0\nAP_PIXEL_SIZE\nPixel Size = 3 furlongs\n"},
        {65003: "1/nm", 65004: "1/nm", 65009: 0.1, 65010: 0.1},
    ],
)
def test_a_micrograph_without_a_size_does_not_get_that_of_its_print(path, tags):
    picture = read(write_tagged(path, tags))
    assert (picture.spacing, picture.unit, picture.spacing_source) == (None, None, None)
    assert picture.valid.all()


def test_a_scan_has_the_size_of_its_print(path):
    assert read(write_tagged(path, {65003: 1.0, 65009: "private"})).spacing_source == "the print resolution"


@pytest.mark.parametrize(
    ("word", "unit"),
    [
        ("Micron", "µm"),
        ("nanometers", "nm"),
        ("\\u00B5m", "µm"),
        ("inches", "inch"),
        ("meter", "m"),
        ("au", "au"),
    ],
)
def test_spellings_of_units(path, word, unit):
    tifffile.imwrite(path, GREY, imagej=True, resolution=(2, 2), metadata={"unit": word})
    picture = read(path)
    assert (picture.spacing, picture.unit, picture.spacing_source) == (
        (0.5, 0.5),
        unit,
        "the ImageJ metadata",
    )


def write_lsm(path, planes, **sizes):
    info = np.zeros(1, np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    values = {"MagicNumber": 67127628, "StructureSize": info.itemsize, "DimensionX": 64, "DimensionY": 40}
    values |= {"DimensionChannels": 3, "DimensionTime": 1, "VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7}
    for key, value in (values | {"VoxelSizeZ": 1e-6} | sizes).items():
        info[key] = value
    common = {"metadata": None, "photometric": "rgb", "planarconfig": 2}
    with tifffile.TiffWriter(path) as tiff:
        for number, plane in enumerate(planes):
            tiff.write(
                plane, extratags=[] if number else [(34412, "B", info.itemsize, info.tobytes())], **common
            )
            tiff.write(np.zeros((3, 8, 8), "u1"), subfiletype=1, **common)
    return path


def test_lsm_channels_are_not_colours(path):
    picture = read_both_ways(write_lsm(path, STACK, DimensionZ=6))
    assert (picture.axes, picture.rgb, picture.spacing, picture.unit) == ("ZYXC", False, (1, 0.2, 0.2), "µm")
    np.testing.assert_array_equal(picture.pixels, np.moveaxis(STACK, 1, -1))


@pytest.mark.parametrize("sizes", [{"DimensionP": 3}, {"DimensionP": 1, "DimensionM": 3}])
def test_lsm_positions_are_scenes(path, sizes):
    write_lsm(path, STACK, DimensionZ=2, **sizes)
    with pytest.warns(CecsegWarning, match="3 separate pictures"):
        assert read(path).pixels.shape == (2, 40, 64, 3)
    np.testing.assert_array_equal(read_both_ways(path, scene=2).pixels, np.moveaxis(STACK[4:], 1, -1))


def test_each_ome_scene_has_its_own_size_and_names(path):
    scenes = [STACK[0, :2], STACK[:, :2], STACK[::-1, 1:]]
    with tifffile.TiffWriter(path, ome=True) as tiff:
        tiff.write(GREY[:9], metadata={"Name": "macro image"})
        for number, scene in enumerate(scenes):
            metadata = {"axes": "ZCYX"[-scene.ndim :], "Name": "Labelled cells", "PhysicalSizeX": number + 1}
            tiff.write(scene, metadata=metadata | {"Channel": {"Name": ["DAPI", f"dye {number}"]}})
    for number, scene in enumerate(scenes):
        picture = read_both_ways(path, scene=number)
        np.testing.assert_array_equal(picture.pixels, np.moveaxis(scene, -3, -1))
        assert (picture.spacing[-1], picture.channel_names) == (number + 1, ("DAPI", f"dye {number}"))
    with pytest.warns(CecsegWarning, match=r"a\.tif: .*3 separate pictures.*scene 1.*--scene"):
        assert read(path).spacing[-1] == 2
    with pytest.warns(CecsegWarning, match="--scene"):
        open_stream(path, Request(10**9))
    assert read(path, scene=0, max_pixels=GREY.size).axes == "YXC"
    for scene in (3, -1, 1.0, True):
        with pytest.raises(InputError, match=r"a\.tif: scene \(--scene\) must be"):
            read(path, scene=scene)


def test_pages_of_different_sizes_are_scenes(path):
    for page in (GREY[:30], GREY, GREY[:20]):
        tifffile.imwrite(path, page, append=True, metadata=None)
    assert [read_both_ways(path, scene=scene).pixels.shape[0] for scene in range(3)] == [30, 40, 20]


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["DAPI\nmore", "GFP", "actin"] * 2, ("DAPI", "GFP", "actin")),
        ([f"plane {n}" for n in range(6)], None),
        ([f"c:{n}/3 - file" for n in (1, 2, 3)] * 2, None),
    ],
)
def test_imagej_labels_that_name_channels(path, labels, names):
    tifffile.imwrite(path, STACK[:2], imagej=True, metadata={"axes": "ZCYX", "Labels": labels})
    assert read_both_ways(path).channel_names == names


@pytest.mark.parametrize(
    ("stored", "options", "lines", "measured"),
    [
        (GREY, {"colormap": FIRE}, "", GREY),
        (STACK[:, 0], {"colormap": FIRE}, "images=6\nslices=6\n", STACK[:, 0]),
        (GREY, {"photometric": "miniswhite"}, "", GREY),
        (GREY.astype("u2"), {"photometric": "miniswhite"}, "", GREY.astype("u2")),
        (GREY.astype("f4"), {"photometric": "miniswhite"}, "", GREY.astype("f4")),
        (GREY.astype("u2") + 32700, {}, "cf=0\nc0=-32768.0\nc1=1.0\n", GREY.astype("i2") - 68),
        (GREY, {"colormap": FIRE}, "cf=1\nc0=1\nc1=0\nc2=0.5\n", 1 + GREY.astype("f4") ** 2 / 2),
    ],
)
def test_values_are_those_that_imagej_measures(path, stored, options, lines, measured):
    tifffile.imwrite(path, stored, metadata=None, description="ImageJ=1.53t\n" + lines, **options)
    np.testing.assert_array_equal(read_both_ways(path).pixels, measured, strict=True)
    np.testing.assert_array_equal(read_labels(path), measured if "32768" in lines else stored)


def test_an_ome_palette_is_for_display(path):
    tifffile.imwrite(path, GREY, ome=True, colormap=FIRE)
    np.testing.assert_array_equal(read_both_ways(path).pixels, GREY)
