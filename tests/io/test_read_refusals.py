"""Files that must be refused, with one line, and before they cost anything."""

import io
import struct
import subprocess
import sys
import zlib

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

from cecseg.errors import InputError
from cecseg.io.reading import read

NOISE = np.random.default_rng(0).integers(0, 256, (64, 80, 3), dtype=np.uint8)
SIDE = 60000


def saved(form, **options):
    buffer = io.BytesIO()
    if form == "HEIF":
        pillow_heif.from_pillow(Image.fromarray(NOISE)).save(buffer)
    elif form == "NPY":
        np.save(buffer, NOISE)
    else:
        Image.fromarray(NOISE).save(buffer, form, **options)
    return buffer.getvalue()


def patched(data, marker, offset, layout, *values):
    data = bytearray(data)
    struct.pack_into(layout, data, data.index(marker) + offset, *values)
    return bytes(data)


def tiff_with(**tags):
    buffer = io.BytesIO(saved("TIFF"))
    with tifffile.TiffFile(buffer) as tiff:
        for name, value in tags.items():
            tiff.pages.first.tags[name].overwrite(value)
    return buffer.getvalue()


def bombs():
    png = patched(saved("PNG"), b"IHDR", 4, ">II", SIDE, SIDE)
    yield "png", patched(png, b"IHDR", 17, ">I", zlib.crc32(png[12:29]))
    yield "jpeg", patched(saved("JPEG"), b"\xff\xc0", 5, ">HH", SIDE, SIDE)
    yield "bmp", patched(saved("BMP"), b"BM", 18, "<II", SIDE, SIDE)
    gif = saved("GIF", disposal=2)
    yield "gif", patched(gif, b"GIF", 6, "<HH", SIDE, SIDE)
    yield "gif frame", patched(gif, b",\0\0\0\0P\0", 5, "<HH", SIDE, SIDE)
    yield "webp", patched(saved("WEBP", xmp=b"x"), b"VP8X", 12, "<HxH", SIDE, SIDE)
    yield "jp2", patched(saved("JPEG2000"), b"\xff\x4f\xff\x51", 8, ">II", SIDE, SIDE)
    for form in ("AVIF", "HEIF"):
        yield form, patched(saved(form), b"ispe", 8, ">II", SIDE, SIDE)
    yield "tiff", tiff_with(ImageWidth=SIDE, ImageLength=SIDE)
    ome = io.BytesIO()
    tifffile.imwrite(ome, NOISE, ome=True, metadata={"Name": "-" * 8})
    yield "ome", ome.getvalue().replace(b"-" * 8, b"").replace(b'SizeT="1"', b'SizeT="900000000"')
    yield "ppm", b"P6 60000 60000 255\n"
    yield "pbm", b"P4 60000 60000\n"
    yield "pfm", b"PF\n60000 60000\n-1\n"
    yield "pam", b"P7\nWIDTH 6000\nHEIGHT 6000\nDEPTH 6000\nMAXVAL 255\nENDHDR\n"
    yield "npy", saved("NPY").replace(b"(64, 80, 3), }      ", b"(60000, 60000, 3), }")
    nibabel, pydicom = pytest.importorskip("nibabel"), pytest.importorskip("pydicom")
    nifti = bytearray(nibabel.Nifti1Image(NOISE, np.eye(4)).to_bytes())
    struct.pack_into("<3h", nifti, 42, 3000, 3000, 3000)
    yield "nifti", nifti
    scan, buffer = pydicom.Dataset(), io.BytesIO()
    scan.SOPClassUID = pydicom.uid.CTImageStorage
    scan.set_pixel_data(NOISE, "RGB", 8)
    scan.Rows = scan.Columns = SIDE
    scan.save_as(buffer, enforce_file_format=True)
    yield "dicom", buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_huge_headers_are_refused_in_little_memory(tmp_path):
    for name, data in bombs():
        (tmp_path / name).write_bytes(data)
    code = """if True:
        import sys
        from cecseg.errors import InputError
        from cecseg.io.reading import read
        for path in sys.argv[1:]:
            try:
                read(path)
            except InputError as error:
                print(error)
        print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""
    paths = list(tmp_path.iterdir())
    run = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True, check=True)
    *lines, peak = run.stdout.splitlines()
    assert len(lines) == len(paths)
    assert [line for line in lines if "--max-pixels" not in line] == []
    assert int(peak) < 300 * 1024
    assert run.stderr == ""


@pytest.mark.parametrize(
    "form", ["PNG", "JPEG", "BMP", "GIF", "WEBP", "JPEG2000", "AVIF", "HEIF", "TIFF", "PPM", "NPY"]
)
def test_the_limit_is_exact_and_ours_alone(tmp_path, form, monkeypatch):
    (tmp_path / "a").write_bytes(saved(form))
    if form in ("GIF", "WEBP", "PNG", "JPEG"):
        monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert read(tmp_path / "a", max_pixels=64 * 80).valid.shape == (64, 80)
    with pytest.raises(InputError, match="--max-pixels"):
        read(tmp_path / "a", max_pixels=64 * 80 - 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"<html>Not found</html>", "not a picture in a known format"),
        (saved("JPEG")[:1500] + b"\xff\xd9", "only a part"),
        (patched(saved("JPEG"), b"\xff\xc0", 5, ">HH", 20000, 20000), "only a part"),
        (saved("JPEG", progressive=True)[:-500], "ends before"),
        (patched(saved("PNG"), b"IDAT", 900, "I", 0), "PNG file is truncated, corrupt"),
        (tiff_with(ImageLength=640), "TIFF file is truncated, corrupt"),
    ],
    ids=[
        "missing",
        "empty",
        "text",
        "closed early",
        "enlarged",
        "progressive",
        "flipped bits",
        "too few strips",
    ],
)
def test_bad_files(tmp_path, data, cause, capfd):
    path = tmp_path / "a.png"
    if data is not None:
        path.write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.png: .*{cause}"):
        read(path)
    assert capfd.readouterr() == ("", "")


def test_a_grey_jpeg_is_not_taken_for_filler(tmp_path):
    Image.new("RGB", (40, 30), (128, 128, 128)).save(tmp_path / "a.jpg")
    assert (read(tmp_path / "a.jpg").pixels == 128).all()


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}]]))
    with pytest.raises(InputError, match="real numbers"):
        read(tmp_path / "a.npy")
