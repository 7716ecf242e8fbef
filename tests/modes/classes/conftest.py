import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def truth():
    """Three classes from 1 in order of brightness: a ground, a disc and a bar."""
    y, x = np.indices((96, 128))
    return np.select([np.hypot(y - 40, x - 40) < 24, (x > 84) & (x < 116)], [2, 3], 1)


@pytest.fixture
def image(truth, rng):
    return np.rint(truth * 60 + rng.normal(0, 8, truth.shape)).astype(np.uint8)
