import numpy as np
import pytest

from cecseg.image.channels import Selection
from cecseg.image.depth import BitDepth


@pytest.mark.parametrize(
    ("white", "dtype"),
    [
        (255, "u1"),
        (255, "u2"),
        (1023, "u2"),
        (4095, "u2"),
        (65535, "u2"),
        (1, "f4"),
        (1.1, "f4"),
        (255, "f8"),
    ],
)
def test_stains_are_optical_densities_at_any_bit_depth(white, dtype):
    densities = np.array([0.0, 0.5, 1.0])
    light = white * 10 ** (-densities[:, None] * [0.27, 0.57, 0.78])
    light = (light if "f" in dtype else light.round()).astype(dtype)
    stains = Selection(("dab", "eosin"), ("dab", "eosin")).with_white(float(light.max()), light.dtype)
    np.testing.assert_allclose(stains(light), np.column_stack([densities, np.zeros(3)]), atol=0.03)


@pytest.mark.parametrize(
    ("highest", "dtype", "gain"),
    [
        (51400, "uint16", 257),
        (3200, "uint16", 4095 / 255),
        (300, "uint16", 1),
        (0.8, "float32", 1 / 255),
        (200, "float32", 1),
        (20, "uint8", 1),
        (30000, "int16", 1),
    ],
)
def test_only_a_change_of_bit_depth_is_a_gain(highest, dtype, gain):
    assert BitDepth(highest, dtype).gain_over(BitDepth(200, "uint8")) == pytest.approx(gain)
