"""From values of any type and range to 16-bit levels, so that results follow values and not types.

Colour is divided by its brightest level. Grey and bands are stretched over their own range.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from .bands import principal_axes
from .boxes import Box, Lattice
from .noise import nearby_pairs, noise_covariance
from .raster import Raster
from .threads import in_threads

TOP = 65535
# More bands than this are reduced to as many principal components.
MOST_BANDS = 8
_LUMA = np.array([0.299, 0.587, 0.114])
_SAMPLE = 1 << 13
# A hot pixel or a speck must not squeeze the picture into a few levels. Values that lie more than this
# many times the width of the central 99.8% beyond it make a tail, which starts one such width beyond it.
_REACH = 3
# A tail is compressed by a logarithm, so that rare values stay apart. This is its scale, in spans.
_KNEE = 0.15
# Scattered valid pixels are looked for among no more points than this.
_LARGEST_LATTICE = 1 << 22


@dataclass(frozen=True, eq=False)
class Survey:
    """What a scaling is chosen from. The surveys of frames or tiles can be joined."""

    low: np.ndarray  # the least valid value of each channel; inf without any
    high: np.ndarray
    sample: np.ndarray  # (pixels, channels) valid values, in their own type
    grey: bool  # all channels are equal

    @classmethod
    def of(cls, raster: Raster) -> Survey:
        """Survey a frame or a tile."""
        channels = raster.values.shape[-1]
        points = raster.part(np.ix_(*sample_lattice(raster.used, raster.size)))
        sample = points.values[points.inside]
        grey = _is_grey(sample)

        def of_strip(strip: Box) -> Survey:
            values = raster.values[strip]
            if raster.valid is not None:
                values = values[raster.valid[strip]]
            if not values.size:
                return cls(np.full(channels, np.inf), np.full(channels, -np.inf), sample[:0], True)
            # Reducing whole rows first keeps NumPy's inner loop long.
            rows = values.reshape(-1, values.shape[-2] * channels if values.ndim > 2 else channels)
            low, high = rows.min(axis=0).reshape(-1, channels), rows.max(axis=0).reshape(-1, channels)
            ends = np.array([low.min(axis=0), high.max(axis=0)], np.float64)
            return cls(ends[0], ends[1], sample[:0], grey and _is_grey(values))

        return replace(cls.join(in_threads(of_strip, raster.strips())), sample=sample)

    @classmethod
    def join(cls, surveys: Sequence[Survey]) -> Survey:
        return cls(
            np.min([survey.low for survey in surveys], axis=0),
            np.max([survey.high for survey in surveys], axis=0),
            np.concatenate([survey.sample for survey in surveys]),
            all(survey.grey for survey in surveys),
        )


def sample_lattice(used: Sequence[np.ndarray], size: int) -> Lattice:
    """The points that a survey keeps of `size` valid pixels, which lie at the `used` places of each axis."""
    places = [np.flatnonzero(along) for along in used]
    thinning = max(size / _SAMPLE, math.prod(map(len, places)) / _LARGEST_LATTICE)
    stride = max(1, int(thinning ** (1 / max(1, sum(len(at) > 16 for at in places)))))
    return [at[::stride] for at in places]


def _is_grey(values: np.ndarray) -> bool:
    return all(np.array_equal(values[..., 0], values[..., band]) for band in range(1, values.shape[-1]))


@dataclass(frozen=True, eq=False)
class Scaling:
    """``levels = TOP * (units(values) @ mixing + shift)``, rounded and clipped."""

    kind: str  # what the levels are: "gray", "rgb" or "bands"
    offset: np.ndarray  # (channels,)
    span: np.ndarray  # (channels,)
    mixing: np.ndarray | None = None  # (channels, planes)
    shift: np.ndarray | None = None  # (planes,)
    # Floats made by dividing 8- or 16-bit integers are first turned back into integers, by this
    # factor, so that their rounding errors change no level. Otherwise it is 0.
    lattice: int = 0
    # (2, channels): the room under 0 and over 1, in spans, for values beyond the span. See `units`.
    tails: np.ndarray | None = None

    def apply(self, raster: Raster) -> Raster:
        """The frame as C-ordered uint16 levels. Invalid pixels get 0."""
        planes = len(self.offset) if self.mixing is None else self.mixing.shape[1]
        levels = np.empty((*raster.shape, planes), np.uint16)
        values, scaling, table = raster.values, self, None
        if self.mixing is not None and not self.mixing[1:].any() and self.shift is None:
            # Grey that was stored in several equal channels.
            values, scaling = (
                values[..., :1],
                replace(
                    self,
                    offset=self.offset[:1],
                    span=self.span[:1],
                    mixing=None,
                    tails=None if self.tails is None else self.tails[:, :1],
                ),
            )
        uniform = scaling.mixing is None and not np.ptp(scaling.offset) and not np.ptp(scaling.span)
        uniform = uniform and (scaling.tails is None or not np.ptp(scaling.tails, axis=1).any())
        if uniform and values.dtype in (np.uint8, np.uint16):
            table = scaling._levels(np.arange(np.iinfo(values.dtype).max + 1)[:, None])[:, 0].astype(
                np.uint16
            )

        def convert(strip: Box) -> None:
            part, target = values[strip], levels[strip]
            if table is None:
                target[:] = scaling._levels(part)
            elif values.dtype == np.uint8:
                width = part.shape[2] * planes
                cv2.LUT(part.reshape(-1, width), table, dst=target.reshape(-1, width))
            else:
                np.take(table, part, out=target, mode="clip")
            if raster.valid is not None:
                target *= raster.valid[strip][..., None]

        in_threads(convert, raster.strips())
        return Raster(levels, raster.valid, raster.spacing)

    def units(self, values: np.ndarray) -> np.ndarray:
        """``(values - offset) / span``; with `tails`, the ends compressed and all fitted into 0 to 1."""
        unit = (_exact(values, self.lattice) - self.offset) / self.span
        if self.tails is None:
            return unit
        linear = unit.clip(0, 1)
        return (linear + _compressed(unit - linear) + self.tails[0]) / (1 + self.tails.sum(axis=0))

    def _levels(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            unit = self.units(values)
            if self.mixing is not None:
                unit = unit @ self.mixing + (0.0 if self.shift is None else self.shift)
            return np.rint(np.fmin(np.fmax(unit, 0.0), 1.0) * TOP)


def _compressed(excess: np.ndarray) -> np.ndarray:
    return np.copysign(_KNEE * np.log1p(np.abs(excess) / _KNEE), excess)


def _exact(values: np.ndarray, lattice: int) -> np.ndarray:
    values = values.astype(np.float64)
    return np.rint(values * lattice) if lattice else values


def choose_scaling(survey: Survey, *, rgb: bool, to_grey: bool = False) -> Scaling:
    """The scaling for the surveyed pixels, whose channels are red, green and blue if `rgb`."""
    channels = len(survey.low)
    if not np.isfinite(survey.low).all():
        return Scaling("gray", np.zeros(channels), np.ones(channels), np.eye(channels, 1))
    rgb = rgb and channels == 3 and not survey.grey
    ends = np.array([survey.low, survey.high])
    lattice = _lattice(np.concatenate([survey.sample, ends])) if survey.sample.dtype.kind == "f" else 0
    sample, ends = _exact(survey.sample, lattice), _exact(ends, lattice)
    if rgb:
        ends = np.array([[min(ends[0].min(), 0.0)], [ends[1].max()]])
        low, high = _linear_range(sample.reshape(-1, 1), ends, from_zero=True).repeat(3, axis=1)
    else:
        low, high = _linear_range(sample, ends, from_zero=False)
    span = np.where(high > low, high - low, 1.0)
    tails = _compressed(np.array([low - ends[0], ends[1] - high]) / span)
    scaling = Scaling(
        "rgb" if rgb else "bands", low, span, lattice=lattice, tails=tails if tails.any() else None
    )
    if survey.grey:
        return replace(scaling, kind="gray", mixing=np.eye(channels, 1) if channels > 1 else None)
    if not to_grey and channels <= MOST_BANDS:
        return scaling
    unit = scaling.units(survey.sample if len(sample) > 1 else np.array([survey.low, survey.high]))
    if to_grey:
        mixing = (_LUMA if rgb else np.full(channels, 1 / channels))[:, None]
    else:
        mixing = principal_axes(unit)[:, :MOST_BANDS]
    if to_grey and np.ptp(unit @ mixing) < 0.4:
        return replace(scaling, kind="gray", mixing=mixing, shift=np.zeros(1))
    # The sample misses the extremes, so components keep a margin.
    mixing, shift = _fitted(mixing, unit, 1.25)
    return replace(scaling, kind="gray" if to_grey else "bands", mixing=mixing, shift=shift)


def by_noise_fraction(scaling: Scaling, parts: Sequence[Raster]) -> Scaling:
    """A scaling that reduces bands to the components with the least noise in these pixels, if enough."""
    pairs, bands = nearby_pairs(parts), len(scaling.offset)
    if len(pairs) < 4 * bands:
        return scaling
    units = scaling.units(pairs).clip(0, 1)
    points = units.reshape(-1, bands)
    axes = principal_axes(points, noise_covariance(units))[:, :MOST_BANDS]
    mixing, shift = _fitted(axes, points, 1.0)
    return replace(scaling, mixing=mixing, shift=shift)


def _fitted(axes: np.ndarray, points: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """The mixing and the shift that centre the points' components in the levels, with one gain for all."""
    mixed = points @ axes
    width = max(float(np.ptp(mixed, axis=0).max()), 1e-9) * margin
    return axes / width, 0.5 - (mixed.min(axis=0) + mixed.max(axis=0)) / 2 / width


def _lattice(values: np.ndarray) -> int:
    if values.min() < 0 or not 1 / 255 <= values.max() <= 1:
        return 0
    scaled = values * TOP
    return TOP if np.abs(scaled - np.rint(scaled)).max() < 0.02 else 0


def _linear_range(sample: np.ndarray, ends: np.ndarray, *, from_zero: bool) -> np.ndarray:
    """The `ends` (2, columns) of the values, brought in to where a tail starts."""
    if not len(sample):
        return ends
    rare = len(sample) // 1000
    bulk = np.sort(sample, axis=0)[[rare, -1 - rare]]
    if from_zero:
        bulk[0] = np.minimum(bulk[0], 0.0)
    width = bulk[1] - bulk[0]
    has_tail = (width > 0) & (np.abs(ends - bulk) > _REACH * width)
    return np.where(has_tail, bulk + np.array([-width, width]), ends)
