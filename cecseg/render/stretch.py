"""Turn pixels of any type and any number of channels into 8-bit RGB that can be seen."""

import math

import cv2
import numpy as np

from ..image.picture import Picture
from .composite import composite

_SAMPLES = 1 << 16  # pixels from which the range is estimated
_CLIPPED_PERCENT = 0.5  # of the pixels, at each end of the range
_SIGNAL_DEVIATIONS = 5  # above the median, which noise does not reach
_FEWEST_SIGNAL_SAMPLES = 16  # fewer may be hot pixels
_MOST_DIMMING = 6  # times: the background must stay visible beside a few bright specks or a caption
_DIM = 64  # An 8-bit picture with nothing brighter is a mask or an underexposed frame.


class Stretch:
    """The mapping from one picture's values to screen colours.

    8-bit grey and RGB are kept. Other RGB gets one range for all channels, so hues survive. Grey and
    bands get a range each, and bands are then mixed as `composite` says.
    """

    def __init__(self, picture: Picture) -> None:
        banded = "C" in picture.axes and not picture.rgb
        self._bands: list[int] | slice = slice(None)
        self._mix: np.ndarray | None = None
        if banded:
            self._bands, self._mix = composite(picture)
        sample = _sample(picture)[..., self._bands]
        self._range: tuple[np.ndarray, np.ndarray] | None = None
        if banded or picture.pixels.dtype != np.uint8 or (sample.size and sample.max() < _DIM):
            low, gain = _range(sample if banded else sample.reshape(-1, 1))
            exact = np.float32 if picture.pixels.itemsize <= 2 else np.float64
            self._range = low.astype(exact), gain.astype(exact)

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """The colours of a 2-D piece of the picture. They may share memory with `pixels`."""
        shown = pixels[..., self._bands]
        if self._range is not None:
            low, gain = self._range
            with np.errstate(invalid="ignore", over="ignore"):  # Invalid pixels hold anything.
                shown = shown - low
                shown *= gain
                if self._mix is not None:
                    shown = shown.clip(0, 255, out=shown) @ self._mix
                shown += 0.5
                shown = shown.clip(0, 255, out=shown).astype(np.uint8)
        shown = np.ascontiguousarray(shown)
        return cv2.cvtColor(shown, cv2.COLOR_GRAY2RGB) if shown.ndim == 2 else shown


def _sample(picture: Picture) -> np.ndarray:
    """Valid pixels from an even grid."""
    valid = picture.valid
    count = np.count_nonzero(valid) if any(valid.strides) else valid.size
    step = max(1, int(math.sqrt(count / _SAMPLES)))
    grid = (*(slice(None),) * (valid.ndim - 2), slice(None, None, step), slice(None, None, step))
    if not valid[grid].any():
        return picture.pixels[valid]
    return picture.pixels[grid][valid[grid]]


def _range(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The black level and the gain of each column. A constant column shows as middle grey."""
    if not len(sample):
        return np.zeros(1), np.zeros(1)
    values = sample.astype(np.float64)
    low, high = np.percentile(values, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT], axis=0)
    high = np.array([_white_level(*each) for each in zip(values.T, low, high, strict=True)])
    sparse = low == high
    low, high = np.where(sparse, values.min(axis=0), low), np.where(sparse, values.max(axis=0), high)
    margin = np.where(low == high, np.maximum(np.abs(low), 1), 0)
    return low - margin, 255 / (high - low + 2 * margin)


def _white_level(values: np.ndarray, low: float, high: float) -> float:
    """`high`, unless all below it is the noise of a background: then a level that suits the sparse signal."""
    median, quartile = np.percentile(values, [50, 75])
    std = (quartile - median) / 0.6745  # of normal noise
    signal = values[values > median + _SIGNAL_DEVIATIONS * std]
    if high > median + _SIGNAL_DEVIATIONS * std or len(signal) < _FEWEST_SIGNAL_SAMPLES:
        return high
    return min(float(np.percentile(signal, 90)), low + _MOST_DIMMING * (high - low))
