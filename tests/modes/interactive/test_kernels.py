import numpy as np
import pytest

from cecseg.image.raster import Raster
from cecseg.modes.interactive.flooding import _STRIDE, flood


def naive_flood(labels, free, values, valid, spacing):
    """Relax every pair of neighbours until nothing changes."""
    labels, costs = labels.copy(), np.where(free | ~valid, np.inf, 0)
    for _ in range(labels.size):
        before = costs.copy()
        for axis in range(3):
            for way in (1, -1):
                step = (
                    np.square(values - np.roll(values, way, axis)).sum(axis=-1) + spacing[axis] * _STRIDE**2
                )
                offer = np.roll(costs, way, axis) + step
                np.moveaxis(offer, axis, 0)[0 if way == 1 else -1] = np.inf
                better = free & valid & (offer < costs)
                labels[better], costs[better] = np.roll(labels, way, axis)[better], offer[better]
        if np.array_equal(before, costs):
            break
    return labels


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 17), (1, 12, 15), (5, 6, 7)])
@pytest.mark.parametrize("channels", [1, 3])
def test_flood(shape, channels):
    rng = np.random.default_rng(channels)
    values, spacing = rng.integers(0, 3000, (*shape, channels)), (2.5, 1.0, 1.0)
    labels, free, valid = rng.integers(0, 9, shape), rng.random(shape) < 0.9, rng.random(shape) < 0.85
    found = flood(labels, free, Raster(values.astype(np.uint16), valid, spacing))
    np.testing.assert_array_equal(found, naive_flood(labels, free, values, valid, spacing))
