"""Noise, measured by the steps between nearby pixels."""

from collections.abc import Sequence

import numpy as np

from .raster import Raster

#: Sensors and resampling make close pixels share their noise. At this distance they no longer do.
NOISE_LAG = 3
_NOISE_STEPS = 1 << 14
# The mean of the lowest three quarters of the steps in white Gaussian noise of deviation 1.
_TRIMMED_STEP = 0.728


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
            levels.append(
                ordered[: max(1, 3 * len(ordered) // 4)].mean(axis=0, dtype=np.float64) / _TRIMMED_STEP
            )
    if not levels:
        return np.zeros(parts[0].values.shape[-1])
    # Fine stripes are steps along one axis only.
    return np.minimum(np.mean(levels, axis=0), 2 * np.min(levels, axis=0))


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
