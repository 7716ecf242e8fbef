"""What specifications and other programs mean by a file, where a plain reading gives wrong numbers."""

import bz2
import gzip
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

from cecseg.errors import InputError
from cecseg.image.units import length_unit
from cecseg.io.formats import registry
from cecseg.io.reading import read, read_labels
from tests.io.both_ways import read_both_ways

h5py, mrcfile, xarray = map(pytest.importorskip, ["h5py", "mrcfile", "xarray"])

VOLUME = np.random.default_rng(0).integers(1, 60000, (3, 24, 40), np.uint16)
PLANE = VOLUME[0]
GAPS = np.indices(PLANE.shape)[0] < 4


@pytest.mark.parametrize(
    ("name", "spacing", "axes"),
    [
        ("ROI_Random_Scan_Sum.mrc", None, "YX"),
        ("optical_Zeiss_AxioVision_BW.tif", None, "YX"),
        ("speckles_nuclei.tif", None, "YX"),
        ("test_loading_image_saved_with_DM_stack.tif", pytest.approx((1.68674, 0.168674)), "TYX"),
    ],
)
def test_real_files(shared, name, spacing, axes):
    picture = read(shared / "cases/files" / name)
    assert (picture.spacing, picture.axes) == (spacing, axes)


@pytest.mark.parametrize("size", [-10, 0, 1, np.nan, (10, -10, 10)])
def test_mrc_without_a_size(tmp_path, size):
    with mrcfile.new(tmp_path / "a.mrc", VOLUME) as file:
        file.voxel_size = size
    assert read(tmp_path / "a.mrc").spacing is None


@pytest.mark.parametrize(
    ("unit", "axes"), [("s", "TYX"), ("ms", "TYX"), ("deg", "TYX"), ("eV", "YXC"), ("nm", "ZYX")]
)
def test_the_third_axis_of_a_gatan_tiff(tmp_path, unit, axes):
    tags = [(65003 + at, "s", 0, text, True) for at, text in enumerate(("nm", "nm", unit))]
    tags += [(65009 + at, "d", 1, 2.0, True) for at in range(3)]
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, photometric="minisblack", metadata=None, extratags=tags)
    picture = read_both_ways(tmp_path / "a.tif")
    assert (picture.axes, set(picture.spacing)) == (axes, {2})


# Print resolutions


@pytest.mark.parametrize("ending", [".png", ".tif"])
@pytest.mark.parametrize(
    ("dpi", "software", "used"),
    [
        *[(dpi, "", False) for dpi in (0.0254, 2, 28.35, 72, 96, 120, 180, 350)],
        *[(dpi, "EPSON Scan", True) for dpi in (150, 300, 1200, 9600)],
        (100, "Matplotlib version3.9", False),
        (300, "ZEISS ZEN", False),
        (50800, "Leica", True),
    ],
)
def test_only_a_scanner_s_resolution_is_a_size(tmp_path, ending, dpi, software, used):
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", software)
    Image.fromarray(PLANE).save(
        path := tmp_path / f"a{ending}", dpi=(dpi, dpi), pnginfo=text, software=software
    )
    assert read(path).spacing == (pytest.approx((25.4 / dpi,) * 2, rel=1e-3) if used else None)


@pytest.mark.parametrize(
    ("word", "unit"),
    [
        ("MM", "mm"),
        ("UM", "µm"),
        ("Mm", "Mm"),
        ("A", "Å"),
        ("Metres", "m"),
        ("a.u.", "a.u."),
        ("Pixel", None),
    ],
)
def test_spellings(word, unit):
    assert length_unit(word) == unit


# Probabilities


def with_alpha(path, samples, **options):
    colour = "rgb" if samples.shape[-1] == 4 else "minisblack"
    tifffile.imwrite(path, samples, photometric=colour, extrasamples=["unassalpha"], metadata=None, **options)
    return path


@pytest.mark.parametrize("layout", [{"rowsperstrip": 2}, {"tile": (16, 16), "compression": "lzw"}])
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(("dtype", "one"), [("f4", 1), ("u1", 255), ("u2", 65535)])
def test_probabilities_have_no_alpha(tmp_path, dtype, one, classes, layout):
    shares = np.random.default_rng(0).dirichlet(np.ones(classes), PLANE.shape)
    shares[:4], shares[4:8] = np.eye(classes)[-1], np.eye(classes)[0]
    samples = (shares * one).astype(dtype)
    picture = read_both_ways(with_alpha(tmp_path / "a.tif", samples, **layout))
    assert picture.valid.all() and not picture.rgb
    np.testing.assert_array_equal(picture.pixels, samples)


def test_true_alpha_stays_alpha_unless_it_is_called_a_channel(tmp_path):
    drawing = np.where(GAPS[..., None], [255, 0], [0, 255]).astype("u1")  # adds up to one too
    photo = np.dstack([PLANE / 60000, ~GAPS]).astype("f4")
    for samples in (drawing, photo):
        path = with_alpha(tmp_path / "a.tif", samples)
        np.testing.assert_array_equal(read(path).valid, ~GAPS)
        np.testing.assert_array_equal(read(path, channel_axis=-1).pixels, samples)


# netCDF, HDF5 and Zarr


