"""Outline files as QuPath, QGIS and ImageJ save them, and our own coming back."""

import gzip
import json
import os
import sys
import zipfile

import dask.array as da
import numpy as np
import pyproj
import pytest
import rasterio
import roifile
import shapely
from pycocotools.coco import COCO
from rasterio.control import GroundControlPoint
from rasterio.features import rasterize
from roifile import ROI_TYPE, ImagejRoi

import cecseg
from cecseg.api.saving import Outputs, check_fit
from cecseg.errors import CecsegWarning, InputError
from cecseg.image.drawing import DrawnPlanes
from cecseg.image.memory import MemorySource
from cecseg.image.picture import Georeference, Picture
from cecseg.io import marks
from cecseg.io.outlines.reading import read_drawing
from cecseg.io.truths import LabelFolder, TruthFolder, read_truths
from cecseg.io.writers.polygons import write_polygons
from cecseg.io.writers.rois import write_rois
from cecseg.modes.classes import drawn
from cecseg.modes.solution import as_frames

UTM = Georeference((10, 0, 500_000, 0, -10, 5_800_000), "EPSG:32633")


def blank(shape=(40, 60), axes="YX", **known):
    return Picture(np.zeros(shape, np.uint8), np.ones(shape, bool), axes, **known)


def frames(labels, axes="YX"):
    return as_frames(labels, MemorySource(blank(labels.shape, axes)))


def speckled(shape):
    return np.random.default_rng(0).choice([0, 3, 4, 300], shape, p=[0.2, 0.6, 0.15, 0.05])


def feature(geometry, plane=None, **properties):
    extra = {"plane": plane} if plane else {}
    return {"type": "Feature", "geometry": geometry.__geo_interface__ | extra, "properties": properties}


def annotation(geometry, name=None, kind="annotation", plane=None):
    classified = {"classification": {"name": name, "color": [200, 0, 0]}} if name else {}
    return feature(geometry, plane, objectType=kind, **classified)


def saved(folder, *features, crs=None, name="drawn.geojson"):
    head = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    (folder / name).write_text(json.dumps({"type": "FeatureCollection", **head, "features": features}))
    return folder / name


def on_map(geometry):
    return shapely.transform(geometry, lambda points: points * (10, -10) + (500_000, 5_800_000))


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX"])
@pytest.mark.parametrize(("write", "name"), [(write_polygons, "a.geojson"), (write_rois, "a.zip")])
def test_our_outlines_come_back_as_the_same_labels(tmp_path, axes, write, name):
    labels = speckled((2, 3, 17, 20)[-len(axes) :])
    labels[..., :3, :3] = 9
    picture = blank(labels.shape, axes)
    write(tmp_path / name, picture, frames(labels, axes), names={3: "a/b é"})
    for role in ("objects", "truth"):
        assert np.array_equal(marks.read_map(tmp_path / name, picture, role), labels)
    assert marks.object_classes(tmp_path / name) == {3: "a/b é"}


@pytest.mark.parametrize(
    "place",
    [
        UTM,
        Georeference((0.8, 0.6, 1e5 / 3, 0.6, -0.8, 7.1)),
        Georeference((1e-6, 0, 13.4, 0, -1e-6, 52.5), "EPSG:4326"),
    ],
)
def test_our_polygons_come_back_from_the_map(tmp_path, place):
    labels, picture = speckled((40, 60)), blank(georeference=place)
    write_polygons(tmp_path / "a.geojson", picture, frames(labels))
    assert np.array_equal(marks.read_map(tmp_path / "a.geojson", picture, "objects"), labels)
    for one in json.loads((tmp_path / "a.geojson").read_text())["features"]:
        assert all(part.exterior.is_ccw for part in shapely.geometry.shape(one["geometry"]).geoms)


