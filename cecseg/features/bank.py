"""The filter bank from which strokes learn: colours, gradients, Hessians, structure tensors and morphology.

Narrow filters give a plane of pixels. Wide ones give a plane of every second pixel along each axis,
which takes a quarter of the time and memory.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..image.bands import principal_axes
from ..image.noise import nearby_pairs, noise_covariance
from ..image.raster import Raster
from ..image.source import FrameSource
from ..image.windows import Window
from .conditions import Conditions, Overview
from .filters import Spacing, blur, derivatives, fill_invalid, highest, magnitude
from .materials import Cells, MaterialFeatures

_NARROW = (0.7, 1.5)  # pixels: the sigmas of gradients and Hessians at full size...
_WIDE = (3.0, 6.0, 12.0)  # ...and at half size
_BLURS = (2.0, 4.0, 8.0, 16.0)  # pixels: the sigmas of blurred colours
_RADII = (4, 8, 16)  # pixels: those of openings and closings
_POOLING = 8.0  # pixels: the sigma over which texture is averaged
_REACH = 48  # pixels: how far the widest filter reads
_HEADROOM = 1.5  # Lab's white lies this many times above the picture's brightest value
# A voxel has far more neighbours than a pixel, so the wide filters of a volume shrink by this factor.
_VOLUME_SCALE = 0.5
_MAIN_COLOURS = 3  # only as many colours are blurred at every scale
_MOST_COLOURS = 16  # components of many bands
_FLAT_SLOPE = 0.02  # deviations of the picture: a smaller gradient counts as none...
_FLAT_CURVE = 0.1  # ...and so does a smaller curvature
# A component of bands that varies less than this many times its noise holds nothing else.
_LEAST_SIGNAL = 1.1


@dataclass(frozen=True, eq=False)
class Bank(MaterialFeatures):
    """The first `plain` planes of its cells are values alone. The coarse planes start with all of those."""

    @classmethod
    def for_frame(cls, name: str, frame: FrameSource, overview: Overview, *, rgb: bool) -> Bank:
        """The bank on the scales of one frame in memory."""
        bank = cls.for_pictures(name, frame.survey, [overview], rgb=rgb)
        if bank.is_lab:
            # Lab ends at white, and other pictures may be brighter.
            scaling = replace(bank.scaling, span=bank.scaling.span * _HEADROOM)
            return replace(bank, scaling=scaling, deviation=bank.deviation / _HEADROOM)
        return bank.with_bands(frame.read([frame.bounds])[0])

    def with_bands(self, raster: Raster) -> Bank:
        """The bank on the minimum noise fraction components of this raster's bands.

        Unlike principal components these do not follow the bands' scales, and planes of noise come last.
        """
        scaling, pairs = self.scaling, nearby_pairs([raster]) if self.scaling.kind == "bands" else ()
        if len(pairs) < 4 * self.channels:
            return self
        units = scaling.units(np.asarray(pairs)).clip(0, 1)
        points = units.reshape(-1, self.channels)
        axes = principal_axes(points, noise_covariance(units))
        signals = np.count_nonzero((points @ axes).var(axis=0) > _LEAST_SIGNAL)
        axes = axes[:, : np.clip(signals, _MAIN_COLOURS, _MOST_COLOURS)]
        first = points @ axes[:, 0]
        axes /= max(np.ptp(first), 1e-9)
        scaling = replace(scaling, mixing=axes, shift=0.5 - points.mean(axis=0) @ axes)
        return replace(self, scaling=scaling, deviation=100 * float((points @ axes[:, 0]).std()) or 1.0)

    @property
    def colours(self) -> int:
        return self.channels if self.scaling.mixing is None else self.scaling.mixing.shape[1]

    @property
    def smoothed(self) -> int:
        """How many colours follow the others again, slightly blurred."""
        return min(self.colours, _MAIN_COLOURS)

    @property
    def plain(self) -> int:
        return self.colours + self.smoothed

    @property
    def reach(self) -> int:
        """The bank has planes of texture under any name."""
        return 0

    def grain(self, spacing: Sequence[float]) -> tuple[int, ...]:
        return 1, 1, 1

    def alignment(self, spacing: Sequence[float]) -> tuple[int, ...]:
        """The steps between the pixels that have coarse planes."""
        return tuple(2 if step < 1.5 else 1 for step in spacing)

    def margin(self, spacing: Sequence[float], *, volume: bool, masked: bool) -> list[int]:
        reach = _REACH * (_VOLUME_SCALE if volume else 1) * (2 if masked else 1)
        return [math.ceil(reach / step) + 4 for step in spacing]

    def cells(self, window: Window, conditions: Conditions) -> Cells:
        raster, spacing = window.raster, window.raster.spacing
        colour = self.evenly_lit(window, conditions) / np.float32(self.deviation)
        if raster.valid is not None:
            colour = np.array(
                np.moveaxis(fill_invalid(np.moveaxis(colour, 0, -1), raster.valid), -1, 0), order="C"
            )
        lightness, strides = self.lightness(colour, None), self.alignment(spacing)
        every = tuple(slice(None, None, stride) for stride in strides)
        steps = np.multiply(spacing, strides).tolist()
        # From here on, sizes are in units that shrink for a volume.
        units = [step / _VOLUME_SCALE for step in steps] if window.extent[0] > 1 else steps

        def thinned(plane: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(plane[every])

        smooth = [blur(plane, 1.0, spacing) for plane in colour]
        fine, coarse = [*colour, *smooth[:_MAIN_COLOURS]], list[np.ndarray]()
        for scale in _NARROW:
            slopes, *planes = _edges(lightness, scale, spacing)
            fine += planes
            products = [thinned(blur(one, 1.0, spacing)) for one in _products(slopes, scale)]
            coarse += _texture(products, [thinned(one) for one in planes[1:]], scale, units)
        for index, plane in enumerate(map(thinned, smooth)):
            coarse += [
                blur(plane, sigma, units) for sigma in (_BLURS if index < _MAIN_COLOURS else _BLURS[:1])
            ]
        small = self.lightness(np.array([one[every] for one in smooth]), None)
        for scale in _WIDE:
            slopes, *planes = _edges(small, scale, units)
            coarse += planes
            if scale == _WIDE[0]:
                coarse += _texture(_products(slopes, scale), planes[1:], scale, units)
        roughness = thinned(blur(np.abs(lightness - blur(lightness, 0.8, spacing)), 1.0, spacing))
        coarse += [np.log(blur(roughness, sigma, units) + np.float32(0.01)) for sigma in (2.0, 6.0)]
        coarse += _shapes(small, units)
        named = replace(self, name="auto") if self.name == "texture" else self
        coarse += map(thinned, named.context(window, conditions, colour))
        return Cells(
            np.array(fine), raster.valid, spacing, np.array([*(one[every] for one in fine), *coarse])
        )


def _edges(plane: np.ndarray, scale: float, spacing: Spacing) -> tuple:
    """The slope along each axis, then three planes: its log length, and the `_extremes` of curvature."""
    slopes = derivatives(blur(plane, scale, spacing), spacing)
    second = [derivatives(slope, spacing) for slope in slopes]
    curves = _extremes([second[i][j] for i, j in _entries(len(slopes))])
    steepness = np.log(magnitude(slopes) * np.float32(scale) + np.float32(_FLAT_SLOPE))
    return slopes, steepness, *(np.arcsinh(one * np.float32(scale**2 / _FLAT_CURVE)) for one in curves)


def _entries(axes: int) -> list[tuple[int, int]]:
    """The places in a symmetric matrix: the diagonal, then those above it."""
    return [*((axis, axis) for axis in range(axes)), *itertools.combinations(range(axes), 2)]


def _extremes(entries: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a symmetric matrix's eigenvalues, plus and minus their spread. In 2-D these are the two."""
    axes = 2 if len(entries) == 3 else 3
    mean = sum(entries[1:axes], entries[0]) / np.float32(axes)
    if axes == 2:
        spread = magnitude([entries[0] - mean, entries[2]])
    else:
        diagonal = [(one - mean) * np.float32(math.sqrt(0.5)) for one in entries[:3]]
        spread = magnitude([*diagonal, *entries[3:]]) * np.float32(math.sqrt(1 / 3))
    return mean + spread, mean - spread


