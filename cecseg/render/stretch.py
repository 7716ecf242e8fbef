"""Turn pixels of any type and any number of channels into 8-bit RGB that can be seen."""

import math

import cv2
import numpy as np

from ..image.picture import Picture

_SAMPLES = 1 << 16
_CLIPPED_PERCENT = 0.5
_DIM = 64  # An 8-bit picture with nothing brighter is a mask or an underexposed frame.


class Stretch:
    """The mapping from one picture's values to screen colours.

    8-bit grey and RGB are kept. Other RGB gets one range for all channels, so hues survive, and
    grey and bands get a range each. Two bands show as magenta and green. Of more than three, three
    evenly spread ones are shown, the last as red.
    """

    def __init__(self, picture: Picture) -> None:
        channels = picture.pixels.shape[-1] if "C" in picture.axes else 0
        self._bands = _shown_bands(channels, picture.rgb)
        sample = self._select(_sample(picture))
        natural = picture.pixels.dtype == np.uint8 and (picture.rgb or not channels)
        self._range: tuple[np.ndarray, np.ndarray] | None = None
        if not natural or (sample.size and sample.max() < _DIM):
            self._range = _range(sample.reshape(-1, 1) if picture.rgb or not channels else sample)

    def _select(self, pixels: np.ndarray) -> np.ndarray:
        return pixels if self._bands is None else pixels[..., self._bands]

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        """The colours of a 2-D piece of the picture. They may share memory with `pixels`."""
        shown = self._select(pixels)
        if self._range is not None:
            low, gain = self._range
            with np.errstate(invalid="ignore", over="ignore"):  # Invalid pixels hold anything.
                shown = np.clip((shown - low) * gain + 0.5, 0, 255).astype(np.uint8)
        shown = np.ascontiguousarray(shown)
        return cv2.cvtColor(shown, cv2.COLOR_GRAY2RGB) if shown.ndim == 2 else shown


def _shown_bands(channels: int, rgb: bool) -> list[int] | None:
    if channels in (0, 3) or rgb:
        return None
    if channels <= 2:
        return [0, channels - 1, 0]
    return [channels * sixths // 6 for sixths in (5, 3, 1)]


def _sample(picture: Picture) -> np.ndarray:
    """Valid pixels from an even grid."""
    valid = picture.valid
    step = max(1, int(math.sqrt(np.count_nonzero(valid) / _SAMPLES)))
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
    sparse = low == high
    low, high = np.where(sparse, values.min(axis=0), low), np.where(sparse, values.max(axis=0), high)
    margin = np.where(low == high, np.maximum(np.abs(low), 1), 0)
    return low - margin, 255 / (high - low + 2 * margin)