def test_our_polygons_come_back_through_control_points(tmp_path):
    corners = [(y, x) for y in (0, 20, 40) for x in (0, 30, 60)]
    points = [GroundControlPoint(y, x, 5e5 + 10 * x + y * y / 200, 5e6 - 10 * y) for y, x in corners]
    layout = {"width": 60, "height": 40, "count": 1, "dtype": "uint8"}
    with rasterio.open(tmp_path / "in.tif", "w", crs="EPSG:32633", gcps=points, **layout) as file:
        file.write(np.zeros((40, 60), np.uint8), 1)
    labels, picture = speckled((40, 60)), cecseg.read(tmp_path / "in.tif")
    write_polygons(tmp_path / "a.geojson", picture, frames(labels))
    assert np.array_equal(marks.read_map(tmp_path / "a.geojson", picture, "objects"), labels)


@pytest.mark.parametrize("kind", ["polygons", "rois"])
def test_no_outlines_come_back_as_no_objects(tmp_path, kind):
    path = cecseg.from_labels(blank(), np.zeros((40, 60), int)).save(tmp_path, write=kind)[kind]
    assert cecseg.from_labels(blank(), path).count == 0
    with pytest.raises(InputError, match="holds no outline"):
        cecseg.segment(blank(), mask=path)


def test_rois_beyond_sixteen_bits_come_back(tmp_path):
    labels = np.zeros((3, 70_000), np.int32)
    labels[1, 40_000:40_005], labels[:2, 66_000:69_000] = 1, 2
    write_rois(tmp_path / "a.zip", blank(labels.shape), frames(labels))
    assert np.array_equal(marks.read_map(tmp_path / "a.zip", blank(labels.shape), "objects"), labels)


def test_rois_have_their_slice_and_frame(tmp_path):
    labels = np.zeros((3, 4, 9, 9), np.int32)
    labels[2, 1, 2:5, 3:7] = 7
    write_rois(tmp_path / "a.zip", blank(labels.shape, "TZYX"), frames(labels, "TZYX"))
    [roi] = roifile.roiread(tmp_path / "a.zip")
    assert (roi.name, roi.z_position, roi.t_position, roi.roitype) == ("7 z2 t3", 2, 3, ROI_TYPE.TRACED)
    assert roi.coordinates().tolist() == [[3, 2], [7, 2], [7, 5], [3, 5]]


@pytest.mark.parametrize("seed", range(4))
def test_polygons_are_filled_as_gdal_fills_them_in_any_window(seed):
    rng = np.random.default_rng(seed)
    shapes = [shapely.Point(*rng.uniform(0, 50, 2)).buffer(rng.uniform(8, 20)) for _ in range(4)]
    shapes = np.array([one.difference(one.centroid.buffer(4)) for one in shapes])
    planes = DrawnPlanes((1, 40, 60), shapes, np.arange(1, 5), np.zeros(4, int))
    expected = rasterize(zip(shapes, range(1, 5), strict=True), (40, 60))
    assert np.array_equal(planes.array()[0], expected)
    for box in planes.windows((1, 7, 9)):
        assert np.array_equal(planes[box][0], expected[box[1:]])
        expected[box[1:]] = 0
    assert not expected.any()


def test_qupath_annotations_are_classes_as_seeds_and_objects_as_labels(tmp_path):
    ring = shapely.box(2, 2, 12, 12).difference(shapely.box(5, 5, 8, 8))
    path = saved(
        tmp_path,
        annotation(ring, "Tumor"),
        annotation(shapely.LineString([(20.5, 3.5), (29.5, 3.5)]), "Stroma"),
        annotation(shapely.MultiPoint([(40.2, 30.9), (0, 0)]), "Tumor"),
    )
    expected = np.zeros((40, 60), int)
    expected[2:12, 2:12], expected[5:8, 5:8], expected[3, 20:30] = 1, 0, 2
    expected[30, 40] = expected[0, 0] = 3
    assert np.array_equal(cecseg.from_labels(blank(), path).labels, expected)
    assert marks.object_classes(path) == {1: "Tumor", 2: "Stroma", 3: "Tumor"}
    assert marks.class_names(path) == {1: "Stroma", 2: "Tumor"}
    for role in ("seeds", "truth"):
        assert np.array_equal(marks.read_map(path, blank(), role), np.array([0, 2, 1, 2])[expected])
    names = marks.class_names(path, ["Tumor", "Fat"])
    assert names == {1: "Tumor", 2: "Fat", 3: "Stroma"}
    assert np.array_equal(marks.read_map(path, blank(), "seeds", names), np.array([0, 1, 3, 1])[expected])


