"""The reference files: shapes and valid counts from their manifest, and values from other libraries."""

import csv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import Image, ImageOps

from cecseg.errors import InputError
from cecseg.io.reading import read, read_labels
from cecseg.io.walking import is_picture

MANIFEST = Path(__file__).resolve().parents[3] / "shared/inputs/manifest.tsv"
ROWS = (
    list(csv.DictReader(MANIFEST.read_text("utf-8").splitlines(), delimiter="\t"))
    if MANIFEST.exists()
    else []
)


def rows(*folders, without=()):
    chosen = [row for row in ROWS if row["path"].startswith(folders or "")]
    return [row["path"] for row in chosen if not any(word in row["path"] for word in without)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["path"])
def test_manifest_row(shared, row, capfd):
    path = shared / "inputs" / row["path"]
    picture = read(path)
    sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
    expected = [int(row[name]) for name in ("frames", "depth", "height", "width", "channels")]
    if "CMYK" in row["note"]:
        expected[-1] = 3
    assert [sizes.get(axis, 1) for axis in "TZYXC"] == expected
    assert picture.valid.shape == tuple(size for axis, size in sizes.items() if axis != "C")
    assert (picture.valid[0] if "T" in sizes else picture.valid).sum() == int(row["valid_pixels"])
    assert picture.pixels.dtype.isnative
    assert is_picture(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name",
    rows(
        "avif",
        "bmp",
        "gif",
        "jpeg",
        "names",
        "png",
        "pnm",
        "tiff",
        "webp",
        without=["icc_profile_big", "RGBa"],
    ),
)
def test_it_looks_as_pillow_shows_it(shared, name):
    picture = read(shared / "inputs" / name)
    pixels, valid = (
        (picture.pixels[0], picture.valid[0]) if "T" in picture.axes else (picture.pixels, picture.valid)
    )
    with Image.open(shared / "inputs" / name) as image:
        shown = ImageOps.exif_transpose(image)
    if shown.mode.startswith(("I", "F")):
        np.testing.assert_array_equal(pixels, np.asarray(shown))
        return
    expected = np.asarray(shown.convert("RGBA"))[..., :3].astype(float)
    pixels = np.atleast_3d(pixels).astype(float)
    white = 65535 if picture.pixels.dtype == np.uint16 else next(w for w in (1, 15, 255) if pixels.max() <= w)
    error = np.abs(pixels * (255 / white) - expected)[valid]
    assert error.max() <= 1


@pytest.mark.parametrize(
    "name", ["png/basn2c16.png", "png/basn6a16.png", "png/tbbn2c16.png", "jpeg2000/16bit.cropped.jp2"]
)
def test_sixteen_bits_match_opencv(shared, name):
    expected = cv2.imread(str(shared / "inputs" / name), cv2.IMREAD_UNCHANGED)
    pixels = read(shared / "inputs" / name).pixels
    assert pixels.dtype == np.uint16
    np.testing.assert_array_equal(pixels, expected[..., 2::-1] if expected.ndim == 3 else expected)


@pytest.mark.parametrize("name", rows("geotiff"))
def test_geotiff_matches_gdal(shared, name):
    rasterio = pytest.importorskip("rasterio")
    picture = read(shared / "inputs" / name)
    with rasterio.open(shared / "inputs" / name) as source:
        bands = [3, 2, 1] if name.endswith("RGBA.uint16.tif") else source.indexes
        error = np.abs(np.atleast_3d(picture.pixels) - np.moveaxis(source.read(bands), 0, -1).astype(float))
        assert np.nanmean(error) <= (1 if source.profile.get("compress") == "jpeg" else 0)
        if "nan" not in name:
            np.testing.assert_array_equal(picture.valid, source.dataset_mask() > 0)
        if not source.transform.is_identity:
            assert picture.georeference.transform == pytest.approx(source.transform[:6])
            assert picture.spacing == pytest.approx(source.res[::-1])
        if picture.georeference and picture.georeference.crs:
            assert picture.georeference.crs == f"EPSG:{source.crs.to_epsg()}"


def test_a_phone_photo_is_rotated_once_and_converted_from_its_profile(shared):
    import io

    import pillow_heif
    from PIL import ImageCms

    path = shared / "inputs/heic/arrow.heic"
    image = pillow_heif.open_heif(path).to_pillow().crop((1000, 1500, 1400, 1900))
    expected = ImageCms.profileToProfile(
        image, io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
    )
    assert np.abs(read(path).pixels[1500:1900, 1000:1400] - np.asarray(expected).astype(int)).max() <= 1


@pytest.mark.parametrize(
    ("name", "axes", "shape", "dtype"),
    [
        ("cartoon_parrot.png", "YXC", (512, 512, 3), "uint8"),
        ("histology_he.jpg", "YXC", (300, 500, 3), "uint8"),
        ("hyperspectral_indian_pines.tif", "YXC", (145, 145, 200), "uint16"),
        ("landsat_rgb_nodata.tif", "YXC", (718, 791, 3), "uint8"),
        ("mri_brain_t1.nii.gz", "ZYX", (95, 117, 99), "uint8"),
        ("nuclei_3d_synthetic.tif", "ZYX", (31, 61, 57), "uint16"),
        ("nuclei_fluo.tif", "YX", (512, 512), "uint16"),
        ("page_manuscript.png", "YXC", (441, 707, 3), "uint8"),
        ("page_uneven_light.png", "YX", (191, 384), "uint8"),
        ("phone_harbour_9mp.jpg", "YXC", (1976, 4608, 3), "uint8"),
        ("sem_superalloy_16bit.tif", "YXC", (512, 512, 3), "uint16"),
    ],
)
def test_real_pictures(shared, name, axes, shape, dtype):
    picture = read(shared / "real" / name)
    assert (picture.axes, picture.pixels.shape, picture.pixels.dtype) == (axes, shape, dtype)


def test_every_truth_fits_its_picture(shared):
    truths = sorted((shared / "real").glob("*.truth.*"))
    assert truths
    for truth in truths:
        (path,) = set(truth.parent.glob(truth.name.split(".")[0] + ".*")) - {truth}
        labels = read_labels(truth)
        assert labels.shape == read(path).valid.shape
        assert labels.dtype.kind in "iu"


@pytest.mark.parametrize("name", rows(without=["Landscape", "arrow"]))
def test_a_truncated_file_is_refused_or_loses_nothing(shared, name, tmp_path, capfd):
    data = (shared / "inputs" / name).read_bytes()
    for share in (0.02, 0.3, 0.6, 0.9):
        path = tmp_path / "cut"
        path.write_bytes(data[: int(share * len(data))])
        try:
            picture = read(path)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            assert "\n" not in str(error)
        else:
            whole = read(shared / "inputs" / name)
            np.testing.assert_array_equal(picture.pixels, whole.pixels)
            np.testing.assert_array_equal(picture.valid, whole.valid)
    assert capfd.readouterr() == ("", "")


def test_threads_read_the_same_and_leave_no_setting_behind(shared):
    import logging
    import warnings

    paths = [shared / "inputs" / name for name in rows(without=["Landscape", "arrow"])]
    alone = [read(path).pixels for path in paths]
    before = (list(warnings.filters), Image.MAX_IMAGE_PIXELS)
    with ThreadPoolExecutor(4) as pool:
        for picture, expected in zip(pool.map(read, paths), alone, strict=True):
            np.testing.assert_array_equal(picture.pixels, expected)
    assert (warnings.filters, Image.MAX_IMAGE_PIXELS) == before
    assert not logging.getLogger("tifffile").filters
