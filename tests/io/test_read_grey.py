"""Grey pictures that are stored or decoded as colour have one channel."""

import numpy as np
import pillow_heif
import pytest
from PIL import Image

from cecseg.io.reading import read, read_labels

INDICES = np.random.default_rng(0).integers(0, 256, (40, 64), dtype=np.uint8)
INDICES.flat[:256] = np.arange(256)
RAMP = np.arange(256, dtype=np.uint8)[:, None].repeat(3, axis=1)
FORMATS = ["png", "tif", "gif", "bmp"]


def write(path, table, **options):
    image = Image.fromarray(INDICES)
    image.putpalette(table.tobytes())
    image.save(path, **options)
    return path


@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("table", [RAMP, RAMP[::-1], RAMP // 2], ids=["ramp", "inverted", "dim"])
def test_a_grey_palette(tmp_path, ending, table):
    picture = read(write(tmp_path / f"a.{ending}", table))
    assert (picture.axes, picture.rgb) == ("YX", False)
    np.testing.assert_array_equal(picture.pixels, table[INDICES, 0])


@pytest.mark.parametrize("ending", ["png", "gif"])
def test_a_grey_palette_keeps_its_transparency_and_its_labels(tmp_path, ending):
    path = write(tmp_path / f"a.{ending}", RAMP[::-1], transparency=7)
    assert read(path).axes == "YX"
    np.testing.assert_array_equal(read(path).valid, INDICES != 7)
    np.testing.assert_array_equal(read_labels(path)[INDICES != 7], INDICES[INDICES != 7])


@pytest.mark.parametrize("ending", FORMATS)
def test_colours_for_annotations_leave_a_palette_grey_but_those_of_labels_do_not(tmp_path, ending):
    zeiss, labels = RAMP.copy(), RAMP.copy()
    zeiss[9:243:9] = labels[1:22] = 255, 0, 0
    picture = read(write(tmp_path / f"a.{ending}", zeiss))
    np.testing.assert_array_equal(picture.pixels[INDICES % 9 > 0], INDICES[INDICES % 9 > 0])
    np.testing.assert_array_equal(read(write(tmp_path / f"a.{ending}", labels)).pixels, labels[INDICES])


def test_a_gif_that_turns_to_colour_keeps_it(tmp_path):
    write(tmp_path / "a.gif", RAMP, save_all=True, append_images=[Image.new("RGB", (64, 40), "red")])
    assert read(tmp_path / "a.gif").pixels[1, 0, 0].tolist() == [255, 0, 0]


@pytest.mark.parametrize(
    ("mode", "dtype", "level"), [("LA", "u1", 100), ("LA;16", "u2", 400), ("RGBA", "u1", 100)]
)
def test_heif_with_alpha(tmp_path, mode, dtype, level):
    samples = np.full((64, 66, 4 if mode == "RGBA" else 2), 100 if dtype == "u1" else 100 << 8, dtype)
    samples[..., -1] = np.iinfo(dtype).max
    samples[:16, :, -1] = 0
    pillow_heif.from_bytes(mode, (66, 64), samples.tobytes()).save(tmp_path / "a.heic", quality=-1)
    picture = read(tmp_path / "a.heic")
    assert (picture.axes, picture.rgb) == (("YXC", True) if mode == "RGBA" else ("YX", False))
    np.testing.assert_array_equal(picture.valid, samples[..., -1] > 0)
    assert np.abs(picture.pixels[picture.valid].astype(int) - level).max() <= 1


def test_heif_scenes_and_pixels_that_outlive_the_decoder(tmp_path):
    file = pillow_heif.from_bytes("L", (64, 64), bytes([50]) * 64 * 64)
    file.add_frombytes("L", (64, 80), bytes([200]) * 64 * 80)
    file.save(tmp_path / "a.heic", quality=-1)
    assert [read(tmp_path / "a.heic", scene=scene).pixels.max() for scene in (None, 0, 1)] == [50, 50, 200]
    owner = read(tmp_path / "a.heic").pixels
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    assert owner.flags.owndata
