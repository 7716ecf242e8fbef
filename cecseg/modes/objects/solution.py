"""The objects of every frame of a picture."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.caching import cached_property
from ...errors import CecsegWarning, InputError
from ...image.boxes import Box, sides
from ...image.mosaic import Mosaic, Record, numbered_on
from ...image.source import Source
from ...image.windows import Window
from .. import precompile
from ..options import Options
from ..solution import Solution, unlabelled
from . import constants, sizing
from .clicks import Clickable, marked_object
from .detector import Detector, Pyramid, untaught_detector
from .finding import Finder
from .sizing import SizeEvidence, shared_radius, size_evidence
from .standardising import Standardisation, middle_box
from .tiling import FrameObjects, frame_objects

_LEAST_VARIANCE = 1e-4  # in standardised units squared


def solve(source: Source, options: Options, detector: Detector | None = None) -> Solution:
    """The objects of each frame, from 1 in reading order and on through the frames."""
    return Objects(source, FrameSearches(source, options, detector or untaught_detector()), options.detail)


def sampled_evidence(source: Source, options: Options) -> list[SizeEvidence]:
    """What a picture says of the size of its objects, for `sizing.shared_radius`."""
    return list(FrameSearches(source, options, untaught_detector()).sampled_evidence())


class FrameSearches:
    """Each frame's `Finder`, which does not depend on `detail`, and a lone small frame's `Pyramid`."""

    def __init__(self, source: Source, options: Options, detector: Detector) -> None:
        precompile.objects()
        self._source, self.options, self._detector = source, options, detector
        self._finders: dict[int, Finder] = {}
        self._evidence: dict[int, SizeEvidence] = {}
        self._latest: tuple[int, Standardisation, Pyramid | None] | None = None

    def sampled_evidence(self) -> Iterator[SizeEvidence]:
        """What evenly spread frames say of the size."""
        times = [time for time, frame in enumerate(self._source.frames) if frame.size]
        return map(self._size_evidence, sizing.evenly_spread(times))

    def finder(self, time: int) -> Finder:
        if time not in self._finders:
            self._finders[time] = self._finder(time)
        return self._finders[time]

    def pyramid(self, time: int) -> Pyramid | None:
        """That of the whole frame, unless it needs tiles."""
        return self._prepared(time)[1]

    @cached_property
    def _shared_radius(self) -> float | None:
        if self.options.shared_radius is None and len(self._source.frames) > 1:
            return shared_radius(self.sampled_evidence())
        return self.options.shared_radius

    def _finder(self, time: int) -> Finder:
        frame, detector, look = self._source.frames[time], self._detector, self.options.look
        hint = None if self.options.diameter is None else self.options.diameter / 2
        is_volume, is_unknown = frame.shape[0] > 1, not (hint or detector.radius or look == "spots")
        # This may prepare other frames, so it comes before this frame is.
        shared = self._shared_radius if is_unknown else None
        standardise, whole = self._prepared(time)
        finder = Finder(detector, standardise, look, is_mosaic=look == "outlined")
        if look == "spots":
            from .spots import spot_radius

            return replace(
                finder,
                radius=hint
                or spot_radius(whole or finder.pyramid(frame.read([middle_box(frame, sizing.WHOLE)])[0])),
            )
        if hint:
            return replace(finder, is_hinted=True).with_radius(hint, is_volume)
        if detector.radius:
            return finder.with_radius(detector.radius, is_volume)
        return finder.with_evidence(self._size_evidence(time), shared, is_volume, in_tiles=whole is None)

    def _size_evidence(self, time: int) -> SizeEvidence:
        if time not in self._evidence:
            standardise, whole = self._prepared(time)
            pyramid_of = partial(
                Pyramid, standardise=standardise, detector=self._detector, look=self.options.look
            )
            self._evidence[time] = size_evidence(self._source.frames[time], pyramid_of, whole)
        return self._evidence[time]

    def _prepared(self, time: int) -> tuple[Standardisation, Pyramid | None]:
        """Only the latest frame's are kept, so that memory does not grow with a series."""
        if self._latest is None or self._latest[0] != time:
            frame, whole = self._source.frames[time], None
            standardise = Standardisation.of(frame, self._source.header.rgb, self._detector.mixing)
            if math.prod(sides(frame.bounds)) <= sizing.WHOLE:
                whole = Pyramid(frame.read([frame.bounds])[0], standardise, self._detector, self.options.look)
            self._latest = time, standardise, whole
        return self._latest[1:]


