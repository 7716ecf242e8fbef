import csv
import json
import subprocess
import sys
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import rasterio
import shapely
import tifffile
from PIL import Image
from rasterio.features import rasterize

import cecseg
from cecseg.image.memory import MemorySource
from cecseg.image.picture import Georeference, Picture
from cecseg.io.atomic import atomic_path
from cecseg.io.unrecorded import is_marked
from cecseg.io.writers.tables import write_summary
from cecseg.modes.solution import Labelling

EVERYTHING = "labels,overlay,mean,table,polygons"


def labelled(labels, axes="YX", **known):
    picture = Picture(labels.astype(np.float32), labels > 0, axes, **known)
    return cecseg.Segmentation(
        picture, "regions", Labelling(MemorySource(picture), labels.astype(np.int32), 0.0)
    )


def striped(picture):
    labels = (1 + np.indices(picture.valid.shape).sum(axis=0) // 90) * picture.valid
    return cecseg.Segmentation(
        picture, "regions", Labelling(MemorySource(picture), labels.astype(np.int32), 0.0)
    )


def counting(*shape):
    return np.arange(1, np.prod(shape) + 1).reshape(shape)


@pytest.mark.parametrize(("count", "suffix"), [(255, "png"), (256, "png"), (65_535, "png"), (65_536, "tif")])
def test_labels_never_wrap(tmp_path, count, suffix):
    labels = counting(1, count)
    path = labelled(labels).save(tmp_path, write=["labels"])["labels"]
    assert path == tmp_path / f"image.labels.{suffix}"
    assert np.array_equal(Image.open(path), labels)
    assert is_marked(path)


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX"])
@pytest.mark.parametrize("shape", [(2, 3, 5, 3), (3, 3, 4, 1), (2, 4, 300, 300)])
def test_tiff_labels_keep_axes_and_spacing(tmp_path, axes, shape):
    labels = counting(*shape[-len(axes) :])
    spacing = (2.5, 0.65, 0.325)[-len(axes.replace("T", "")) :]
    path = labelled(labels, axes, spacing=spacing, unit="µm").save(tmp_path, write="labels")["labels"]
    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].axes == axes
        assert np.array_equal(tiff.asarray(), labels)
        assert tiff.pages.first.resolution == pytest.approx((1 / 0.325, 1 / 0.65))
        assert tiff.imagej_metadata["unit"] == "um"
        assert tiff.imagej_metadata.get("spacing") == (2.5 if "Z" in axes else None)
    assert cecseg.read(path).spacing == pytest.approx(spacing)


@pytest.mark.parametrize("name", ["anatomical.nii", "functional.nii", "standard.nii.gz"])
def test_nifti_labels_lie_on_their_scan(tmp_path, shared, name):
    source = shared / "inputs/nifti" / name
    picture, scan = cecseg.read(source), nibabel.load(source)
    bright = Labelling(
        MemorySource(picture), 1 + (picture.pixels > np.median(picture.pixels)).astype(np.int32), 0.0
    )
    path = cecseg.Segmentation(picture, "classes", bright).save(tmp_path)["labels"]
    assert path.name == name.split(".")[0] + ".labels.nii.gz"
    written = nibabel.load(path)
    np.testing.assert_allclose(written.get_sform(), scan.affine, atol=1e-5)
    np.testing.assert_allclose(written.get_qform(), scan.affine, atol=1e-5)
    assert np.array_equal(written.get_fdata() == 2, scan.get_fdata() > np.median(scan.get_fdata()))
    assert is_marked(path)


@pytest.mark.parametrize("name", ["RGB.byte.tif", "goes.tif", "made_6_bands.tif", "cogeo.tif"])
def test_labels_and_polygons_keep_their_place(tmp_path, shared, name):
    source = shared / "inputs/geotiff" / name
    segmentation = striped(cecseg.read(source))
    paths = segmentation.save(tmp_path, write="labels,polygons")
    collection = json.loads(paths["polygons"].read_text())
    shapes = [(feature["geometry"], feature["properties"]["label"]) for feature in collection["features"]]
    with rasterio.open(source) as scene, rasterio.open(paths["labels"]) as written:
        assert (written.crs, written.transform, written.nodata) == (scene.crs, scene.transform, 0)
        assert np.array_equal(written.read(1), segmentation.labels)
        assert rasterio.CRS.from_user_input(collection["crs"]["properties"]["name"]) == scene.crs
        assert np.array_equal(rasterize(shapes, scene.shape, transform=scene.transform), segmentation.labels)


