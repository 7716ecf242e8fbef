"""The size of a frame's typical object, and the scales at which its objects are sought."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...image.boxes import Grid, sides
from ...image.raster import Raster
from ...image.source import FrameSource
from . import constants
from .detector import Candidates, Pyramid
from .network import WORKING_RADIUS
from .standardising import overview
from .votes import sigmoid

Item = TypeVar("Item")

WHOLE = 1_500_000  # pixels: a larger frame is sampled for its size, and then searched in tiles
_SAMPLE = 6  # frames or pictures
_SMALLEST_SCALE = 1 / 64
_LEAST_SIDE = 20  # working pixels: the coarsest scale leaves the frame this wide
_WINDOW_SIDE = 384  # working pixels
_WINDOWS = 3  # for each scale of a large frame, and slices of a volume
_CONFIDENT = 0.0  # logit: a less likely candidate is no evidence
_FEW = 3  # objects, which are too few to end the search


@dataclass(frozen=True, eq=False)
class SizeEvidence:
    """For each scale that was tried: how strongly it speaks for objects, their radius, and their cover."""

    strengths: dict[float, float]
    radii: dict[float, float]  # in pixels
    covers: dict[float, float]  # shares of the picture

    @property
    def best_scale(self) -> float:
        return max(self.strengths, key=self.strengths.__getitem__)

    def scale_for(self, shared_radius: float | None) -> float:
        """The typical object's scale: that of a series or a folder, unless this picture clearly differs."""
        best = self.best_scale
        if shared_radius is None:
            return best
        shared = min(self.strengths, key=lambda scale: abs(math.log(scale * shared_radius / WORKING_RADIUS)))
        return best if self.strengths[best] > constants.CLEARLY_DIFFERENT * self.strengths[shared] else shared


def evenly_spread(items: Sequence[Item]) -> list[Item]:
    """The frames of a series, or the pictures of a folder, whose objects decide the shared size."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(len(items), _SAMPLE)).astype(int)]


def shared_radius(evidence: Iterable[SizeEvidence]) -> float | None:
    """The typical radius of several pictures, each of which has one vote; None if all are empty."""
    votes: dict[float, list[tuple[float, float]]] = {}
    for one in evidence:
        if most := max(one.strengths.values()):
            for scale, strength in one.strengths.items():
                votes.setdefault(scale, []).append((strength / most, one.radii[scale]))
    if not votes:
        return None
    shares, radii = np.transpose(max(votes.values(), key=lambda pairs: sum(share for share, _ in pairs)))
    return float(np.exp(np.average(np.log(radii), weights=shares)))


def size_evidence(
    frame: FrameSource, pyramid_of: Callable[[Raster], Pyramid], whole: Pyramid | None
) -> SizeEvidence:
    """Try each octave, from the coarsest on: on the `whole` frame if it is flat and small, or on windows."""
    side = min(length * step for length, step in zip(sides(frame.bounds)[1:], frame.spacing[1:], strict=True))
    octaves = int(math.log2(np.clip(side / _LEAST_SIDE, 1, 1 / _SMALLEST_SCALE)))
    evidence = SizeEvidence({}, {}, {})
    windows = None if whole is not None and frame.shape[0] == 1 else _Windows(frame, pyramid_of)
    low, high = constants.BEST_RADII
    least_radii = {1.0: constants.MAGNIFIED_RADIUS, 2.0: 0.0}
    # Each finer scale takes four times as long, so the search ends as early as it can.
    for scale in (2.0**octave for octave in range(-octaves, 2)):
        if windows is None:
            assert whole is not None
            found, area = [whole.at(scale)], max(float(whole.known.sum()), 1)
        else:
            found, area = windows.candidates(scale)
        radii = np.concatenate([one.radii for one in found])
        logits = np.concatenate([one.logits for one in found])
        weights = np.where(logits > _CONFIDENT, sigmoid(logits) ** 3 * radii / area, 0)
        is_small = radii * scale < least_radii.get(scale, low)
        counted = ~is_small & (radii * scale < high) & np.isfinite(logits)
        evidence.covers[scale] = float(np.pi * (radii[logits > constants.THRESHOLD] ** 2).sum() / area)
        evidence.strengths[scale], evidence.radii[scale] = 0.0, WORKING_RADIUS / scale
        if weights[counted].any():
            own = weights[counted]
            evidence.radii[scale] = float(np.exp(np.average(np.log(radii[counted]), weights=own)))
            evidence.strengths[scale] = own.sum() - (1 - constants.LARGEST_SHARE) * own.max()
        best = evidence.strengths[evidence.best_scale]
        is_sure = (
            scale >= constants.LEAST_FINAL_SCALE
            and counted.sum() > _FEW
            and sigmoid(logits[counted]).mean() > constants.SURE
        )
        if scale >= 1:  # Magnifying is dear, so small objects must be the strongest evidence.
            is_done = weights[is_small].sum() <= best
        else:
            is_done = is_sure and sigmoid(logits[is_small]).sum() < constants.SMALL_SHARE * counted.sum()
        if is_done:
            break
    return evidence


class _Windows:
    """Flat samples of a large frame or a volume, taken where it has the most contrast."""

    def __init__(self, frame: FrameSource, pyramid_of: Callable[[Raster], Pyramid]) -> None:
        self._frame, self._pyramid_of = frame, pyramid_of
        picture = overview(frame)
        self._grey = np.where(picture.inside[0], picture.values[0].mean(axis=-1, dtype=np.float64), np.nan)

    def candidates(self, scale: float) -> tuple[list[Candidates], float]:
        """Those of each window, with radii in the frame's pixels, and the area that was searched."""
        frame, found, area = self._frame, [], 0.0
        stride = max(1, int(1 / (2 * scale)))  # Two pixels across each working pixel are enough.
        depth, rows, columns = frame.bounds
        corners = self._busiest(round(_WINDOW_SIDE / scale))
        slices = np.unique(np.linspace(depth.start, depth.stop, 2 * _WINDOWS + 3)[2:-2].astype(int))
        places = [(z, corner) for corner in corners for z in slices]
        for z, corner in places[: max(_WINDOWS, len(slices))]:
            lattice = [
                np.arange(start, min(start + round(_WINDOW_SIDE / scale), part.stop), stride)
                for start, part in zip(corner, (rows, columns), strict=True)
            ]
            raster = frame.take([np.array([z]), *lattice])
            pyramid = self._pyramid_of(Raster(raster.values, raster.valid, (1.0, *frame.spacing[1:])))
            own = pyramid.at(scale * stride)
            found.append(own._replace(radii=own.radii * stride))
            area += float(pyramid.known.sum() * stride**2 * math.prod(frame.spacing[1:]))
        return found, max(area, 1)

    def _busiest(self, side: int) -> Sequence[tuple[int, int]]:
        """The corners of windows of this side, in falling order of contrast."""
        _, rows, columns = self._frame.bounds
        extent = sides((rows, columns))
        step, contrasts = math.ceil(extent[0] / len(self._grey)), {}
        for box in Grid(extent, (max(side, 8 * step),) * 2):
            y, x = (max(0, min(part.start, length - side)) for part, length in zip(box, extent, strict=True))
            values = self._grey[y // step : (y + side) // step + 1, x // step : (x + side) // step + 1]
            values = values[np.isfinite(values)]
            contrasts[rows.start + y, columns.start + x] = values.std() if values.size else -1.0
        return sorted(contrasts, key=contrasts.__getitem__, reverse=True)[:_WINDOWS]
