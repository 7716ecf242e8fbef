"""Bring a file's colours to sRGB without losing depth."""

from collections.abc import Iterator
from functools import lru_cache

import imagecodecs
import numpy as np

_BATCH = 1 << 20  # pixels converted at a time, which bounds the floating-point scratch space


def to_srgb(samples: np.ndarray, model: str, profile: bytes | None, peak: int | None) -> np.ndarray:
    """Convert channels-last RGB, CMYK or Lab samples, keeping their type and range.

    A profile that is damaged or made for another colour model is ignored, as viewers do.
    """
    if model == "lab":
        profile = imagecodecs.cms_profile("lab4")
    if profile and _changes_colours(profile, model) and _is_displayable(samples):
        return _transform(samples, model, profile, peak)
    if model == "cmyk":
        white = _white(samples, peak)
        rgb = np.empty((*samples.shape[:-1], 3), samples.dtype)
        for inks, out in _batches(samples, rgb):
            light = white - inks.astype(np.float64)
            _store(light[:, :3] * light[:, 3:] / white, out, white)
        return rgb
    return samples


def unpremultiply(samples: np.ndarray, alpha: np.ndarray, peak: int | None) -> None:
    """Divide `samples` by their opacity, in place, so that soft edges keep their colour."""
    white = _white(samples, peak)
    partial = (alpha > 0) & (alpha < white)
    values = samples[partial]
    _store(values * (white / alpha[partial].astype(np.float32))[:, None], values, white)
    samples[partial] = values


def invert(samples: np.ndarray, bits: int) -> np.ndarray:
    """Mirror grey values within the range of their `bits`, for files in which the lowest is white."""
    if samples.dtype.kind == "f":
        return 1 - samples
    if samples.dtype.kind == "u":
        return samples.dtype.type(2**bits - 1) - samples
    return ~samples


def is_grey_palette(table: np.ndarray) -> bool:
    """Tell whether rows of red, green and blue are greys, but for lone colours kept for annotations.

    Zeiss's microscopes take every ninth entry of a grey ramp for those. Label maps have runs of colours.
    """
    coloured = (table != table[:, :1]).any(axis=1)
    if not coloured.any():
        return True
    spread = 8 <= coloured.sum() <= len(table) / 6 and not (coloured[1:] & coloured[:-1]).any()
    return bool(spread and len(np.unique(table[~coloured, 0])) > len(table) / 2)


def brightness(colours: np.ndarray) -> np.ndarray:
    """Return the luma of channels-last RGB integers, in their type. Greys keep their value."""
    luma = np.empty((*colours.shape[:-1], 1), colours.dtype)
    for batch, out in _batches(colours, luma):
        red, green, blue = (channel.astype(np.uint32) for channel in batch.T)
        out[:, 0] = (77 * red + 150 * green + 29 * blue + 128) >> 8
    return luma[..., 0]


def _transform(samples: np.ndarray, model: str, profile: bytes, peak: int | None) -> np.ndarray:
    rgb = np.empty((*samples.shape[:-1], 3), samples.dtype.newbyteorder("="))
    white = _white(samples, peak)
    for batch, out in _batches(samples, rgb):
        if white in (255, np.iinfo(np.uint16).max) and white == _white(samples, None):
            out[:] = _apply(batch.astype(rgb.dtype, copy=False), model, profile)
        else:
            wide = np.rint(np.nan_to_num(batch.astype(np.float32)) * (65535 / white))
            converted = _apply(wide.clip(0, 65535).astype(np.uint16), model, profile)
            _store(converted * (white / 65535), out, white)
            if rgb.dtype.kind == "f":
                out[np.isnan(batch).any(axis=1)] = np.nan
    return rgb


def _apply(colours: np.ndarray, model: str, profile: bytes) -> np.ndarray:
    flags = imagecodecs.CMS.FLAGS
    # Little CMS otherwise interpolates in a coarse table, which is only good to about 8 bits.
    exact = flags.NOOPTIMIZE if model == "lab" or (model == "rgb" and colours.itemsize > 1) else 0
    return imagecodecs.cms_transform(
        np.ascontiguousarray(colours)[None],
        profile,
        imagecodecs.cms_profile("srgb"),
        colorspace=model,
        outcolorspace="rgb",
        planar=False,
        intent=imagecodecs.CMS.INTENT.RELATIVE_COLORIMETRIC,
        flags=exact | (flags.BLACKPOINTCOMPENSATION if model == "cmyk" else 0),
    )[0]


@lru_cache(maxsize=8)
def _changes_colours(profile: bytes, model: str) -> bool:
    """Tell whether a profile works and is not just one of the many versions of sRGB."""
    channels = 4 if model == "cmyk" else 3
    probe = (51 * np.indices((6,) * channels).reshape(channels, -1).T).astype(np.uint8)
    try:
        converted = _apply(probe, model, profile)
    except imagecodecs.CmsError:
        return False
    return model != "rgb" or bool(np.abs(converted.astype(int) - probe).max() > 2)


def _is_displayable(samples: np.ndarray) -> bool:
    """Profiles describe the range from black to white; values beyond it would be clipped."""
    if samples.dtype.kind == "f":
        return bool(np.fmin.reduce(samples, axis=None) >= 0 and np.fmax.reduce(samples, axis=None) <= 1)
    return samples.dtype.kind == "u"


def _white(samples: np.ndarray, peak: int | None) -> int:
    return peak or (np.iinfo(samples.dtype).max if samples.dtype.kind in "iu" else 1)


def _batches(source: np.ndarray, target: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    source, target = source.reshape(-1, source.shape[-1]), target.reshape(-1, target.shape[-1])
    for start in range(0, len(source), _BATCH):
        yield source[start : start + _BATCH], target[start : start + _BATCH]


def _store(values: np.ndarray, out: np.ndarray, white: int) -> None:
    out[:] = values if out.dtype.kind == "f" else np.rint(values).clip(0, white)
