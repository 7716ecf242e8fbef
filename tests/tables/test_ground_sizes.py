import numpy as np
import pytest
import rasterio
import tifffile

import cecseg


def geotiff(path, pixels, crs, transform):
    height, width = pixels.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, rasterio.Affine(*transform), "uint8"
    ) as file:
        file.write(pixels.astype(np.uint8), 1)
    return path


def test_a_world_map_has_the_earths_area_and_shapes_follow_the_latitude(tmp_path):
    labels = np.ones((360, 720), int)
    labels[178:182, 10:14], labels[58:62, 10:18] = 2, 3  # squares on the ground, at 0 and 60 degrees north
    path = geotiff(tmp_path / "world.tif", labels, "EPSG:4326", (0.5, 0, -180, 0, -0.5, 90))
    table = cecseg.from_labels(path, labels).table()
    assert (table["unit"][0], table["length_unit"][0]) == ("m^2", "m")
    assert table["physical_area"].sum() == pytest.approx(510_065_622e6, rel=1e-3)
    assert table["physical_area"][1:] == pytest.approx(222e3**2, rel=0.02)
    assert table["feret_min"][1:] == pytest.approx(222e3, rel=0.02)
    assert table["aspect"][1:] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("tile", [None, 32])
def test_web_mercator_is_measured_on_the_ground(tmp_path, tile):
    pixels = np.kron([[50, 200]], np.ones((60, 40)))
    path = geotiff(tmp_path / "map.tif", pixels, "EPSG:3857", (10, 0, 556597, 0, -10, 6801625))
    table = cecseg.segment(path, mode="classes", n_segments=2, tile=tile).table()
    assert table["physical_area"] == pytest.approx(2400 * 6.16**2, rel=0.005)


def test_a_table_warns_of_a_print_resolution(tmp_path):
    labels = np.pad(np.ones((4, 4), np.uint8), 600)
    tifffile.imwrite(tmp_path / "scan.tif", labels, resolution=(1200, 1200), resolutionunit="INCH")
    with pytest.warns(cecseg.CecsegWarning, match="print resolution"):
        cecseg.from_labels(tmp_path / "scan.tif", labels).table()