def test_a_class_has_one_number_in_all_files(tmp_path):
    first = saved(tmp_path, annotation(shapely.box(0, 0, 5, 5), "b"), name="1.geojson")
    second = saved(tmp_path, annotation(shapely.box(0, 0, 5, 5), "a"), name="2.geojson")
    names = marks.class_names([first, None, second])
    assert [marks.read_map(path, blank(), "seeds", names).max() for path in (first, second)] == [2, 1]


def test_the_annotation_around_detections_is_no_object(tmp_path):
    cell = annotation(shapely.box(5, 5, 9, 9), "Positive", "cell")
    path = saved(tmp_path, annotation(shapely.box(0, 0, 30, 30)), cell, annotation(shapely.box(40, 0, 43, 3)))
    assert cecseg.from_labels(blank(), path).table()["area"].tolist() == [16, 9]
    with pytest.warns(CecsegWarning, match="2 of its 3 outlines have no class"):
        assert np.count_nonzero(marks.read_map(path, blank(), "seeds")) == 16


def test_qupath_leaves_out_the_first_plane_and_a_flat_mask_holds_for_all(tmp_path):
    square, volume = annotation(shapely.box(0, 0, 5, 5)), blank((3, 9, 9), "ZYX")
    path = saved(tmp_path, square)
    assert marks.read_map(path, volume, "objects").any(axis=(1, 2)).tolist() == [True, False, False]
    assert marks.read_map(path, volume, "mask").any(axis=(1, 2)).all()
    path = saved(tmp_path, square, annotation(shapely.box(0, 0, 5, 5), plane={"c": -1, "z": 2, "t": 0}))
    assert marks.read_map(path, volume, "mask").any(axis=(1, 2)).tolist() == [True, False, True]


def test_the_forms_in_which_qupath_exports(tmp_path):
    text = json.dumps([annotation(shapely.box(1, 1, 4, 3), "Tumor")])
    (tmp_path / "a.json").write_text(text, "utf-8-sig")
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(tmp_path / "a.geojson.zip", "w") as archive:
        archive.writestr("a.geojson", text)
    assert [marks.read_map(path, blank(), "mask").sum() for path in tmp_path.iterdir()] == [6, 6, 6]


@pytest.mark.parametrize("crs", ["urn:ogc:def:crs:EPSG::32633", pyproj.CRS(32633).to_wkt(), None])
@pytest.mark.parametrize("field", ["class", "Landcover", "name"])
def test_a_qgis_layer_lies_on_the_map(tmp_path, crs, field):
    areas = {"water": shapely.box(0, 0, 5, 4), "forest": shapely.box(10, 10, 20, 12)}
    layer = [feature(on_map(area), id=None, **{field: name}) for name, area in areas.items()]
    path = saved(tmp_path, *layer, crs=crs)
    seeds = marks.read_map(path, blank(georeference=UTM), "seeds")
    assert (seeds[:4, :5] == 2).all() and (seeds[10:12, 10:20] == 1).all() and np.count_nonzero(seeds) == 40
    assert marks.class_names(path) == {1: "forest", 2: "water"}


def test_pixels_serve_on_a_map_and_qgis_counts_rows_downwards(tmp_path):
    for area, picture in [((3, 2, 13, 12), blank(georeference=UTM)), ((3, -12, 13, -2), blank())]:
        mask = marks.read_map(saved(tmp_path, feature(shapely.box(*area))), picture, "mask")
        assert mask[2:12, 3:13].all() and mask.sum() == 100