@pytest.mark.parametrize("transform", [None, (0.8, 0.6, 1e5 / 3, 0.6, -0.8, 7.1)])
def test_polygons_are_valid_and_tile_the_picture(tmp_path, transform):
    labels = np.random.default_rng(0).choice(4, (30, 40), p=[0.1, 0.6, 0.2, 0.1])
    place = transform and Georeference(transform, "EPSG:32618")
    path = labelled(labels, georeference=place).save(tmp_path, write="polygons")["polygons"]
    shapes = [shapely.geometry.shape(each["geometry"]) for each in json.loads(path.read_text())["features"]]
    assert all(shape.is_valid and shape.geom_type == "MultiPolygon" for shape in shapes)
    assert any(part.interiors for part in shapes[0].geoms)
    assert [shape.area for shape in shapes] == pytest.approx(np.bincount(labels.ravel())[1:])
    assert shapely.union_all(shapes).area == pytest.approx(np.count_nonzero(labels))


@pytest.mark.parametrize(("spacing", "unit"), [((0.05, 25.4 / 300), "mm"), ((0.25, 1.0), None)])
def test_png_labels_keep_a_print_resolution_or_an_aspect(tmp_path, spacing, unit):
    path = labelled(counting(2, 3), spacing=spacing, unit=unit).save(tmp_path)["labels"]
    written = cecseg.read(path)
    assert (path.suffix, written.unit) == (".png", unit)
    assert written.spacing == pytest.approx(spacing, rel=1e-5)
    assert is_marked(path)


def test_polygons_of_a_volume_name_their_slice(tmp_path):
    path = labelled(counting(2, 1, 1), "ZYX").save(tmp_path, write="polygons")["polygons"]
    features = json.loads(path.read_text())["features"]
    assert [(each["properties"]["label"], each["geometry"]["plane"]["z"]) for each in features] == [
        (1, 0),
        (2, 1),
    ]


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX"])
def test_a_picture_with_no_valid_pixel_gives_every_output(tmp_path, axes):
    paths = labelled(np.zeros((2,) * len(axes), int), axes).save(tmp_path, write=EVERYTHING)
    assert sorted(tmp_path.iterdir()) == sorted(paths.values())
    assert len(paths["table"].read_text().splitlines()) == 1
    assert json.loads(paths["polygons"].read_text())["features"] == []


def test_outputs_have_the_overlays_colours_and_no_camera_tags(tmp_path):
    exif = Image.Exif()
    exif[0x010F] = "Camera maker"
    exif.get_ifd(0x8825)[1] = "N"
    Image.new("RGB", (9, 8), (200, 20, 20)).save(tmp_path / "photo.jpg", exif=exif)
    segmentation = striped(cecseg.read(tmp_path / "photo.jpg"))
    paths = segmentation.save(tmp_path, write="labels,overlay,mean")
    assert np.array_equal(Image.open(paths["overlay"]), segmentation.overlay())
    assert all(Image.open(path).info == {"Software": "cecseg"} for path in paths.values())


def test_save_does_not_overwrite_its_input(tmp_path):
    source = tmp_path / "a.overlay.png"
    source.write_bytes(b"mine")
    with pytest.raises(cecseg.InputError, match="is the input"):
        labelled(counting(2, 2), path=source).save(tmp_path, name="a")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"mine"]


def test_names_and_units_stay_text_in_tables(tmp_path):
    write_summary(
        tmp_path / "summary.csv", {"=1+1.png": {2: 1.0}, 'zdjęcie, "a".png': {1: 0.25, 2: 0.75}}, [1]
    )
    assert list(csv.reader((tmp_path / "summary.csv").read_text("utf-8").splitlines())) == [
        ["input", "class_1", "class_2"],
        ["'=1+1.png", "0.0", "1.0"],
        ['zdjęcie, "a".png', "0.25", "0.75"],
    ]
    picture = replace(labelled(counting(1, 1)).picture, spacing=(1, 1), unit="@x", pixels=np.array([[-3]]))
    (row,) = csv.DictReader(striped(picture).save(tmp_path, write="table")["table"].read_text().splitlines())
    assert (row["unit"], row["mean"]) == ("'@x^2", "-3.0")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    target = tmp_path / "a.csv"
    target.write_text("old")
    with pytest.raises(cecseg.InputError, match=r"a\.csv: No space"), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_abandoning_removes_unfinished_files(tmp_path):
    script = """
import os, sys
from cecseg.io.atomic import abandon_writes, atomic_path
with atomic_path(sys.argv[1]) as path:
    path.write_text("half")
    abandon_writes()
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], check=True)
    assert not list(tmp_path.iterdir())