def _products(slopes: Sequence[np.ndarray], scale: float) -> list[np.ndarray]:
    return [slopes[i] * slopes[j] * np.float32(scale**2) for i, j in _entries(len(slopes))]


def _texture(
    products: Sequence[np.ndarray], curves: Sequence[np.ndarray], scale: float, spacing: Spacing
) -> Iterator[np.ndarray]:
    """The structure tensor's log eigenvalues near and far, its finest direction, and mean ridges."""
    flat = np.float32(_FLAT_SLOPE**2 / 2)
    for sigma in (2 * scale, _POOLING):
        tensor = [blur(one, sigma, spacing) for one in products]
        high, low = (np.maximum(one, 0) + flat for one in _extremes(tensor))
        yield from (np.log(high), np.log(low))
    if scale == _NARROW[0]:
        axes = 2 if len(tensor) == 3 else 3
        yield from ((one - tensor[0]) / high for one in tensor[1:axes])
        yield from (one / high for one in tensor[axes:])
    yield from (blur(one, _POOLING, spacing) for one in curves)


def _shapes(plane: np.ndarray, spacing: Spacing) -> Iterator[np.ndarray]:
    """Openings and closings, which tell small things from large, and a value's place in the local range."""
    for radius in _RADII:
        radii = [round(radius / step) for step in spacing]
        low, high = -highest(-plane, radii), highest(plane, radii)
        yield from (
            highest(low, radii),
            -highest(-high, radii),
            (plane - low) / (high - low + np.float32(0.3)),
        )


def at_pixels(coarse: np.ndarray, strides: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """Coarse planes (plane, z, y, x), interpolated at all the pixels of `shape`."""
    for axis in (3, 2, 1):
        if strides[axis - 1] > 1 and (side := shape[axis - 1]) > 1:
            result = np.empty((*coarse.shape[:axis], side, *coarse.shape[axis + 1 :]), np.float32)
            known, lines = np.moveaxis(coarse, axis, 0), np.moveaxis(result, axis, 0)
            lines[-1], lines[::2] = known[-1], known
            lines[1:-1:2] = (known[:-1] + known[1:]) * np.float32(0.5)
            coarse = result
    return coarse
