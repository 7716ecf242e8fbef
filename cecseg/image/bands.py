"""Many bands as a few components."""

import numpy as np


def principal_axes(samples: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
    """Columns of directions by falling variance, each signed so that it rises with brightness.

    A noisy band may lead that order. With the covariance of the `noise`, they are ranked by variance
    over noise instead, and have equal noise: the minimum noise fraction transform (Green et al., 1988).
    """
    if noise is None:
        centred = samples - samples.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    else:
        from scipy.linalg import eigh

        axes = eigh(np.cov(samples.T), noise)[1][:, ::-1]
    return axes * np.where(axes.sum(axis=0) < 0, -1.0, 1.0)