@pytest.mark.parametrize(
    ("area", "crs", "place", "message"),
    [
        ((100, 100, 120, 120), None, None, "miss the picture: they span x 100 to 120"),
        ((7e5, 5e6, 8e5, 5.1e6), "EPSG:32633", UTM, "miss the picture.*500000 to 500600"),
        ((1.1, 1.1, 1.3, 1.3), None, None, "no pixel's centre"),
        ((5e5, 5.7e6, 6e5, 5.8e6), "EPSG:32632", UTM, "is in EPSG:32632, but the picture is in EPSG:32633"),
        ((15.001, 52.347, 15.005, 52.349), None, UTM, "is in EPSG:4326, but"),
        ((15, 32, 15.1, 32.1), "urn:ogc:def:crs:OGC:1.3:CRS84", None, "no place on a map"),
        ((15, -32.1, 15.1, -32), "urn:ogc:def:crs:OGC:1.3:CRS84", None, "no place on a map"),
        ((0, 0, 9, 9), "the moon", UTM, "the moon is unknown"),
    ],
)
def test_outlines_elsewhere_get_one_line(tmp_path, area, crs, place, message):
    path = saved(tmp_path, feature(shapely.box(*area)), crs=crs)
    with pytest.raises(InputError, match=rf"^\S*drawn.geojson: .*{message}[^\n]*$"):
        cecseg.from_labels(blank(georeference=place), path)


def test_outlines_partly_outside_are_counted_in_a_warning(tmp_path):
    line = shapely.LineString([(-1e12, 3.5), (1e12, 3.5)])
    path = saved(tmp_path, feature(line), feature(shapely.box(90, 0, 99, 9)))
    with pytest.warns(CecsegWarning, match="1 of its 2 outlines lie outside"):
        assert marks.read_map(path, blank(), "mask").sum(axis=1)[3] == 60


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.geojson", b'{"type": "FeatureCollection", "features": [{"type": "Fea'),
        ("a.geojson", b'{"type": "Polygon", "coordinates": [[1, 2]]}'),
        ("a.geojson", b'{"type": "Point", "coordinates": [Infinity, 2]}'),
        ("a.geojson.gz", b"plain"),
        ("a.json", b'{"images": []}'),
        ("a.json", b"7"),
        ("a.roi", b"Iout"),
        ("a.roi", ImagejRoi.frompoints(np.ones((99, 2), int)).tobytes()[:100]),
        ("a.zip", b"PK"),
        ("missing.zip", None),
    ],
)
def test_damaged_files_get_one_line(tmp_path, name, content):
    if content:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=rf"^[^\n]*{name}: [^\n]+$"):
        cecseg.from_labels(blank(), tmp_path / name)


def test_imagej_names_groups_and_positions(tmp_path):
    def square(at, **fields):
        return ImagejRoi(roitype=ROI_TYPE.RECT, left=at, top=0, right=at + 2, bottom=2, **fields)

    named = [square(0, name="pore"), square(3, name="grain", position=2), square(6, name="pore-1")]
    roifile.roiwrite(tmp_path / "named.zip", named)
    seeds = marks.read_map(tmp_path / "named.zip", blank((2, 9, 9), "TYX"), "seeds")
    assert seeds[:, 0, ::3].tolist() == [[2, 0, 2], [0, 1, 0]]
    assert marks.class_names(tmp_path / "named.zip") == {1: "grain", 2: "pore"}
    grouped = [square(3 * at, name=f"0001-000{at}", group=group) for at, group in enumerate([5, 2, 5])]
    roifile.roiwrite(tmp_path / "grouped.zip", grouped)
    assert marks.read_map(tmp_path / "grouped.zip", blank(), "seeds")[0, :9:3].tolist() == [5, 2, 5]
    assert marks.read_map(tmp_path / "grouped.zip", blank(), "objects")[0, :9:3].tolist() == [1, 2, 3]


