"""From a frame's values, of any type and number of channels, to the three colours that the network takes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...image.boxes import Box, box_sides, sides
from ...image.raster import Raster
from ...image.source import FrameSource
from .inputs import robust_spread

_OVERVIEW_SIDE = 512  # pixels
_UNEQUAL_COLOURS = 4.0  # factor between the spreads of red, green and blue that makes them separate stains
_SPECK = 30.0  # standardised units: a brighter pixel is checked against its neighbourhood's median
_SPECK_MEDIAN = 0.02  # of its value: less than that is too abrupt for anything that optics have blurred
_GAP = np.ones(
    (5, 5), np.uint8
)  # invalid lines narrower than this are filled, and padding is at least as wide
# Grey levels: the least unit, under which what compression leaves of noise is no object.
_SMOOTHED_SPREAD = 36.0
_MANY_LEVELS = 12  # fewer are a drawing, a mask or a count of photons
_LEAST_PADDING = 0.01  # share of the frame


@dataclass(frozen=True, eq=False)
class Standardisation:
    """``colours = (values - offsets) / spreads @ mixing``. Areas that hold only `padding` are left out."""

    offsets: np.ndarray  # (channels,)
    spreads: np.ndarray  # (channels,)
    mixing: np.ndarray  # (channels, 3)
    padding: float | None

    @classmethod
    def of(cls, frame: FrameSource, rgb: bool, mixing: np.ndarray | None = None) -> Standardisation:
        """That of a whole frame, so that all its tiles agree. A taught model brings its own `mixing`."""
        picture = overview(frame)
        padding, sample = _padding_value(picture), frame.survey.sample.astype(np.float64)
        if padding is not None and (sample != padding).any():
            sample = sample[(sample != padding).any(axis=1)]
        offsets = np.median(sample, axis=0)
        deviations = sample - offsets
        spreads = np.array([robust_spread(channel) for channel in deviations.T])
        if not deviations.any():  # The sample has missed whatever there is.
            spreads = np.maximum(frame.survey.high - frame.survey.low, 1e-300)
        in_colour = rgb and spreads.max() < _UNEQUAL_COLOURS * spreads.min()
        if in_colour:
            spreads[:] = robust_spread(deviations)
        if _is_smoothed(frame):
            spreads = np.maximum(spreads, _SMOOTHED_SPREAD)
        if mixing is None:
            mixing = np.eye(3) if in_colour else _mixing(deviations / spreads, picture)
        return cls(offsets, spreads, mixing, padding)

    def __call__(self, raster: Raster) -> tuple[np.ndarray, np.ndarray]:
        """The colours (z, y, x, 3), and where they are known: also on thin gaps, which are filled."""
        valid = raster.inside
        colours = np.empty((*raster.shape, 3), np.float32)
        known = np.empty(raster.shape, bool)
        for z, values in enumerate(raster.values):
            inside = valid[z]
            if self.padding is not None:
                flat = (values == self.padding).all(axis=-1).view(np.uint8)
                inside = inside & (cv2.morphologyEx(flat, cv2.MORPH_OPEN, _GAP) == 0)
            units = (np.where(inside[..., None], values, self.offsets) - self.offsets) / self.spreads
            plane = _without_specks(units.clip(-1e6, 1e6).astype(np.float32) @ self.mixing.astype(np.float32))
            colours[z], known[z] = _with_gaps_filled(plane, inside)
        return colours, known


def overview(frame: FrameSource) -> Raster:
    """Evenly spread pixels of the middle slice."""
    depth, rows, columns = frame.bounds
    step = math.ceil(max(rows.stop - rows.start, columns.stop - columns.start) / _OVERVIEW_SIDE)
    middle = np.array([(depth.start + depth.stop) // 2])
    return frame.take([middle, *(np.arange(part.start, part.stop, step) for part in (rows, columns))])


def middle_box(frame: FrameSource, pixels: int) -> Box:
    """A box of about this many pixels in the middle of the frame's valid part."""
    lengths = box_sides(sides(frame.bounds), pixels)
    starts = [
        (part.start + part.stop - length) // 2 for part, length in zip(frame.bounds, lengths, strict=True)
    ]
    return tuple(slice(start, start + length) for start, length in zip(starts, lengths, strict=True))


