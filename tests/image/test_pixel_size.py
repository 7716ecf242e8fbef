"""Pixel sizes on the ground, doubts about them, and their limits."""

import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import cecseg
from cecseg.image.picture import MAX_ASPECT, as_picture
from cecseg.image.pixel_size import pixel_size, proportions
from cecseg.image.units import in_pixels

rasterio = pytest.importorskip("rasterio")
DEGREES = (1e-4, 0, 5, 0, -1e-4, 52.015)


@pytest.fixture
def scene(tmp_path):
    def make(crs, transform, shape=(300, 300)):
        path = tmp_path / "scene.tif"
        with rasterio.open(
            path, "w", "GTiff", *shape[::-1], 1, crs, rasterio.Affine(*transform), "uint8"
        ) as file:
            file.write(np.ones(shape, np.uint8), 1)
        return cecseg.read(path)

    return make


@pytest.mark.parametrize(
    ("crs", "transform", "sides"),
    [
        ("EPSG:4326", DEGREES, (11.127, 6.868)),
        ("+proj=longlat +a=6378100 +b=6356700", DEGREES, (11.127, 6.868)),  # without a code
        ("EPSG:4807", (1e-4, 0, 5, 0, -1e-4, 52 / 0.9 + 0.015), (0.9 * 11.127, 0.9 * 6.868)),  # in grads
        ("EPSG:3857", (10, 0, 556597, 0, -10, 6801625), (6.154, 6.169)),
    ],
)
def test_sizes_are_those_on_the_ground(scene, crs, transform, sides):
    picture = scene(crs, transform)
    size = pickle.loads(pickle.dumps(pixel_size(picture)))
    assert size.unit == "m"
    assert size.sides == pytest.approx(sides, rel=1e-3)
    assert in_pixels("min_size", "1ha", picture, size=True) == pytest.approx(1e4 / np.prod(sides), rel=1e-3)
    assert in_pixels("diameter", "300m", picture) == pytest.approx(300 / min(sides), rel=1e-3)
    assert np.divide(*proportions(picture)) == pytest.approx(sides[0] / sides[1], rel=3e-3)


def test_the_pixels_of_a_world_map_add_up_to_the_globe(scene):
    size = pixel_size(scene("EPSG:4326", (0.5, 0, -180, 0, -0.5, 90), (360, 720)))
    assert size.volume_at(*np.indices((360, 720))).sum() == pytest.approx(510_065_622e6, rel=2e-4)
    assert size.sides_at([179.5, 59.5], [0, 0])[:, 1] == pytest.approx([55_660, 27_900], rel=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:27700"])
def test_a_map_that_is_true_to_scale_keeps_its_numbers(scene, crs):
    size = pixel_size(scene(crs, (10, 0, 437000, 0, -10, 576400)))
    assert (size.sides, size.volume, size.varies) == ((10, 10), 100, False)
    assert pixel_size(scene(crs, (10, 5, 437000, 0, -10, 576400))).volume == pytest.approx(100)  # sheared


def test_corners_beside_the_globe_have_a_size(scene):
    size = pixel_size(scene("+proj=ortho +lat_0=0 +lon_0=0 +R=6371000", (5e4, 0, -75e5, 0, -5e4, 75e5)))
    assert size.sides == pytest.approx((5e4, 5e4), rel=1e-3)
    assert np.isfinite(size.volume_at([0, 299], [0, 299])).all()


def test_a_given_spacing_replaces_the_map(scene):
    picture = as_picture(scene("EPSG:4326", DEGREES), spacing=2, unit="km")
    assert (pixel_size(picture).volume, proportions(picture)) == (4, (2, 2))


def test_without_pyproj_the_sizes_are_doubted(scene, monkeypatch):
    picture = scene("EPSG:3857", (7, 0, 556597, 0, -7, 6801625))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert proportions(picture) == (7, 7)
    with pytest.warns(cecseg.CecsegWarning, match="'geo' extra"):
        assert pixel_size(picture).volume == 49


def test_a_size_that_rests_on_a_print_resolution_is_doubted(tmp_path):
    Image.new("L", (8, 8)).save(tmp_path / "scan.png", dpi=(254, 254))
    picture = cecseg.read(tmp_path / "scan.png")
    assert in_pixels("diameter", 5, picture) == 5
    with pytest.warns(cecseg.CecsegWarning, match=r"scan.png: .*print resolution, 254 dots"):
        assert in_pixels("diameter", "1mm", picture) == pytest.approx(10)


@pytest.mark.parametrize("spacing", [(1e-12, 1), (1, MAX_ASPECT + 1), 1e300, 1e-300, 10**400])
def test_an_absurd_spacing_is_refused(spacing):
    with pytest.raises(cecseg.InputError, match="spacing"):
        as_picture(np.zeros((4, 4)), spacing=spacing)


def test_a_file_s_absurd_proportions_are_limited():
    assert proportions(replace(as_picture(np.zeros((4, 4))), spacing=(1.0, 1e12))) == (1, MAX_ASPECT)


@pytest.mark.parametrize("value", [1e30, 10**400, "1e30", "1e300km2"])
def test_a_huge_size_is_refused(value):
    with pytest.raises(cecseg.InputError, match="at most 1,000,000,000,000 pixels"):
        in_pixels("min_size", value, as_picture(np.zeros((4, 4)), spacing=1, unit="nm"), size=True)