def test_folders_pair_outlines_with_pictures_but_prefer_label_maps(tmp_path):
    for name in ["a.png", "b.png", "c.png", "t/a.geojson", "t/b.rois.zip", "t/c.png", "t/c.regions.geojson"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    for picture, found in {"a.png": "a.geojson", "b.png": "b.rois.zip", "c.png": "c.png"}.items():
        assert TruthFolder(tmp_path / "t", tmp_path).of(tmp_path / picture) == [tmp_path / "t" / found]
        assert LabelFolder(tmp_path / "t", tmp_path).of(tmp_path / picture) == tmp_path / "t" / found


def test_a_label_geotiff_has_colours_and_places_a_truth(tmp_path):
    layout = {"width": 60, "height": 40, "count": 1, "dtype": "uint8", "crs": UTM.crs}
    with rasterio.open(tmp_path / "in.tif", "w", transform=rasterio.Affine(*UTM.transform), **layout) as file:
        file.write(np.zeros((40, 60), np.uint8), 1)
    for labels in (speckled((40, 60)), speckled((40, 60)) % 7):
        paths = cecseg.from_labels(tmp_path / "in.tif", labels).save(tmp_path, write="labels,polygons")
        with rasterio.open(paths["labels"]) as written:
            assert written.colorinterp == (rasterio.enums.ColorInterp.palette,)
            assert written.colormap(1)[3] == (0x22, 0xB8, 0x4B, 255)
            assert written.colormap(1)[0][3] == 0
        assert np.array_equal(cecseg.read(paths["labels"]).pixels, labels)
        assert np.array_equal(read_truths(paths["polygons"], paths["labels"])[0].labels, labels)


def test_tiles_take_a_drawn_mask_and_give_the_polygons_of_memory(tmp_path):
    image = np.kron(np.random.default_rng(0).integers(2, size=(8, 10)), np.full((12, 12), 200, np.uint8))
    mask = saved(tmp_path, feature(shapely.Point(60, 50).buffer(45)))
    tiled = cecseg.segment(da.from_array(image, chunks=40), mode="classes", n_segments=2, mask=mask, tile=40)
    labels = tiled.labels.compute()
    assert np.array_equal(labels > 0, read_drawing(mask, blank(image.shape), "mask")[0].array()[0])
    for kind, path in tiled.save(tmp_path, name="tiled", write="polygons,rois").items():
        whole = cecseg.from_labels(image, labels).save(tmp_path, write=kind, measures=())[kind]
        assert path.read_bytes() == whole.read_bytes()


def test_classes_reach_qupath_qgis_and_coco_and_outlines_are_simplified(tmp_path):
    labels = 1 + (np.hypot(*np.indices((100, 100)) - 50) < 40)
    found = cecseg.from_labels(np.zeros((100, 100)), labels, spacing=(0.5, 0.5), unit="um")
    found.class_names = {1: "resin", 2: "quartz"}
    outputs = Outputs(found, simplify="1um")
    outputs.write(paths := outputs.paths(tmp_path, "a", ["polygons", "coco", "rois"]))
    _, disc = json.loads(paths["polygons"].read_text())["features"]
    assert disc["properties"]["class_name"] == disc["properties"]["classification"]["name"] == "quartz"
    assert 8 < len(disc["geometry"]["coordinates"][0]) < 20
    assert marks.class_names(paths["polygons"]) == marks.class_names(paths["rois"]) == found.class_names
    coco = COCO(paths["coco"])
    assert coco.cats[coco.anns[2]["category_id"]]["name"] == "quartz"
    assert coco.anns[2]["segmentation"] == [np.ravel(disc["geometry"]["coordinates"][0][:-1]).tolist()]
    assert "counts" in coco.anns[1]["segmentation"]


def test_drawn_areas_teach_in_tiles_from_their_own_windows(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    truth = np.kron(rng.integers(1, 3, size=(2, 12)), np.ones((60, 100), int))
    truth[:60, 600:700], truth[60:, 600:700] = 1, 2
    image = rng.normal(60.0 * truth, 8).astype(np.float32)
    areas = {"a": shapely.box(610, 10, 690, 50), "b": shapely.box(610, 70, 690, 110)}
    stray = annotation(shapely.Point(605.5, 5.5), "b")
    path = saved(tmp_path, stray, *(annotation(area, name) for name, area in areas.items()))
    unguided, windows = cecseg.segment(image, mode="classes", n_segments=2, tile=500), []
    rows_of = drawn.rows_of
    monkeypatch.setattr(drawn, "rows_of", lambda *given: windows.append(given[0].box) or rows_of(*given))
    found = unguided.guide(path)
    [(_, _, columns)] = windows
    assert 256 < columns.start <= 512
    labels = found.labels.compute()
    assert np.mean(labels == truth) > 0.995
    assert (labels[5, 605], found.confidence[5, 605].compute()) == (2, 1)


def test_a_series_without_channels_is_a_plain_stack_to_imagej(tmp_path):
    labels = np.zeros((3, 9, 9), np.int32)
    labels[2, :2, :2] = 1
    write_rois(tmp_path / "a.zip", blank(labels.shape, "TYX"), frames(labels, "TYX"))
    [roi] = roifile.roiread(tmp_path / "a.zip")
    assert (roi.position, roi.z_position, roi.t_position) == (3, 0, 0)


def test_a_composite_roi_has_all_its_parts_in_any_window(tmp_path):
    labels = speckled((40, 60))
    write_rois(tmp_path / "a.zip", blank(), frames(labels))
    [planes] = read_drawing(tmp_path / "a.zip", blank(), "objects")
    boxes = planes.windows((1, 20, 20))
    assert len(boxes) == 6
    assert all(np.array_equal(planes[box][0], labels[box[1:]]) for box in boxes)


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ([{"class": 0}, {"class": 1}, {"class": 0}], [1, 2, 1]),
        ([{"class_id": 7, "id": 1}, {"class_id": "2", "id": 2}, {"class_id": 7, "id": 3}], [7, 2, 7]),
        ([{"id": 2}, {"id": 1}, {"id": 2}], [2, 1, 2]),
        ([{"DN": 4}, {"DN": 0}, {"DN": 9}], [4, 0, 9]),
        ([{"label": "b", "note": "x"}, {"label": "a"}, {"label": "b"}], [2, 1, 2]),
        ([{"label": 5, "class_name": "b"}, {"label": 3}, {"class_name": "b"}], [5, 3, 5]),
        ([{}, {}, {}], [1, 2, 3]),
    ],
)
def test_the_attributes_that_number_classes(tmp_path, properties, expected):
    path = saved(tmp_path, *(feature(shapely.box(x, 0, x + 1, 1), **one) for x, one in enumerate(properties)))
    assert marks.read_map(path, blank(), "seeds")[0, :3].tolist() == expected


def test_a_missing_extra_is_reported_before_the_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    scan = MemorySource(blank((5, 5, 5), "ZYX", affine=np.eye(4)))
    check_fit(scan, ["overlay", "rois", "polygons"])
    with pytest.raises(InputError, match=r"needs the '.*' extra"):
        check_fit(scan, ["labels"])
    with pytest.raises(InputError, match="simplify is 2um, but the size of a pixel"):
        check_fit(scan, ["polygons"], simplify="2um")


def test_outlines_that_were_corrected_win_over_our_labels(tmp_path):
    paths = cecseg.from_labels(blank(), speckled((40, 60))).save(tmp_path, name="a", write="labels,polygons")
    later = paths["labels"].stat().st_mtime + 60
    os.utime(paths["polygons"], (later, later))
    assert LabelFolder(tmp_path, tmp_path).of(tmp_path / "a.png") == paths["labels"]
    saved(tmp_path, feature(shapely.box(0, 0, 5, 5)), name=paths["polygons"].name)
    os.utime(paths["polygons"], (later, later))
    assert LabelFolder(tmp_path, tmp_path).of(tmp_path / "a.png") == paths["polygons"]