@pytest.mark.parametrize(
    ("dtype", "fill", "attributes"),
    [
        ("f4", -9999, {"_FillValue": np.float32([-9999])}),
        ("f4", 1e20, {"missing_value": [-1.0, 1e20]}),
        ("f4", 9.969209968386869e36, {}),
        ("i4", -5, {"valid_min": 0}),
        ("i4", 70000, {"valid_range": [0, 65535]}),
        ("i2", -1, {"_Unsigned": "true", "_FillValue": np.int16(-1)}),
    ],
)
def test_missing_values(tmp_path, dtype, fill, attributes):
    stored = PLANE.astype(dtype)
    stored[GAPS] = fill
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("sst", data=stored, fillvalue=fill).attrs.update(attributes)
    picture = read_both_ways(tmp_path / "a.nc")
    np.testing.assert_array_equal(picture.valid, ~GAPS)
    np.testing.assert_array_equal(picture.pixels[~GAPS], PLANE[~GAPS])
    np.testing.assert_array_equal(read_labels(tmp_path / "a.nc"), PLANE * ~GAPS)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "packing", [{"dtype": "f4"}, {"dtype": "i2", "scale_factor": 0.01, "add_offset": 300}]
)
def test_zarr_as_xarray_writes_it(tmp_path, version, packing):
    kelvin = np.where(GAPS, np.nan, 250 + PLANE / 1000)
    encoding = {"sst": {"_FillValue": -9999, **packing}}
    xarray.Dataset({"sst": (("lat", "lon"), kelvin)}).to_zarr(
        tmp_path, encoding=encoding, zarr_format=version
    )
    picture = read_both_ways(tmp_path / "sst")
    np.testing.assert_array_equal(picture.valid, ~GAPS)
    np.testing.assert_allclose(picture.pixels[~GAPS], kelvin[~GAPS], atol=0.006)


@pytest.mark.parametrize(("stated", "dtype"), [(None, "u2"), ("uint16", "u2"), ("int16", "i2")])
def test_big_data_viewer(tmp_path, stated, dtype):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["s00/resolutions"], file["t00000/s00/0/cells"] = np.ones((1, 3)), VOLUME.view("i2")
        if stated:
            file["s00"].attrs["dataType"] = stated
    picture = read_both_ways(tmp_path / "a.h5")
    assert picture.axes == "ZYX"
    np.testing.assert_array_equal(picture.pixels, VOLUME.view(dtype))


# NRRD

DATA = VOLUME.astype(">u2").tobytes()


def nrrd(folder, fields, data=DATA):
    head = "NRRD0005\nTYPE: Unsigned Short\nEndian: BIG\ndimension: 3\nsizes: 40  24\t3\nendian:=a key\n"
    (folder / "a.nrrd").write_bytes(f"{head}{fields}\n\n".encode() + data)
    return read(folder / "a.nrrd")


@pytest.mark.parametrize(
    ("fields", "data"),
    [
        ("ENCODING: RAW\nByteSkip: 3", b"abc" + DATA),
        ("encoding: raw\nbyte skip: -3", b"junk" + DATA + b"ab"),
        ("encoding: GZ\nbyte skip: -1", gzip.compress(b"junk" + DATA)),
        ("encoding: bz2\nline skip: 1\nbyte skip: -2", b"junk\n" + bz2.compress(b"junk" + DATA + b"a")),
        ("encoding: ASCII\nbyte skip: 2", b"9 " + " ".join(map(str, VOLUME.flat)).encode()),
        ("encoding: hex", DATA.hex("\n", 35).encode()),
    ],
    ids=range(6),
)
def test_nrrd_capitals_and_skips(tmp_path, fields, data):
    np.testing.assert_array_equal(nrrd(tmp_path, fields, data).pixels, VOLUME)


def test_nrrd_skips_in_each_file_and_never_into_its_header(tmp_path):
    for number, plane in enumerate(VOLUME):
        (tmp_path / f"P{number}").write_bytes(b"-" * number + b"\nx" + plane.astype(">u2").tobytes())
    picture = nrrd(tmp_path, "encoding: raw\nline skip: 1\nbyte skip: 1\nData File: P%d 0 2 1", b"")
    np.testing.assert_array_equal(picture.pixels, VOLUME)
    with pytest.raises(InputError, match="ends before"):
        nrrd(tmp_path, "encoding: raw\nbyte skip: -1", DATA[:-2])


@pytest.mark.parametrize(
    ("fields", "spacing", "unit"),
    [
        ("space: RAS\nspace directions: ( 1, 0, 0) (0, 1, 0)(0,0,2)", (2, 1, 1), "mm"),
        ('space directions: (1,0,0) (0,1,0) (0,0,2)\nspace units: "um" "um" "mm"', (2000, 1, 1), "µm"),
        ('space directions: (0,0,2) (0,1,0) (1,0,0)\nspace units: "UM" "UM" "MM"', (1, 1, 2000), "µm"),
        ('spacings: 1 1 2\nunits: "Microns" "Microns" ""', (2, 1, 1), "µm"),
        ('spacings: 1 1 2\nunits: "cm" "cm" "mm"', (0.2, 1, 1), "cm"),
        ('space directions: (1,0,0) (0,1,0) (0,0,2)\nspace units: "pixel" "pixel" "pixel"', None, None),
    ],
)
def test_nrrd_units(tmp_path, fields, spacing, unit):
    picture = nrrd(tmp_path, f"encoding: raw\n{fields}")
    assert (picture.spacing, picture.unit) == (spacing, unit)


def test_a_writer_names_its_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    registry.WRITTEN[".png"].check_writable()
    with pytest.raises(InputError, match="'medical' extra"):
        registry.WRITTEN[".nii.gz"].check_writable()
