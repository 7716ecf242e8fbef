"""The one noise model: additive noise, measured by the steps between nearby pixels.

Nothing here depends on the number type. Rounding is noise too, and its step is measured from the values.
"""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from .raster import Raster
from .windows import Probe

#: Sensors and resampling make close pixels share their noise. At this distance they no longer do.
NOISE_LAG = 3
_NOISE_STEPS = 1 << 14  # enough for a standard error of 1%
_TRIMMED_STEP = 0.728  # the mean of the lowest three quarters of the steps in white noise of deviation 1
_HIGH_STEP = 1.3  # in that noise, the upper tenth of the local median steps starts here
_ROUNDED_SHARE = 0.05  # the least step is due to rounding if this share of all steps has its size...
_ROUNDED_LEVELS = 8  # ...and some step is this many times as large; otherwise it is a border's


def noise_levels(parts: Sequence[Raster], lag: int = 1, *, steps: int = _NOISE_STEPS) -> np.ndarray:
    """The deviation of the noise in each plane, from about `steps` steps between pixels `lag` apart.

    The largest quarter of the steps, which holds the borders, is left out. Unlike their median, the
    mean of the rest does not jump with the values' rounding.
    """
    levels = []
    for axis in range(3):
        long = [part for part in parts if part.shape[axis] > lag and part.spacing[axis] < 1.5]
        found = [_steps(part, axis, lag, steps // len(long)) for part in long]
        if sum(map(len, found)):
            ordered = np.sort(np.concatenate(found), axis=0)
            trimmed = ordered[: max(1, 3 * len(ordered) // 4)].mean(axis=0, dtype=np.float64)
            levels.append(np.maximum(trimmed / _TRIMMED_STEP, _rounding_step(ordered) / math.sqrt(12)))
    if not levels:
        return np.zeros(parts[0].values.shape[-1])
    # Fine stripes are steps along one axis only.
    return np.minimum(np.mean(levels, axis=0), 2 * np.min(levels, axis=0))


def _rounding_step(steps: np.ndarray) -> np.ndarray:
    """For each plane of the sorted `steps` (n, planes), the step to which values were rounded, or 0."""
    least = np.where(steps > 0, steps, steps[-1]).min(axis=0)
    common = np.mean((steps > 0) & (steps < 1.5 * least), axis=0) >= _ROUNDED_SHARE
    return np.where(common & (steps[-1] >= _ROUNDED_LEVELS * least), least, 0.0)


def _steps(part: Raster, axis: int, lag: int, wanted: int) -> np.ndarray:
    """The sizes (n, planes) of the steps between valid pixels along some evenly spread lines."""
    lines = np.moveaxis(part.values, axis, 2)
    every = max(1, part.size // max(wanted, lines.shape[2])) | 1
    taken = np.unravel_index(np.arange(0, lines.shape[0] * lines.shape[1], every), lines.shape[:2])
    steps = np.abs(lines[taken][:, lag:] - lines[taken][:, :-lag])
    if part.valid is None:
        return steps.reshape(-1, lines.shape[3])
    inside = np.moveaxis(part.valid, axis, 2)[taken]
    return steps[inside[:, lag:] & inside[:, :-lag]]


def nearby_pairs(parts: Sequence[Raster]) -> np.ndarray:
    """The values (pairs, 2, channels) of evenly spread pairs of valid pixels `NOISE_LAG` apart."""
    pairs, most = [], _NOISE_STEPS // (2 * len(parts))
    for part in parts:
        for axis in range(3):
            values, valid = np.moveaxis(part.values, axis, 0), np.moveaxis(part.inside, axis, 0)
            starts = np.argwhere(valid[NOISE_LAG:] & valid[:-NOISE_LAG])
            along, *across = starts[np.linspace(0, len(starts) - 1, min(most, len(starts))).astype(int)].T
            pairs.append(np.stack([values[along, *across], values[along + NOISE_LAG, *across]], axis=1))
    return np.concatenate(pairs, dtype=np.float64)


def noise_covariance(pairs: np.ndarray) -> np.ndarray:
    """The covariance between channels of the noise in `nearby_pairs`, made positive definite."""
    steps = pairs[:, 1] - pairs[:, 0]
    covariance = steps.T @ steps / (2 * len(steps))
    return covariance + np.eye(len(covariance)) * (1e-3 * np.trace(covariance) / len(covariance) + 1e-12)


def highest_noise(part: Raster) -> np.ndarray:
    """The deviation in each float32 plane where noise is strongest, since materials may differ in it."""
    planes, inside = np.moveaxis(part.values, -1, 0), part.inside
    pairs = (inside[..., 1:] & inside[..., :-1]).reshape(inside[..., 0].size, -1)
    if not pairs.any():
        return np.zeros(len(planes))
    steps = np.abs(np.diff(planes, axis=-1)).reshape(len(planes), *pairs.shape) * pairs
    return np.array([np.quantile(cv2.medianBlur(one, 5)[pairs][::7], 0.9) / _HIGH_STEP for one in steps])


def patch_noise(probe: Probe, planes: np.ndarray) -> np.ndarray:
    """For each plane, the variance that the probe's means would have if its patches held white noise."""
    inside = probe.raster.inside
    if not inside.any() or (size := math.prod(probe.patch)) == 1:
        return np.full(len(planes), 0.0)
    centred = planes - planes[:, inside].mean(axis=1)[:, None, None, None]
    (means, valid), squares = probe.means(centred), probe.means(np.square(centred))[0]
    return np.median((squares - np.square(means))[:, valid], axis=1) / (size - 1)
