"""Files made here from known arrays must give those arrays back."""

import io
import struct
import subprocess
import sys
import zlib

import cv2
import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

from cecseg.errors import InputError
from cecseg.io.reading import read, read_labels
from cecseg.io.walking import is_picture

RGBA = np.random.default_rng(0).integers(1, 65536, (24, 40, 4), dtype=np.uint16)
RGBA[:5, :7, 3] = 0
RGBA[5:, :, 3] |= 0x100
RGBA[:, 7:, 3] |= 0x100
RGB8 = (RGBA[..., :3] >> 8).astype(np.uint8)
LINEAR = imagecodecs.cms_profile("linearrgb")


@pytest.fixture
def file(tmp_path):
    def write(data):
        path = tmp_path / "no extension"
        path.write_bytes(data)
        return path

    return write


def saved(image, form, **options):
    buffer = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(buffer, form, **options)
    return buffer.getvalue()


def streamed(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def heif(array, bits, **options):
    mode = ["L", "LA", "RGB", "RGBA"][np.atleast_3d(array).shape[2] - 1] + (f";{bits}" if bits > 8 else "")
    image = pillow_heif.from_bytes(mode, array.shape[1::-1], array.tobytes())
    return streamed(image.save, quality=-1, chroma=444, matrix_coefficients=0, **options)


def pam(array, bits):
    depth = np.atleast_3d(array).shape[2]
    kind = ["GRAYSCALE", "GRAYSCALE_ALPHA", "RGB", "RGB_ALPHA"][depth - 1]
    header = (
        f"P7\nWIDTH 40\nHEIGHT 24\nDEPTH {depth}\n# a note\nMAXVAL {2**bits - 1}\nTUPLTYPE {kind}\nENDHDR\n"
    )
    return header.encode() + array.astype(array.dtype.newbyteorder(">")).tobytes()


def tiff(array, bits):
    depth = np.atleast_3d(array).shape[2]
    extra = ["unassalpha"] * (1 - depth % 2)
    return streamed(
        tifffile.imwrite, array, photometric="rgb" if depth > 2 else "minisblack", extrasamples=extra
    )


ENCODERS = {
    "png": ((8, 16), lambda a, bits: imagecodecs.png_encode(a)),
    "jp2": ((8, 12, 16), lambda a, bits: imagecodecs.jpeg2k_encode(a, reversible=True, bitspersample=bits)),
    "j2k": ((16,), lambda a, bits: imagecodecs.jpeg2k_encode(a, codecformat="j2k", reversible=True)),
    "avif": ((8, 10, 12), lambda a, bits: imagecodecs.avif_encode(a, 100, bitspersample=bits, speed=10)),
    "heif": ((8, 10, 12), heif),
    "pam": ((8, 16), pam),
    "tiff": ((8, 16), tiff),
}


@pytest.mark.parametrize("bands", [[0], [0, 3], [0, 1, 2], [0, 1, 2, 3]], ids=["L", "LA", "RGB", "RGBA"])
@pytest.mark.parametrize(
    ("form", "bits"), [(f, bits) for f, (depths, _) in ENCODERS.items() for bits in depths]
)
def test_lossless_formats_keep_every_bit(file, form, bits, bands):
    if form == "heif" and (len(bands) == 2 or (len(bands) == 1 and bits > 8)):
        pytest.skip("pillow-heif cannot write this")
    array = (RGBA[..., bands] >> (16 - bits)).astype(np.uint8 if bits == 8 else np.uint16)
    picture = read(file(ENCODERS[form][1](np.ascontiguousarray(array.squeeze()), bits)))
    np.testing.assert_array_equal(picture.valid, array[..., -1] > 0 if 3 in bands else True)
    expected = array[..., :3] if len(bands) > 2 else array[..., 0]
    np.testing.assert_array_equal(picture.pixels[picture.valid], expected[picture.valid])
    assert picture.rgb == (len(bands) > 2)


@pytest.mark.parametrize(
    ("suffix", "array", "flags"),
    [
        (".ppm", RGBA[..., :3], []),
        (".ppm", RGBA[..., :3], [cv2.IMWRITE_PXM_BINARY, 0]),
        (".pgm", RGB8[..., 0], [cv2.IMWRITE_PXM_BINARY, 0]),
        (".pfm", RGBA[..., :3] / np.float32(7), []),
        (".pfm", RGBA[..., 0] / np.float32(7), []),
        (".tif", RGBA[..., :3], []),
        (".bmp", RGB8[..., 0], []),
        (".webp", RGB8, [cv2.IMWRITE_WEBP_QUALITY, 101]),
    ],
)
def test_files_written_by_opencv(file, suffix, array, flags):
    _, data = cv2.imencode(suffix, array[..., ::-1] if array.ndim == 3 else array, flags)
    np.testing.assert_array_equal(read(file(data.tobytes())).pixels, array)


def test_netpbm_with_long_comments_bits_and_a_lost_end(file):
    data = b"P5\n" + b"# a line of history\n" * 400 + b"3 1\n255\n#\n\1"
    assert read(file(data)).pixels.tolist() == [[35, 10, 1]]
    assert read(file(b"P4\n3 2\n\x40\xc0")).pixels.tolist() == [[1, 0, 1], [0, 0, 1]]
    with pytest.raises(InputError, match="ends before the picture"):
        read(file(data[:-1]))


def test_jpeg2000_with_six_signed_bands(file):
    bands = np.dstack([RGBA, RGBA[..., :2]]).astype(np.int16)
    picture = read(file(imagecodecs.jpeg2k_encode(bands, reversible=True, planar=False)))
    np.testing.assert_array_equal(picture.pixels, bands)
    assert not picture.rgb


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("form", ["PNG", "WEBP", "TIFF", "JPEG", "AVIF", "HEIF"])
def test_orientation(file, form, orientation):
    blocks = np.kron(RGB8[:2, :3], np.ones((16, 16, 1), np.uint8))
    image = Image.fromarray(blocks)
    exif = image.getexif()
    exif[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(image))
    if form == "HEIF":
        data = heif(blocks, 8, exif=exif.tobytes())
    else:
        options = {"JPEG": {"quality": 99, "subsampling": 0}, "AVIF": {"quality": 99, "subsampling": "4:4:4"}}
        data = saved(blocks, form, exif=exif, **options.get(form, {"lossless": True}))
    assert np.abs(read(file(data)).pixels - expected.astype(int)).max() <= 6


def test_png_exif_after_the_pixels(file):
    exif = Image.Exif()
    exif[274] = 6
    body = b"eXIf" + exif.tobytes()[6:]
    chunk = (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)
    data = saved(RGB8, "PNG")
    np.testing.assert_array_equal(read(file(data[:-12] + chunk + data[-12:])).pixels, np.rot90(RGB8, -1))


def test_harmless_flaws_make_no_noise(file, recwarn):
    assert read(file(saved(RGB8, "JPEG", exif=b"Exif\0\0II*\0\x08\0\0\0\x09"))).pixels.shape == RGB8.shape
    np.testing.assert_array_equal(read(file(saved(RGB8, "PNG", icc_profile=b"no profile"))).pixels, RGB8)
    history = PngImagePlugin.PngInfo()
    history.add_text("history", "edit " * 500_000, zip=True)
    np.testing.assert_array_equal(read(file(saved(RGB8, "PNG", pnginfo=history))).pixels, RGB8)
    assert not recwarn


@pytest.mark.parametrize(
    ("dtype", "white", "tolerance"), [("u1", 255, 1), ("u2", 65535, 20), ("f4", 1, 1e-3)]
)
def test_a_linear_profile_gives_the_srgb_curve_at_full_depth(file, dtype, white, tolerance):
    array = (RGBA[..., :3] * (white / 65535)).astype(dtype)
    light = array / white
    expected = white * np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    pixels = read(file(streamed(tifffile.imwrite, array, photometric="rgb", iccprofile=LINEAR))).pixels
    assert pixels.dtype == dtype
    assert np.abs(pixels - expected).max() <= tolerance


@pytest.mark.parametrize("form", ["PNG", "JPEG", "WEBP", "AVIF"])
def test_profiles_are_applied_as_pillow_applies_them(file, form):
    path = file(saved(RGB8, form, icc_profile=imagecodecs.cms_profile("adobergb")))
    with Image.open(path) as image:
        source = io.BytesIO(image.info["icc_profile"])
        expected = ImageCms.profileToProfile(image, source, ImageCms.createProfile("sRGB"))
    assert np.abs(read(path).pixels - np.asarray(expected).astype(int)).max() <= 1


def press_profile():
    """A CMYK profile whose one table gives the Lab colour of each mixture of full inks."""
    c, m, y, k = np.indices((2, 2, 2, 2)).reshape(4, -1)
    lab = np.uint8(
        [(255 - 60 * c - 70 * m - 20 * y) * (1 - k), 128 - 30 * c + 50 * m, 128 - 40 * c + 60 * y]
    ).T
    ramp = bytes(range(256))
    matrix = (65536 * np.eye(3)).astype(">i4").tobytes()
    table = b"mft1\0\0\0\0\4\3\2\0" + matrix + 4 * ramp + lab.tobytes() + 3 * ramp
    header = struct.pack(">I4xI12s12x4s88x", 144 + len(table), 0x2100000, b"prtrCMYKLab ", b"acsp")
    return header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("form", ["JPEG", "TIFF"])
def test_cmyk_follows_its_profile(file, form):
    inks = Image.frombytes("CMYK", (40, 24), (RGBA >> 9).astype(np.uint8).tobytes())
    path = file(saved(inks, form, icc_profile=press_profile()))
    with Image.open(path) as image:
        expected = ImageCms.profileToProfile(
            image,
            io.BytesIO(press_profile()),
            ImageCms.createProfile("sRGB"),
            ImageCms.Intent.RELATIVE_COLORIMETRIC,
            "RGB",
            flags=ImageCms.Flags.BLACKPOINTCOMPENSATION,
        )
    assert np.abs(read(path).pixels - np.asarray(expected).astype(int)).max() <= 1


def test_an_srgb_profile_changes_nothing(file):
    data = streamed(tifffile.imwrite, RGBA[..., :3], iccprofile=imagecodecs.cms_profile("srgb"))
    np.testing.assert_array_equal(read(file(data)).pixels, RGBA[..., :3])


@pytest.mark.parametrize("form", ["PNG", "GIF", "WEBP"])
def test_animations_are_time_series(file, form):
    frames = np.zeros((3, 8, 9, 3), np.uint8)
    for index in range(3):
        frames[index:, index, :, index] = 255
    first, *rest = map(Image.fromarray, frames)
    picture = read(file(saved(first, form, save_all=True, append_images=rest, lossless=True)))
    assert picture.axes == "TYXC"
    np.testing.assert_array_equal(picture.pixels, frames)


def test_deep_animations(file):
    frames = np.stack([RGBA[..., :3], RGBA[::-1, :, :3]])
    np.testing.assert_array_equal(read(file(imagecodecs.apng_encode(frames))).pixels, frames)
    data = imagecodecs.avif_encode(frames >> 6, 100, bitspersample=10, speed=10)
    np.testing.assert_array_equal(read(file(data)).pixels, frames >> 6)


@pytest.mark.parametrize(("dpi", "spacing"), [((254, 127), (0.2, 0.1)), ((72, 72), None), ((96, 96), None)])
def test_png_resolution(file, dpi, spacing):
    picture = read(file(saved(RGB8, "PNG", dpi=dpi)))
    assert (picture.spacing, picture.unit) == ((pytest.approx(spacing), "mm") if spacing else (None, None))


def test_npy_follows_the_rule_for_arrays(file):
    path = file(streamed(np.save, np.moveaxis(RGB8, -1, 0)))
    with pytest.raises(InputError, match=r"no extension: .*--channel-axis"):
        read(path)
    np.testing.assert_array_equal(read(path, channel_axis=0).pixels, RGB8)
    assert read(path, channel_axis=None).axes == "ZYX"
    assert read_labels(path).shape == (3, 24, 40)


@pytest.mark.parametrize("form", ["PNG", "GIF", "BMP", "TIFF"])
def test_palette_indices_are_the_labels(file, form):
    image = Image.fromarray(RGB8[..., 0] % 5)
    image.putpalette([200, 0, 9] * 2 + [1, 2, 3] * 3)
    path = file(saved(image, form, optimize=False))
    np.testing.assert_array_equal(read_labels(path), RGB8[..., 0] % 5)
    np.testing.assert_array_equal(read(path).pixels, np.asarray(image.convert("RGB")))


def test_labels_from_colours_greys_and_floats(file):
    colours = np.uint8([[[0, 0, 0, 255], [255, 0, 0, 255], [0, 0, 9, 255], [7, 7, 7, 0], [255, 0, 0, 9]]])
    assert read_labels(file(saved(colours, "PNG", icc_profile=LINEAR))).tolist() == [[0, 2, 1, 0, 2]]
    assert read_labels(file(saved(np.uint8([[[5, 5, 5], [9, 9, 9]]]), "PNG"))).tolist() == [[5, 9]]
    assert read_labels(file(saved(np.array([[True, False]]), "PNG"))).tolist() == [[1, 0]]
    assert read_labels(file(saved(np.float32([[70000, np.nan]]), "TIFF"))).tolist() == [[70000, 0]]
    with pytest.raises(InputError, match="whole numbers"):
        read_labels(file(saved(np.float32([[0.5]]), "TIFF")))


@pytest.mark.parametrize("text", [b"", b"BMW sales\n" * 9, b"P1 is the first probe", b"\x1f\x8b broken"])
def test_other_files_are_no_pictures(file, text):
    assert not is_picture(file(text))
    assert not is_picture(file(text).parent)


@pytest.mark.parametrize("form", ["PNG", "JPEG"])
def test_plain_files_import_little(file, form):
    code = (
        "import sys; from cecseg.io.reading import read; read(sys.argv[1]);"
        "print(*{'cv2', 'imageio', 'numba', 'pillow_heif', 'scipy', 'tifffile'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, file(saved(RGB8, form))], capture_output=True, check=True
    )
    assert run.stdout.strip() == b""
