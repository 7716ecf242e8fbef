"""A window of a stream must be that window of what `cecseg.read` gives."""

import re
import struct

import cv2
import numpy as np
import pytest
import tifffile
import zarr
from ome_zarr.format import FormatV04, FormatV05
from ome_zarr.writer import write_image

import cecseg
from cecseg.errors import InputError
from cecseg.image.raster import rasters
from cecseg.io.formats.decoded import Request
from cecseg.modes.options import Options
from cecseg.tiled.inputs import open_tiled
from tests.io.both_ways import open_stream

RNG = np.random.default_rng(0)
RGB = RNG.integers(0, 256, (70, 90, 3), np.uint8)
STACK = RNG.integers(0, 4000, (2, 5, 3, 40, 50), np.uint16)
SLIDE = "Aperio Image Library v12\r\n90x70 (32x32) JPEG/RGB Q=70|AppMag = 20|MPP = 0.499"
TIFFS = {
    "tiles": (RGB, {"tile": (32, 48), "compression": "zlib", "predictor": True, "bigtiff": True}),
    "slide": (RGB, {"tile": (32, 32), "compression": "jpeg", "description": SLIDE, "metadata": None}),
    "strips": (RGB, {"rowsperstrip": 8, "compression": "lzw"}),
    "planar": (np.moveaxis(RGB, -1, 0), {"tile": (16, 16), "photometric": "rgb", "planarconfig": "separate"}),
    "raw": (RGB[..., 0].astype(np.float32), {"byteorder": ">"}),
    "alpha": (np.dstack([RGB, RGB[..., 0] & 128]), {"tile": (32, 32), "extrasamples": ["unassalpha"]}),
    "nodata": (RGB[..., 0] & 3, {"tile": (32, 32), "extratags": [(42113, "s", 0, "3")]}),
    "bilevel": (RGB[..., 0] > 99, {"rowsperstrip": 16}),
    "palette": (RGB[..., 0], {"colormap": RNG.integers(0, 65536, (3, 256), np.uint16), "tile": (32, 32)}),
    "imagej": (STACK, {"imagej": True, "truncate": True, "metadata": {"axes": "TZCYX", "spacing": 3}}),
    "ome": (
        STACK,
        {"ome": True, "tile": (16, 32), "photometric": "minisblack", "metadata": {"axes": "TZCYX"}},
    ),
    "volumetric": (STACK[0, :, 0], {"volumetric": True, "tile": (2, 16, 16), "compression": "zstd"}),
    **{
        f"turned{way}": (RGB, {"tile": (32, 32), "extratags": [(274, "H", 1, way)]})
        for way in (2, 3, 6, 7, 8)
    },
}


def assert_streams_as_read(path, tile=37):
    whole, tiled = cecseg.read(path), open_tiled(path, Options(tile=tile)).picture()
    for name in ("axes", "spacing", "unit", "rgb", "georeference", "spacing_source", "channel_names"):
        assert getattr(tiled, name) == getattr(whole, name), (path, name)
    assert np.array_equal(tiled.valid.compute(), whole.valid), path
    assert tiled.pixels.dtype == whole.pixels.dtype
    assert np.array_equal(tiled.pixels.compute()[whole.valid], whole.pixels[whole.valid]), path


@pytest.mark.parametrize("name", TIFFS)
def test_tiff(tmp_path, name):
    tifffile.imwrite(path := tmp_path / "a.tif", TIFFS[name][0], **TIFFS[name][1])
    assert open_stream(path, Request(10**9)) is not None
    assert_streams_as_read(path)


def test_ndpi(tmp_path):
    """Hamamatsu stores one JPEG, and lists its restart markers so that parts can be decoded."""
    pixels = cv2.resize(RGB[:8, :8], (128, 96), interpolation=cv2.INTER_CUBIC)
    options = [cv2.IMWRITE_JPEG_RST_INTERVAL, 4, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, 0x111111]
    jpeg = cv2.imencode(".jpg", pixels[..., ::-1], options)[1].tobytes()
    starts = [
        jpeg.index(b"\xff\xda") + 14,
        *(found.end() for found in re.finditer(rb"\xff[\xd0-\xd7]", jpeg)),
    ]
    data = struct.pack(f"<3H{len(starts)}I", 8, 8, 8, *starts) + jpeg
    tags = [
        *[
            (256, 4, 1, 128),
            (257, 4, 1, 96),
            (258, 3, 3, 12),
            (259, 3, 1, 7),
            (262, 3, 1, 6),
            (271, 2, 2, 72),
        ],
        *[(273, 4, 1, 12 + len(data) - len(jpeg)), (277, 3, 1, 3), (278, 4, 1, 96), (279, 4, 1, len(jpeg))],
        *[(65420, 4, 1, 1), (65421, 11, 1, 0x41A00000), (65426, 4, len(starts), 18)],
    ]
    page = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    path = tmp_path / "a.ndpi"
    path.write_bytes(b"II*\0" + struct.pack("<Q", 12 + len(data)) + data + page + bytes(8 + 4 * len(tags)))
    assert open_stream(path, Request(10**9)).chunks == {"Y": 8, "X": 32}
    assert np.abs(cecseg.read(path).pixels.astype(int) - pixels).mean() < 3
    assert_streams_as_read(path)


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(RGB))
    assert_streams_as_read(tmp_path / "a.npy")


@pytest.mark.filterwarnings("ignore::cecseg.errors.CecsegWarning")
def test_real_tiffs(shared):
    streamed = 0
    for path in sorted((shared / "inputs").rglob("*.tif*")):
        try:
            side = max(rasters(cecseg.read(path))[0].shape)
        except InputError:
            continue
        streamed += open_stream(path, Request(10**9)) is not None
        assert_streams_as_read(path, max(16, side * 3 // 5))
    assert streamed > 20


@pytest.mark.parametrize("form", [FormatV04(), FormatV05()], ids=["0.4", "0.5"])
def test_ome_zarr(tmp_path, form):
    group = zarr.open_group(path := tmp_path / "a.ome.zarr", mode="w", zarr_format=form.zarr_format)
    write_image(STACK[:1].swapaxes(1, 2), group, fmt=form, axes="tczyx", scale_factors=[2])
    attributes = group.attrs.asdict()
    (pyramid,) = attributes.get("ome", attributes)["multiscales"]
    pyramid["datasets"][0]["coordinateTransformations"][0]["scale"] = [1, 1, 2000, 0.5, 0.5]
    for axis, unit in zip(pyramid["axes"][2:], ["nanometer", "micrometer", "micrometer"], strict=True):
        axis["unit"] = unit
    group.attrs.put(attributes)
    picture = cecseg.read(path)
    assert (picture.axes, picture.unit, picture.rgb) == ("ZYXC", "µm", False)
    assert picture.spacing == pytest.approx((2, 0.5, 0.5))
    assert np.array_equal(picture.pixels, np.moveaxis(STACK[0], 1, -1))
    assert_streams_as_read(path)
    with pytest.raises(InputError, match="max_pixels"):
        cecseg.read(path, max_pixels=100)


def test_plain_and_bad_zarr(tmp_path):
    zarr.create_array(path := tmp_path / "a.zarr", data=RGB, chunks=(32, 32, 3))
    assert np.array_equal(cecseg.read(path).pixels, RGB)
    (path / "c/1/1/0").write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"a\.zarr: .*corrupt"):
        cecseg.segment(path, tile=32)
    zarr.open_group(tmp_path / "b.zarr", mode="w")
    with pytest.raises(InputError, match="no OME-Zarr picture"):
        cecseg.read(tmp_path / "b.zarr")
