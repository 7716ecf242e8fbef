import numpy as np
import pytest

from cecseg.image.noise import noise_levels
from cecseg.image.raster import Raster


def level(plane):
    return noise_levels([Raster(plane[None, ..., None].astype(np.float32), None)])[0]


@pytest.mark.parametrize("step", [1 / 255, 1, 257])
def test_rounding_is_noise_whatever_its_step(step):
    y, x = np.indices((100, 100))
    terraces = np.rint((x + y) / 8) + 40 * (x > 50) + 40 * (y > 50)
    assert level(terraces * step) == pytest.approx(step / np.sqrt(12), rel=1e-3)


def test_the_borders_of_a_drawing_are_no_rounding():
    y, x = np.indices((100, 100))
    assert level((x // 8 + y // 8) % 2 * 255) == 0