def _is_smoothed(frame: FrameSource) -> bool:
    """Whether a picture of many 8-bit levels has lost its noise, as under JPEG: many neighbours are equal."""
    if frame.survey.sample.dtype != np.uint8 or len(np.unique(frame.survey.sample)) < _MANY_LEVELS:
        return False
    values = frame.read([middle_box(frame, _OVERVIEW_SIDE**2 // 4)])[0].values
    return values.shape[2] > 1 and bool((values[:, :, 1:] == values[:, :, :-1]).mean() > 0.5)


def _mixing(sample: np.ndarray, picture: Raster) -> np.ndarray:
    """Separate channels as three colours: themselves, or their principal components if there are more.

    Each counts by its autocorrelation, so that one which holds only noise hardly counts.
    """
    channels = sample.shape[1]
    if (sample == sample[:, :1]).all():
        return np.full((channels, 3), 1 / channels)
    neighbours = picture.inside[..., 1:] & picture.inside[..., :-1]
    left, right = (
        side[neighbours].astype(np.float64) for side in (picture.values[:, :, :-1], picture.values[:, :, 1:])
    )
    weights = np.ones(channels)
    if neighbours.any():
        weights = (1 - (left - right).var(axis=0) / (2 * left.var(axis=0) + 1e-300)).clip(0.01, 1)
        weights = (2 * weights / weights.max()).clip(0, 1) * sample.any(axis=0)
    if channels <= 3:
        return np.eye(channels, 3) * weights[:, None]
    weighted = sample.clip(-10, 10) * weights
    axes = np.linalg.eigh(weighted.T @ weighted)[1][:, :-4:-1]
    axes *= np.where(axes.sum(axis=0) < 0, -1, 1)
    return axes * weights[:, None] / robust_spread(weighted @ axes[:, 0])


def _padding_value(picture: Raster) -> float | None:
    """Black or white, if it surrounds one scanned area abruptly, as borders and missing tiles do."""
    values, valid = picture.values[0], picture.inside[0]
    for value in (0, np.iinfo(values.dtype).max) if values.dtype.kind == "u" else (0,):
        flat = cv2.morphologyEx(((values == value).all(axis=-1) & valid).view(np.uint8), cv2.MORPH_OPEN, _GAP)
        rest = valid & (flat == 0)
        at_edge = flat[[0, -1]].any() or flat[:, [0, -1]].any()
        if not at_edge or flat.mean() < _LEAST_PADDING or not rest.any():
            continue
        pieces = np.bincount(cv2.connectedComponents(rest.view(np.uint8))[1][rest])
        distance = np.abs(np.where(valid[..., None], values, 0).astype(np.float64) - value).sum(axis=-1)
        rim = distance[rest & (cv2.dilate(flat, np.ones((3, 3), np.uint8)) > 0)]
        low, middle, high = np.percentile(distance[rest], [1, 50, 99])
        if pieces.max() > 0.9 * pieces.sum() and high > low and rim.size and np.median(rim) > 0.5 * middle:
            return float(value)
    return None


def _without_specks(colours: np.ndarray) -> np.ndarray:
    """The colours with hot pixels and saturated specks replaced by their neighbourhood's median."""
    if max(colours.max(), -colours.min()) < _SPECK:
        return colours
    median = cv2.medianBlur(colours, 5)
    return np.where(
        (np.abs(colours) > _SPECK) & (np.abs(median) < _SPECK_MEDIAN * np.abs(colours)), median, colours
    )


def _with_gaps_filled(colours: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fill missing scan lines and dead pixels by normalised convolution, so that they cut no object."""
    if valid.all():
        return colours, valid
    closed = cv2.morphologyEx(np.ascontiguousarray(valid).view(np.uint8), cv2.MORPH_CLOSE, _GAP) > 0
    gaps = closed & ~valid
    weights = cv2.GaussianBlur(valid.astype(np.float32), (7, 7), 1.0)
    colours[gaps] = cv2.GaussianBlur(colours, (7, 7), 1.0)[gaps] / weights[gaps][:, None]
    return colours, closed
