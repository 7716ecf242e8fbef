"""A microscope's data bar is left out, and nothing else is."""

import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image

import cecseg
from cecseg.errors import CecsegWarning
from cecseg.image.picture import as_picture
from cecseg.io.databar import first_bar_row
from cecseg.io.formats.decoded import Request
from cecseg.io.formats.metadata import Metadata
from cecseg.io.formats.stream import window
from cecseg.io.reading import read, read_labels
from cecseg.io.walking import is_picture
from tests.io.bars import STYLES, decoys, micrograph, through_jpeg, with_bar
from tests.io.both_ways import open_stream, read_both_ways

PIXELS, TOP = with_bar(micrograph(), "framed")
FEI = "[Scan]\nPixelWidth=5e-008\n[Image]\nResolutionX={}\nResolutionY={}\n[PrivateFei]\nDatabarHeight={}\n"


def kept_rows(pixels, **options):
    picture = as_picture(pixels, **options)
    sizes = dict(zip(picture.axes, picture.pixels.shape, strict=True))
    top = first_bar_row(lambda where: window(picture, where), sizes, Metadata())
    return sizes["Y"] if top is None else top


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "scan",
    [
        {},
        {"levels": (6, 10, 60), "noise": 3},
        {"levels": (-30, -30, 150)},
        {"height": 768, "width": 1024, "noise": 2},
    ],
    ids=["plain", "dark", "clipped", "large and quiet"],
)
def test_bars_by_their_look(style, scan):
    pixels, top = with_bar(micrograph(**scan), style)
    for version in (pixels, through_jpeg(pixels, 90), through_jpeg(pixels, 70)):
        assert abs(kept_rows(version) - top) <= 2


@pytest.mark.parametrize("shade", [np.linspace(0, 40, 35), np.repeat([50, 0], [15, 20])])
def test_a_shaded_bar(shade):
    pixels, top = with_bar(micrograph(500), "black")
    pixels[top:] = np.maximum(pixels[top:], shade[:, None])
    assert kept_rows(pixels) == top


def test_the_look_does_not_depend_on_the_type():
    deep = PIXELS.astype("u2")
    for pixels in (deep * 257, deep * 16 + 30000, PIXELS / 255 - 3, np.dstack([PIXELS] * 3), [PIXELS] * 5):
        assert kept_rows(pixels) == TOP


@pytest.mark.parametrize("seed", range(2))
def test_decoys_lose_nothing(seed):
    for name, pixels in decoys(seed).items():
        for version in (pixels, through_jpeg(pixels, 90), through_jpeg(pixels, 60)):
            assert kept_rows(version) == len(pixels), name


def test_awkward_pictures_lose_nothing():
    huge = np.random.default_rng(0).choice([-1e300, 0, 0, 0, 1e300], (99, 99))
    holed = PIXELS.astype("f4")
    holed[-20, 5] = np.nan
    coloured = np.dstack([PIXELS, PIXELS // 2, PIXELS])
    for pixels in (np.zeros((1, 1)), np.ones((1, 99)), np.ones((64, 64)), huge, holed, coloured):
        assert kept_rows(pixels) == len(pixels)
    assert kept_rows([PIXELS] + [micrograph()] * 4) == len(PIXELS)


@pytest.mark.parametrize("ending", ["png", "jpg", "bmp", "tif"])
def test_reading_leaves_the_bar_out_and_says_so(tmp_path, ending):
    Image.fromarray(PIXELS).convert("RGB").save(path := tmp_path / f"a.{ending}")
    with pytest.warns(CecsegWarning, match=rf"a\.{ending}: rows {TOP} to 441 .*look.*--crop"):
        picture = read(path)
    assert picture.valid[:TOP].all() and not picture.valid[TOP:].any()
    assert read_labels(path)[TOP:].any()


@pytest.mark.filterwarnings("ignore:.*data bar")
@pytest.mark.parametrize(
    ("code", "text", "rows"),
    [
        (34682, FEI.format(512, 400, 42), 400),
        (34682, "[Image]\nResolutionY=400\n", 400),
        (34682, "[PrivateFei]\nDatabarHeight=42\n", 400),
        (34682, FEI.format(512, 442, 0), 442),
        (34682, FEI.format(512, 442, 42), 442),  # the bar has been cut off
        (34682, FEI.format(1024, 884, 60), 442),
        (34683, "<FeiImage><databarHeight>42</databarHeight></FeiImage>", 400),
        (50431, "ImageStripSize=42\nPixelSizeX=1e-9\n", 400),
    ],
)
def test_bars_by_their_tags(tmp_path, code, text, rows):
    tifffile.imwrite(
        path := tmp_path / "a.tif", micrograph(), extratags=[(code, "s", 0, text)], tile=(64, 64)
    )
    valid = read_both_ways(path).valid
    assert valid[:rows].all() and not valid[rows:].any()
    assert open_stream(path, Request(10**9, data_bar=False)).read({}).valid.all()


@pytest.mark.parametrize(
    ("name", "stored", "options"),
    [
        ("a.tif", PIXELS, {"tile": (64, 64)}),
        ("a.tif", np.stack([PIXELS] * 5), {}),
        ("a.tif", PIXELS[::-1].T, {"extratags": [(274, "H", 1, 8)]}),
        ("a.npy", PIXELS, None),
    ],
)
def test_tiles_get_the_same_valid_pixels(tmp_path, name, stored, options):
    path = tmp_path / name
    np.save(path, stored) if options is None else tifffile.imwrite(path, stored, **options)
    with pytest.warns(CecsegWarning, match=f"rows {TOP} to 441"):
        read_both_ways(path)
    with pytest.warns(CecsegWarning, match=f"rows {TOP} to 441"):
        open_stream(path, Request(10**9))


@pytest.mark.parametrize("tile", [None, 256])
def test_the_bar_is_no_phase(tmp_path, tile):
    tifffile.imwrite(path := tmp_path / "a.tif", PIXELS)
    with pytest.warns(CecsegWarning, match="data bar"):
        labels = np.asarray(cecseg.segment(path, mode="classes", n_segments=3, tile=tile).labels)
    assert labels[:TOP].all() and not labels[TOP:].any()


@pytest.mark.parametrize(
    ("name", "top"), [("FEI-Helios-Ebeam-8bits", 442), ("test_tiff_Zeiss_SEM_512pix", 350)]
)
def test_real_bars_and_their_exports(shared, name, top):
    with pytest.warns(CecsegWarning, match=f"rows {top} to"):
        pixels = read(shared / f"instruments/sem/{name}.tif").pixels
    assert [kept_rows(version) for version in (pixels, through_jpeg(pixels, 75))] == [top, top]


def test_of_the_reference_pictures_only_the_one_with_a_bar_loses_pixels(shared):
    folders = ("bsds500", "real", "suite", "inputs", "cutouts")
    paths = [path for folder in folders for path in (shared / folder).rglob("*") if is_picture(path)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for path in paths:
            read(path)
    (message,) = [str(one.message) for one in caught if "data bar" in str(one.message)]
    assert "ef6bbe7612.png: rows 481 to 511" in message
