"""The labelled part of a picture on a transparent background, by local alpha matting."""

import cv2
import numpy as np

from ..errors import InputError
from ..image.picture import Picture
from .stretch import Stretch

# Larger pictures have wider edges: the soft band grows by a pixel on each side with this many in a side.
_SIDE_PER_BAND_PIXEL = 1000
_TILE = 256  # pixels: only the tiles that hold part of the object are matted
# In 8-bit levels. Where the two sides differ by less, the labels say more than the colours do.
_LOW_CONTRAST = 12.0
# What a pixel in the band counts for in its side's colour. A thin part has no other pixels.
_BAND_WEIGHT = 1e-3


def require_flat(picture: Picture, what: str) -> None:
    """Refuse a volume or a series for an output that holds one plane."""
    if picture.valid.ndim > 2:
        kind = "a time series" if "T" in picture.axes else "a volume"
        raise InputError(f"{what} is for one flat picture, and {picture.path or 'this'} is {kind}")


def cutout(picture: Picture, labels: np.ndarray) -> np.ndarray:
    """8-bit RGBA in which label 0 is transparent. The edge is as soft as it is in the picture."""
    require_flat(picture, "a cutout")
    stretch, kept = Stretch(picture), (labels != 0) & picture.valid
    band = 2 + round(labels.size**0.5 / _SIDE_PER_BAND_PIXEL)
    margin = 5 * band
    result = np.zeros((*labels.shape, 4), np.uint8)
    for top in range(0, labels.shape[0], _TILE):
        for left in range(0, labels.shape[1], _TILE):
            y, x = max(top - margin, 0), max(left - margin, 0)
            box = np.s_[y : top + _TILE + margin, x : left + _TILE + margin]
            if kept[box].any():
                tile = _matte(stretch(picture.pixels[box]), kept[box], picture.valid[box], band)
                own = tile[top - y :, left - x :][:_TILE, :_TILE]
                result[top : top + _TILE, left : left + _TILE] = own
    return result


def _matte(rgb: np.ndarray, kept: np.ndarray, valid: np.ndarray, band: int) -> np.ndarray:
    """Solve the compositing equation within `band` of the border, from the local colours of its two sides."""
    result = np.dstack([rgb, np.full(kept.shape, 255, np.uint8)]) * kept[..., np.newaxis]
    dropped = valid & ~kept
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * band + 1,) * 2)
    near = [cv2.dilate(side.view(np.uint8), disc) > 0 for side in (kept, dropped)]
    edge = near[0] & near[1] & valid
    if not edge.any():
        return result
    colours = rgb.astype(np.float32)
    fore, fore_spread = _side_colour(colours, kept, edge, band)
    back, back_spread = _side_colour(colours, dropped, edge, band)
    seen, step = colours[edge], fore - back
    contrast = np.square(step).sum(axis=1)
    mixed = (((seen - back) * step).sum(axis=1) / (contrast + 1e-6)).clip(0, 1)

    def blurred(sigma: float) -> np.ndarray:
        return _blur(kept, sigma)[edge] / _blur(valid, sigma)[edge]

    trust = contrast / (contrast + _LOW_CONTRAST**2 + 2 * (fore_spread + back_spread))
    alpha = trust * mixed + (1 - trust) * blurred(band / 3)
    # Texture must not make holes in the inner rim of the band, nor specks in the outer one.
    room = 5 * blurred(band / 2)
    alpha = ((alpha.clip(room - 4, room) - 0.04) / 0.92).clip(0, 1)[:, np.newaxis]
    # The old background is taken out of the colour, or it would show as a halo on a new one.
    unmixed = fore + alpha * (seen - alpha * fore - (1 - alpha) * back)
    result[edge] = np.hstack([unmixed * (alpha > 0), 255 * alpha]).round().clip(0, 255)
    return result


def _side_colour(
    colours: np.ndarray, side: np.ndarray, edge: np.ndarray, band: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel of `edge`, the mean and the total variance of the nearby colours on one side."""
    weights = (side * np.where(edge, _BAND_WEIGHT, 1.0)).astype(np.float32)
    powers = np.dstack([colours, np.square(colours).sum(axis=2)]) * weights[..., np.newaxis]
    means = _blur(powers, band)[edge] / _blur(weights, band)[edge, np.newaxis]
    return means[:, :3], np.maximum(means[:, 3] - np.square(means[:, :3]).sum(axis=1), 0)


def _blur(values: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(np.asarray(values, np.float32), (0, 0), sigma)
