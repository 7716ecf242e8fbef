"""The count is automatic, and borders are exact, on pictures whose answer is known."""

import cv2
import numpy as np
import pytest
from skimage.measure import label

from cecseg import segment
from tests.naive import same_partition

FEATURES = ["auto", "rgbxy"]


def patches(count, shape, rng):
    """Voronoi cells of similar size, in colours that are well apart."""
    columns = int(np.ceil(np.sqrt(count)))
    rows = -(-count // columns)
    cells = np.column_stack(np.divmod(np.arange(count), columns))
    centres = (cells + rng.uniform(0.3, 0.7, (count, 2))) / (rows, columns) * shape
    y, x = np.indices(shape)
    truth = np.hypot(y[..., None] - centres[:, 0], x[..., None] - centres[:, 1]).argmin(axis=-1)
    colours = rng.permutation(np.indices((3, 3, 3)).reshape(3, -1).T * 80 + 45)
    return truth, colours[truth].astype(float)


def noisy(image, deviation, rng):
    return np.rint(image + rng.normal(0, deviation, image.shape)).clip(0, 255).astype(np.uint8)


def disc(side, radius):
    y, x = np.indices((side, side)) - side // 2
    return np.hypot(y, x) < radius


@pytest.mark.parametrize("features", [*FEATURES, "gray", "lab", "texture"])
@pytest.mark.parametrize("shape", [(16, 16, 3), (64, 64), (128, 160, 3), (321, 481), (700, 900, 3)])
def test_constant_and_noise_are_one_region(features, shape):
    rng = np.random.default_rng(0)
    for image in np.full(shape, 90, np.uint8), rng.normal(0.5, 0.05, shape), rng.integers(0, 256, shape):
        assert segment(image, features=features).count == 1


@pytest.mark.parametrize("features", FEATURES)
@pytest.mark.parametrize("count", [2, 5, 12])
@pytest.mark.parametrize("shape", [(90, 120), (240, 320), (600, 800)])
@pytest.mark.parametrize("deviation", [3, 10, 20])
def test_noisy_patches_are_counted(features, count, shape, deviation):
    rng = np.random.default_rng(count)
    truth, image = patches(count, shape, rng)
    result = segment(noisy(image, deviation, rng), features=features)
    assert result.count == count
    wrong = sum(
        (result.labels[truth == one] != np.median(result.labels[truth == one])).sum() for one in range(count)
    )
    assert wrong <= 0.003 * truth.size


@pytest.mark.parametrize("blocks", ["auto", "grid", "slic"])
@pytest.mark.parametrize("shape", [(97, 131), (321, 481), (1103, 1501)])
def test_borders_are_exact(blocks, shape):
    rng = np.random.default_rng(1)
    truth, image = patches(7, shape, rng)
    truth = label(truth + 1, connectivity=1)
    assert same_partition(segment(noisy(image, 2, rng), blocks=blocks).labels, truth)


@pytest.mark.parametrize("sigma", [1, 2, 4])
@pytest.mark.parametrize("deviation", [0, 3])
@pytest.mark.parametrize("side", [200, 300, 800])
def test_blurred_border_leaves_no_sliver(sigma, deviation, side):
    inside = disc(side, 80)
    image = noisy(cv2.GaussianBlur(60 + 120.0 * inside, (0, 0), sigma), deviation, np.random.default_rng(0))
    result = segment(image)
    assert result.count == 2
    assert ((result.labels == 2) != inside).sum() < 2 * np.pi * 80


@pytest.mark.parametrize("corner", [(100, 100), (493, 217), (700, 951), (333, 604)])
@pytest.mark.parametrize("deviation", [3, 15])
@pytest.mark.parametrize("channels", [1, 3])
def test_small_distinct_object_keeps_its_region(corner, deviation, channels):
    rng = np.random.default_rng(0)
    image = noisy(np.full((1000, 1000, channels), 128.0), deviation, rng) * np.ones(3, np.uint8)
    square = np.zeros((1000, 1000), bool)
    square[corner[0] : corner[0] + 12, corner[1] : corner[1] + 12] = True
    image[square] = (220, 30, 30)
    assert same_partition(segment(image).labels, square)


@pytest.mark.parametrize("side", [48, 100, 256, 700])
def test_faint_disc_in_any_type_and_beside_nan(side):
    inside = disc(side, side / 4)
    image = 0.4 + 0.2 * inside + np.random.default_rng(0).normal(0, 0.02, inside.shape)
    labels = segment(image).labels
    assert same_partition(labels, inside)
    assert np.array_equal(segment((image * 1000).astype(np.int64)).labels, labels)
    image[: side // 8, : side // 8] = np.nan
    assert np.array_equal(segment(image).labels, labels * np.isfinite(image))


def test_saturated_disc_in_equal_channels():
    inside = disc(128, 30)
    grey = np.where(inside, 65535, np.random.default_rng(0).normal(20000, 500, inside.shape)).astype(
        np.uint16
    )
    assert same_partition(segment(np.dstack([grey] * 3)).labels, inside)


def test_more_channels_than_pixels():
    result = segment(np.random.default_rng(0).normal(size=(10, 10, 200)), channel_axis=-1)
    assert result.count == 1
    assert np.isfinite(result.cost)


@pytest.mark.parametrize("shape", [(321, 481), (120, 160)])
def test_smooth_gradient_is_not_cut_into_bands(shape):
    ramp = np.linspace((70, 110, 200), (190, 210, 240), shape[0])[:, None] * np.ones((1, shape[1], 1))
    for deviation in 0, 2:
        assert segment(noisy(ramp, deviation, np.random.default_rng(0))).count == 1


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("side", [36, 132])
def test_balls_in_a_volume(spacing, side):
    z, y, x = np.indices((side // spacing[0], side, side)) * np.reshape(spacing, (3, 1, 1, 1)) / side
    truth = 1 * (np.hypot(np.hypot(z - 0.3, y - 0.3), x - 0.3) < 0.2)
    truth += 2 * (np.hypot(np.hypot(z - 0.7, y - 0.65), x - 0.7) < 0.2)
    volume = noisy(50.0 + 70 * truth, 5, np.random.default_rng(0))
    assert same_partition(segment(volume, spacing=spacing).labels, truth)
