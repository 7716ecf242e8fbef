"""A folder or a list of files as one picture."""

import gc
import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image

import cecseg
from cecseg.errors import InputError
from cecseg.io import stacks
from cecseg.io.formats.decoded import Request
from cecseg.io.stacks import open_joined, open_stack, stack_files

PLANES = np.random.default_rng(0).integers(1, 256, (12, 20, 24), np.uint8)
REQUEST = Request(10**9)


def write(folder, ending=".tif", planes=PLANES):
    paths = [folder / f"scan_z{number}{ending}" for number in range(len(planes))]
    for path, plane in zip(paths, planes, strict=True):
        Image.fromarray(plane).save(path)
    return paths


def band(path, values, nodata=None, east=5e5, crs="EPSG:32633"):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": crs, "transform": rasterio.Affine(10, 0, east, 0, -10, 5e6)}
    with rasterio.open(path, "w", "GTiff", 24, 20, 1, dtype=values.dtype, nodata=nodata, **place) as file:
        file.write(values, 1)


@pytest.mark.parametrize("ending", [".tif", ".png"])
@pytest.mark.parametrize(("stack", "axes"), [("z", "ZYX"), ("t", "TYX"), ("channels", "YXC")])
def test_files_are_joined_in_natural_order(tmp_path, ending, stack, axes):
    paths = write(tmp_path, ending)
    expected = np.moveaxis(PLANES, 0, -1) if stack == "channels" else PLANES
    for source, name in ((tmp_path, tmp_path), (iter(sorted(map(str, paths))), tmp_path / "scan_z_stack")):
        picture = cecseg.read(source, stack=stack)
        assert (picture.axes, picture.path, picture.rgb) == (axes, name, False)
        np.testing.assert_array_equal(picture.pixels, expected)

    stream = pickle.loads(pickle.dumps(open_stack(tmp_path, REQUEST, stack)))
    assert stream.sizes == dict(zip(axes, expected.shape, strict=True))
    where = {axis: slice(3, 11) for axis in axes if axis != "C"}
    np.testing.assert_array_equal(stream.read(where).pixels, expected[*where.values()])


def test_a_folder_gives_its_pictures_but_not_our_outputs(tmp_path):
    paths = write(tmp_path, ".png", PLANES[:3])
    cecseg.segment(paths[0], mode="plain").save(tmp_path)
    (tmp_path / "._scan_z0.png").write_bytes(paths[0].read_bytes())
    (tmp_path / "notes.txt").write_text("three slices")
    assert stack_files(tmp_path) == stack_files(list(tmp_path.glob("scan*.png"))) == paths
    paths[1].write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"scan_z1\.png: it is not a picture"):
        cecseg.read(tmp_path, stack="z")


def test_bands_keep_their_place_their_nodata_and_their_names(tmp_path):
    red, heat = PLANES[0].copy(), PLANES[1].astype(np.int16) - 300
    red[0], heat[:, 0] = 0, -9999
    band(tmp_path / "LC08_2020_B4.tif", red, 0)
    band(tmp_path / "LC08_2020_B10.tif", heat, -9999)
    stream = open_stack(tmp_path, REQUEST, "channels")
    for picture in (cecseg.read(tmp_path, stack="channels"), stream.read({})):
        assert (picture.channel_names, picture.spacing, picture.unit) == (("B4", "B10"), (10, 10), "m")
        assert picture.georeference.transform == (10, 0, 5e5, 0, -10, 5e6)
        np.testing.assert_array_equal(picture.valid, (red != 0) & (heat != -9999))
        np.testing.assert_array_equal(picture.pixels, np.dstack([red, heat]))


def test_each_date_keeps_its_own_nodata(tmp_path):
    for date in range(2):
        band(tmp_path / f"{date}.tif", PLANES[date], PLANES[date, 0, 0])
    np.testing.assert_array_equal(cecseg.read(tmp_path, stack="t").valid, PLANES[:2] != PLANES[:2, :1, :1])


def test_colour_and_volumes_are_joined_too(tmp_path):
    Image.fromarray(np.dstack(PLANES[:3])).save(tmp_path / "a.png")
    Image.fromarray(PLANES[3]).save(tmp_path / "nir.png")
    assert cecseg.read(tmp_path, stack="channels").channel_names == ("a red", "a green", "a blue", "nir")
    assert cecseg.read([tmp_path / "a.png"] * 2, stack="t").rgb
    paths = [tmp_path / f"part{number}.tif" for number in range(2)]
    for path, volume in zip(paths, PLANES.reshape(2, 6, 20, 24), strict=True):
        tifffile.imwrite(path, volume, imagej=True, metadata={"axes": "ZYX"})
    assert cecseg.read(paths, stack="t").pixels.shape == (2, 6, 20, 24)
    window = open_stack(paths, REQUEST, "z").read({"Z": slice(5, 9)})
    np.testing.assert_array_equal(window.pixels, PLANES[5:9])


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (PLANES[0].astype(np.uint16), {}, "one channel of uint16, not one channel of uint8"),
        (PLANES[0], {"east": 5e5 + 5}, "same grid"),
        (PLANES[0], {"crs": "EPSG:32634"}, "same map"),
    ],
)
def test_maps_that_do_not_fit(tmp_path, values, options, cause):
    band(tmp_path / "a.tif", PLANES[0])
    band(tmp_path / "b.tif", values, **options)
    with pytest.raises(InputError, match=rf"b\.tif does not fit in a stack with a\.tif: .*{cause}"):
        open_stack(tmp_path, REQUEST, "t")


