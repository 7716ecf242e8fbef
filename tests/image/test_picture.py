import numpy as np
import pytest
from PIL import Image

from cecseg.errors import InputError
from cecseg.image.picture import as_picture


@pytest.mark.parametrize(
    ("shape", "channel_axis", "axes", "result", "rgb"),
    [
        ((1, 1), "auto", "YX", (1, 1), False),
        ((1, 9), "auto", "YX", (1, 9), False),
        ((9, 3), "auto", "YX", (9, 3), False),
        ((8, 9, 1), "auto", "YX", (8, 9), False),
        ((1, 8, 9), "auto", "YX", (8, 9), False),
        ((1, 1, 3), "auto", "YXC", (1, 1, 3), True),
        ((8, 9, 4), "auto", "YXC", (8, 9, 3), True),
        ((7, 40, 56), "auto", "ZYX", (7, 40, 56), False),
        ((8, 8, 8), "auto", "ZYX", (8, 8, 8), False),
        ((5, 8, 9, 3), "auto", "ZYXC", (5, 8, 9, 3), True),
        ((8, 9, 4), -1, "YXC", (8, 9, 4), False),
        ((3, 8, 9), 0, "YXC", (8, 9, 3), True),
        ((3, 8, 9), None, "ZYX", (3, 8, 9), False),
        ((10, 10, 200), np.int64(2), "YXC", (10, 10, 200), False),
        ((5, 2, 8, 9), 1, "ZYXC", (5, 8, 9, 2), False),
        ((2, 5, 8, 9), None, "TZYX", (2, 5, 8, 9), False),
    ],
)
def test_axes(shape, channel_axis, axes, result, rgb):
    array = np.ones(shape, np.uint8)
    picture = as_picture(array, channel_axis=channel_axis)
    assert (picture.axes, picture.pixels.shape, picture.rgb) == (axes, result, rgb)
    assert np.shares_memory(picture.pixels, array)
    assert picture.valid.all()
    assert not any(stride for stride, side in zip(picture.valid.strides, result, strict=False) if side > 1)


@pytest.mark.parametrize("shape", [(3, 40, 56), (40, 56, 2), (40, 56, 6), (5, 2, 40, 56)])
def test_ambiguous_axes_name_the_way_out(shape):
    with pytest.raises(InputError, match=r"channel_axis \(--channel-axis\)"):
        as_picture(np.ones(shape))


@pytest.mark.parametrize("dtype", ["?", ">u2", ">f8", "f2", "i8", "g"])
def test_awkward_arrays_keep_their_values(dtype):
    array = np.eye(6).astype(dtype)[::-1, ::2]
    array.flags.writeable = False
    pixels = as_picture(array).pixels
    np.testing.assert_array_equal(pixels, array)
    assert pixels.dtype.isnative
    assert pixels.dtype.kind in "iu" or pixels.dtype in (np.float32, np.float64)


def test_every_way_of_leaving_a_pixel_out():
    array = np.ma.array(np.ones((1, 6, 4)))
    array[0, 0, 1] = np.nan
    array[0, 1, 2] = -np.inf
    array[0, 2, 3] = 0
    array[0, 3, 0] = np.ma.masked
    picture = as_picture(array, mask=[[1, 1, 1, 1, 0, 7]])
    assert picture.valid.tolist() == [[False] * 5 + [True]]
    assert np.isnan(array[0, 0, 1])


def test_a_flat_mask_and_one_spacing_apply_to_a_whole_volume():
    picture = as_picture(as_picture(np.ones((5, 6, 6))), mask=np.eye(6), spacing=2)
    assert picture.valid.sum() == 30
    assert picture.spacing == (2, 2, 2)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "CMYK", "HSV"])
def test_pillow_colours(mode):
    picture = as_picture(Image.new("RGB", (4, 3), "red").convert(mode))
    assert picture.rgb
    assert picture.pixels[2, 3].tolist() == [255, 0, 0]


@pytest.mark.parametrize(
    ("mode", "value", "grey"), [("I;16", 999, 999), ("F", 0.5, 0.5), ("LA", (9, 1), 9), ("1", 1, 1)]
)
def test_pillow_greys(mode, value, grey):
    picture = as_picture(Image.new(mode, (4, 3), value))
    assert (picture.axes, picture.pixels[2, 3]) == ("YX", grey)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.ones((4, 4), complex), {}, "real numbers"),
        (None, {}, "real numbers"),
        ([[1, 2], [3]], {}, "rectangular"),
        (np.ones((0, 4)), {}, "empty"),
        (np.ones(4), {}, "at least 2 axes"),
        (np.ones((4, 4)), {"channel_axis": 0}, "besides the channels"),
        (np.ones((4, 4, 3)), {"channel_axis": 3}, "not an axis"),
        (np.ones((4, 4, 3)), {"channel_axis": "last"}, "must be an integer"),
        (np.ones((4, 4)), {"mask": np.ones((4, 5))}, r"\(4, 5\).*\(4, 4\)"),
        (np.ones((4, 4)), {"spacing": (1, 2, 3)}, "each of Y, X"),
        (np.ones((4, 4)), {"spacing": (1, 0)}, "positive"),
    ],
)
def test_refusals(image, options, cause):
    with pytest.raises(InputError, match=cause):
        as_picture(image, **options)
