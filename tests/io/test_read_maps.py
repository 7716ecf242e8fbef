"""GeoTIFFs as GDAL writes them: gaps, control points, units and the names of bands."""

import sys

import numpy as np
import pytest
import tifffile

from cecseg.image.units import in_pixels
from cecseg.io.reading import read
from tests.io.both_ways import read_both_ways

rasterio = pytest.importorskip("rasterio")

BANDS = np.random.default_rng(0).integers(1, 250, (4, 45, 70))
TILES = {"tiled": True, "blockxsize": 32, "blockysize": 16}


def write(path, bands, descriptions=(), **options):
    options = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)} | options
    with rasterio.open(
        path / "a.tif", "w", "GTiff", 70, 45, len(bands), dtype=bands.dtype, **options
    ) as file:
        for band, text in enumerate(descriptions, 1):
            file.set_band_description(band, text)
        file.write(bands)
    return path / "a.tif"


@pytest.mark.parametrize("compress", ["LERC", "LERC_DEFLATE", "LERC_ZSTD"])
@pytest.mark.parametrize("layout", [{"blockysize": 11}, TILES, TILES | {"interleave": "band"}])
@pytest.mark.parametrize(("count", "gaps_differ"), [(1, False), (3, False), (3, True)])
def test_lerc_keeps_its_gaps(tmp_path, compress, layout, count, gaps_differ):
    bands = BANDS[:count].astype("f4")
    bands[:, :18, :40] = bands[:, 44, 3] = np.nan
    if gaps_differ:
        if not rasterio.env.GDALVersion.runtime().at_least("3.10"):
            pytest.skip("older GDAL cannot write a gap in one band alone")
        bands[1, 30:35, 50:] = np.nan
    picture = read_both_ways(write(tmp_path, bands, compress=compress, nodata=np.nan, **layout))
    np.testing.assert_array_equal(picture.valid, ~np.isnan(bands).any(axis=0))
    np.testing.assert_array_equal(np.atleast_3d(picture.pixels), np.moveaxis(bands, 0, -1))


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("layout", [{}, TILES])
def test_lerc_keeps_alpha_in_its_mask(tmp_path, count, layout):
    bands = BANDS[:count].astype("u1")
    bands[-1] = 255
    bands[-1, :18, :40] = 0
    picture = read_both_ways(write(tmp_path, bands, compress="LERC", alpha="YES", **layout))
    np.testing.assert_array_equal(picture.valid, bands[-1] > 0)
    np.testing.assert_array_equal(np.atleast_3d(picture.pixels)[18:], np.moveaxis(bands[:-1, 18:], 0, -1))


def test_lerc_masks_integers(tmp_path):
    values, shown = BANDS[0].astype("i2"), BANDS[1] > 50
    tifffile.imwrite(tmp_path / "a.tif", values, compression="lerc", compressionargs={"masks": shown})
    picture = read_both_ways(tmp_path / "a.tif")
    np.testing.assert_array_equal(picture.valid, shown)
    np.testing.assert_array_equal(picture.pixels[shown], values[shown])


@pytest.mark.parametrize(
    ("dtype", "count", "nodata"), [("i2", 2, -9999), ("f4", 3, -9999), ("u2", 3, 0), ("u1", 2, 255)]
)
def test_nodata_in_one_band_leaves_the_pixel_out(tmp_path, dtype, count, nodata):
    bands = BANDS[:count].astype(dtype)
    bands[1, :, :6] = nodata
    np.testing.assert_array_equal(
        read_both_ways(write(tmp_path, bands, nodata=nodata)).valid, bands[1] != nodata
    )


def test_a_pure_colour_is_not_nodata(tmp_path):
    bands = BANDS[:3].astype("u1")
    bands[1:, :, :6] = bands[:, :4] = 0
    np.testing.assert_array_equal(read_both_ways(write(tmp_path, bands, nodata=0)).valid, bands[0] > 0)


@pytest.mark.parametrize(("bend", "rows"), [(0, (0, 20, 45)), (50, (0, 20, 45)), (0, (0,))])
def test_control_points_give_a_transform_only_if_it_fits_them(tmp_path, bend, rows):
    from rasterio.control import GroundControlPoint

    place = rasterio.Affine(6, 8, 5e5, 8, -6, 5e6)
    points = [
        GroundControlPoint(r, c, 5e5 + 6 * c + 8 * r, 5e6 + 8 * c - 6 * r) for r in rows for c in (0, 30, 70)
    ]
    points[1].x += bend
    picture = read_both_ways(write(tmp_path, BANDS[:1].astype("u1"), transform=None, gcps=points))
    assert picture.georeference.crs == "EPSG:32633"
    assert 33922 in [tag[0] for tag in picture.georeference.tags]
    if bend or len(rows) == 1:
        assert (picture.georeference.transform, picture.spacing) == (None, None)
    else:
        assert picture.georeference.transform == pytest.approx(place[:6], abs=1e-6)
        assert (picture.spacing, picture.unit) == (pytest.approx((10, 10)), "m")


@pytest.mark.parametrize(
    ("crs", "corner", "unit", "metres"),
    [
        ("EPSG:32633", (5e5, 5e6), "m", 1),
        ("EPSG:32633+5773", (5e5, 5e6), "m", 1),
        ("EPSG:27700+5701", (4e5, 3e5), "m", 1),
        ("EPSG:2263", (1e6, 2e5), "ft", 1200 / 3937),
        ("EPSG:2263+6360", (1e6, 2e5), "ft", 1200 / 3937),
        ("EPSG:24378", (27e5, 9e5), "m", 1),
        ("EPSG:24370", (23e5, 26e5), "m", 0.914398531),
        ("+proj=laea +lat_0=50 +lon_0=12 +ellps=GRS80 +units=km", (0, 0), "km", 1000),
    ],
)
def test_a_hectare_on_a_projected_map(tmp_path, crs, corner, unit, metres):
    """Each corner lies where its system is meant for, and so is true to scale."""
    transform = rasterio.Affine(10, 0, corner[0], 0, -10, corner[1])
    picture = read(write(tmp_path, BANDS[:1].astype("u1"), crs=crs, transform=transform))
    assert (picture.unit, picture.spacing_source) == (unit, "the GeoTIFF transform")
    assert in_pixels("min_size", "1ha", picture, size=True) == pytest.approx(100 / metres**2, rel=1e-7)


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:32633+5773", "m"), ("EPSG:2263+6360", None)])
def test_an_implied_unit_without_rasterio(tmp_path, monkeypatch, crs, unit):
    path = write(tmp_path, BANDS[:1].astype("u1"), crs=crs)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert read(path).unit == unit


def test_band_descriptions_are_channel_names(tmp_path):
    path = write(tmp_path, BANDS[:3].astype("u2"), ["red & <edge>", "", "SWIR 1.6 µm"])
    assert read_both_ways(path).channel_names == ("red & <edge>", "channel1", "SWIR 1.6 µm")
    with rasterio.open(write(tmp_path, BANDS[:3].astype("u2"), ["B2", "B3", "B4"]), "r+") as file:
        file.colorinterp = [rasterio.enums.ColorInterp[name] for name in ("blue", "green", "red")]
    assert read(path).channel_names == ("B4", "B3", "B2")
    assert read(write(tmp_path, BANDS[:3].astype("u2"))).channel_names is None