def test_slices_that_do_not_fit(tmp_path):
    paths = write(tmp_path, ".png", [PLANES[0], PLANES[1, :10]])
    for attempt in (
        lambda: cecseg.read(tmp_path, stack="z"),
        lambda: open_stack(tmp_path, REQUEST, "z").read({}),
    ):
        with pytest.raises(InputError, match=r"scan_z1\.png .* 10 x 24 pixels, not 20 x 24 pixels"):
            attempt()
    for path, dots in zip(paths, (254, 508), strict=True):
        Image.fromarray(PLANES[0]).save(path, dpi=(dots, dots))
    with pytest.raises(InputError, match=r"measure 0\.05 x 0\.05 mm, not 0\.1 x 0\.1 mm"):
        cecseg.read(tmp_path, stack="z")


def test_bad_requests(tmp_path):
    with pytest.raises(InputError, match="no picture in this folder"):
        cecseg.read(tmp_path, stack="z")
    paths = write(tmp_path)
    paths[-1].write_bytes(b"never reached")
    for source, options, cause in [
        (paths, {}, "set stack"),
        (paths, {"stack": "y"}, "--stack"),
        ([], {"stack": "z"}, "empty"),
        (list(PLANES), {"stack": "z"}, "not of arrays"),
        (paths, {"stack": "z", "max_pixels": PLANES.size - 1}, "--max-pixels"),
    ]:
        with pytest.raises(InputError, match=cause):
            cecseg.read(source, **options)


def test_a_file_that_cannot_be_streamed_is_decoded_once(tmp_path, monkeypatch):
    write(tmp_path, ".png")
    stream, decoded, open_file = (
        open_stack(tmp_path, Request(10**9, data_bar=False), "z"),
        [],
        stacks.open_file,
    )
    monkeypatch.setattr(stacks, "open_file", lambda *given: decoded.append(given) or open_file(*given))
    for row in range(0, 20, 5):
        window = stream.read({"Y": slice(row, row + 5)})
        np.testing.assert_array_equal(window.pixels, PLANES[:, row : row + 5])
    assert len(decoded) == len(PLANES)
    store = stream.stream.store
    del stream
    gc.collect()
    assert not store.exists()


def test_a_data_bar_is_found_once_for_all_slices(tmp_path):
    text = "[Image]\r\nResolutionX=24\r\nResolutionY=16\r\n[PrivateFei]\r\nDatabarHeight=4\r\n"
    for number, plane in enumerate(PLANES[:3]):
        tifffile.imwrite(
            tmp_path / f"{number}.tif", plane, metadata=None, extratags=[(34682, "s", 0, text, True)]
        )
    with pytest.warns(cecseg.CecsegWarning, match="rows 16 to 19") as caught:
        picture = cecseg.read(tmp_path, stack="z")
        stream = open_stack(tmp_path, REQUEST, "z").for_tiles()
    assert len(caught) == 2
    for valid in (picture.valid, stream.read({"Z": slice(0, 3)}).valid):
        assert valid[:, :16].all() and not valid[:, 16:].any()


@pytest.mark.parametrize("ending", [".png", ".tif"])
def test_files_that_fill_a_grid(tmp_path, ending):
    values = np.random.default_rng(0).integers(0, 256, (2, 3, 2, 20, 24), np.uint8)  # T, Z, C, Y, X
    files = [tmp_path / f"{99 - number}{ending}" for number in range(12)]
    for number, (path, plane) in enumerate(zip(files, values.reshape(-1, 20, 24), strict=True)):
        Image.fromarray(np.dstack([0 * plane, plane, 0 * plane]) if number % 2 else plane).save(path)
    stream = open_joined(files, {"T": 2, "Z": 3, "C": 2}, REQUEST, tmp_path / "A1", ("DAPI", "GFP"))
    picture, expected = stream.whole(), np.moveaxis(values, 2, -1)
    assert (picture.axes, picture.channel_names, picture.path.name) == ("TZYXC", ("DAPI", "GFP"), "A1")
    np.testing.assert_array_equal(picture.pixels, expected)
    part = pickle.loads(pickle.dumps(stream.for_tiles())).read({"Z": slice(1, 3), "Y": slice(2, 9)})
    np.testing.assert_array_equal(part.pixels, expected[:, 1:3, 2:9])
    flat = open_joined(files[:2], {"C": 2}, REQUEST, tmp_path / "A1", ("DAPI", "GFP"))
    np.testing.assert_array_equal(flat.read({"X": slice(3, 8)}).pixels, expected[0, 0, :, 3:8])


def test_a_named_file_in_true_colour_keeps_its_colours(tmp_path):
    Image.fromarray(PLANES[0]).save(tmp_path / "a.png")
    Image.fromarray(np.dstack(PLANES[:3])).save(tmp_path / "b.png")
    stream = open_joined(sorted(tmp_path.iterdir()), {"C": 2}, REQUEST, tmp_path, ("DAPI", "light"))
    assert stream.whole().channel_names == ("DAPI", "light red", "light green", "light blue")


def test_a_damaged_file_is_named(tmp_path):
    paths = write(tmp_path, ".png", PLANES[:2])
    paths[0].write_bytes(paths[0].read_bytes()[:-40])
    with pytest.raises(InputError, match=r"scan_z0\.png: the PNG file is truncated"):
        open_stack(tmp_path, REQUEST, "z")
    with pytest.raises(InputError, match=r"scan_z0\.png: the PNG file is truncated"):
        open_joined(paths, {"C": 2}, REQUEST, tmp_path, ("DAPI", "GFP"))