class Objects(Clickable):
    actions = ("cut", "select")

    def __init__(self, source: Source, searches: FrameSearches, detail: float) -> None:
        super().__init__(source)
        self._searches, self._detail = searches, detail

    @cached_property
    def _found(self) -> list[FrameObjects]:
        searches, found = self._searches, []
        for time, frame in enumerate(self.source.frames):
            if frame.size:
                finder = searches.finder(time)
                found.append(
                    frame_objects(
                        frame, finder, searches.pyramid(time), self._detail, searches.options.min_size
                    )
                )
            else:
                found.append(FrameObjects(unlabelled(frame), np.zeros(0), 0.0))
        # Another detail asks for surer or more doubtful objects on purpose.
        if searches.options.look != "spots" and self._detail == 1:
            self._warn_if_doubtful(found)
        return found

    def label_frames(self) -> list[Mosaic]:
        return numbered_on([frame.labels for frame in self._found])

    def columns(self) -> dict[str, np.ndarray]:
        return {"confidence": np.concatenate([[np.nan], *(frame.confidences for frame in self._found)])}

    def cut(self, detail: float | None, n_segments: int | None) -> Solution:
        if detail is None:
            raise InputError("objects have no n_segments: a larger detail finds more of them")
        return Objects(self.source, self._searches, detail)

    def add(
        self, labels: np.ndarray, time: int, click: np.ndarray | None, avoid: np.ndarray, box: Box | None
    ) -> tuple[Box, np.ndarray] | None:
        frame = self.source.frames[time]
        return (
            marked_object(frame, self._searches.finder(time), labels, click, avoid, box)
            if frame.size
            else None
        )

    def cost_terms_of(self, frames: Sequence[Mosaic]) -> dict[str, float]:
        """CEC's cost of the brightness, with a Gaussian for each object and one for the background.

        A pixel's label says only whether it is background: its coordinates tell which object it is in.
        """
        cross_entropy = label_cost = 0.0
        for time, (frame, labels) in enumerate(zip(self.source.frames, frames, strict=True)):
            if not frame.size:
                continue
            sums, of_tile = (
                np.zeros((3, labels.max() + 1)),
                partial(_sums, standardise=self._searches.finder(time).standardise),
            )
            for record in frame.map_tiles(f"cost-{labels.name}", "costing", of_tile, labels=labels):
                sums[:, : record["sums"].shape[1]] += record["sums"]
            counts, totals, squares = sums[:, sums[0] > 0]
            variances = np.maximum(squares / counts - (totals / counts) ** 2, _LEAST_VARIANCE)
            cross_entropy += float(counts @ np.log(2 * np.pi * np.e * variances)) / 2
            label_cost -= sum(
                count * math.log(count / frame.size) for count in (sums[0, 0], sums[0, 1:].sum()) if count
            )
        size = sum(frame.size for frame in self.source.frames)
        return {"cross_entropy": cross_entropy / size, "labels": float(label_cost / size), "borders": 0.0}

    def _warn_if_doubtful(self, found: Sequence[FrameObjects]) -> None:
        if (score := expected_f1(found)) < constants.DOUBTFUL_F1:
            name = self.source.header.path or "the picture"
            warnings.warn(
                f"{name}: the objects are doubtful (expected F1 {score:.2f}): correct one picture's labels,"
                " and teach by them with --teach or fit(labels=...)",
                CecsegWarning,
                stacklevel=2,
            )


def expected_f1(found: Sequence[FrameObjects]) -> float:
    """The F1 that the confidences foretell. One sure object is added, so that an empty field passes."""
    confidences = np.concatenate([[1.0], *(frame.confidences for frame in found)])
    return float(confidences.sum() / (len(confidences) + sum(frame.missed for frame in found)))


def _sums(window: Window, own: Box, labels: np.ndarray, standardise: Standardisation) -> Record:
    """For each label and the background: its valid pixels, and the sums of their values and squares."""
    sums = np.zeros((3, int(labels.max()) + 1))
    for strip in window.raster.strips():
        part = window.raster.part(strip)
        values = standardise(part)[0][part.inside].mean(axis=-1, dtype=np.float64)
        sums += [
            np.bincount(labels[strip][part.inside], weights, sums.shape[1])
            for weights in (None, values, values * values)
        ]
    return {"sums": sums}
