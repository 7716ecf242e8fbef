"""From a study to classes: cluster the block means, choose the count, and settle it on the pixels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.caching import cached_property
from ...core.entropy import Code, group_lengths, make_code
from ...core.graph import Borders
from ...core.merging import merge
from ...core.moments import Moments
from ...errors import InputError
from .classifier import Classifier
from .ladder import ladder
from .peaks import all_modes, distances, find_outliers, find_peaks, has_filler, plateaus, steepness
from .settling import settle
from .study import Study

MOST_CLASSES = 255
_START = 12
# Many planes make more poor minima, and get twice as many starts.
_STARTS = 4
# Differences between block means that do not matter, as shares of the deviation and of the noise.
_FLOOR, _NOISE_FLOOR = 0.13, 0.15
_CLASS_PRICE = 0.004
# From this detail on, shades between two classes may be classes too.
_WITH_FILLERS = 1.5
_MOST_MODES = 8
# A picture consists of flat phases if sharp peaks hold this share of the weight.
_COVERED, _COVERED_AREA = 0.7, 0.4
# Peaks are told apart no more finely than if the noise were this share of the deviation. What remains of
# uneven lighting doubles it.
_LEAST_NOISE = 0.12
_SPECK, _LARGE = 30, 0.05


@dataclass(frozen=True, eq=False)
class Training:
    """The search for classes at one `detail`."""

    study: Study
    detail: float
    seed: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "detail", min(max(float(self.detail), 1e-3), 1e3))

    def classifier(self, count: int | None) -> Classifier:
        """The classes that the sample holds, or exactly `count` of them."""
        if count is None:
            return self._natural
        if count <= MOST_CLASSES:
            # Too few different blocks, or a slope that was taken for lighting, must not limit the count.
            study, lit = self.study, any(self.study.lightings.values())
            unlit = replace(study, recipe=replace(study.recipe, flatten=False))
            finer = [replace(unlit if lit else study, blocks="pixels")] * isinstance(study.blocks, str)
            for one in [study, *[unlit] * lit, *finer]:
                if found := (self if one is study else replace(self, study=one))._exact(count):
                    return found
        most = min(self.study.distinct, MOST_CLASSES, count - 1)
        raise InputError(f"n_segments must be from 1 to {most} for this picture; got {count}")

    def or_shared_noise(self) -> Training:
        """This search, or one that takes noise as shared by neighbours if that reveals more flat phases."""
        if (study := self.study.with_shared_noise()) is None:
            return self
        other = replace(self, study=study)
        reveals = other._phases is not None and len(other._phases.means) > len(self._natural.means)
        return other if reveals else self

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts of the ladder, and the length of the block means at each."""
        counts = sorted(self._rungs)
        return np.array(counts), np.array([self._length(self._rungs[count]) for count in counts])

    @cached_property
    def _steepness(self) -> tuple[np.ndarray, np.ndarray]:
        return steepness(self.study.partition, self.study.deviations)

    @cached_property
    def _points(self) -> Moments:
        return plateaus(self.study.partition.moments, self._steepness[0])

    @cached_property
    def _code(self) -> Code:
        # A smooth field never removes all of the uneven lighting.
        remains = max((light.strength for light in self.study.lightings.values() if light), default=0.0)
        floor = np.square(_FLOOR * (1 + remains) * self.study.deviations) + np.square(
            _NOISE_FLOOR * self.study.noise
        )
        return make_code([self.study.family], floor / self.detail**2, self._points.weights.sum())

    @cached_property
    def _rungs(self) -> dict[int, np.ndarray]:
        top = round(_START * np.clip(self.detail, 1, 3))
        starts = _STARTS * (2 if self._points.dims > 4 else 1)
        return ladder(self._points, self._code, top, 1, np.random.default_rng(self.seed), starts=starts)

    def _length(self, labels: np.ndarray) -> float:
        return float(group_lengths(self._points.pooled(labels), self._code).sum()) / self._code.total

    @cached_property
    def _shortest(self) -> list[int]:
        """The counts by rising length, with a price for each class."""
        price = _CLASS_PRICE / self.detail**2
        return sorted(self._rungs, key=lambda count: self._length(self._rungs[count]) + price * count)

    @cached_property
    def _broad(self) -> np.ndarray:
        """The class of each block at the best count."""
        points, scales = self._points, self.study.deviations
        rungs = (self._rungs[count] for count in self._shortest if count <= self._shortest[0])
        best = next(
            one for one in rungs if self.detail >= _WITH_FILLERS or not has_filler(points, one, scales)
        )
        if self.detail < 1 or best.max() + 2 > _MOST_MODES:
            return best
        # Equal classes pay for their labels only from 3.5 deviations apart, but are modes from 2 on.
        code, rng = self._code._replace(tau=0.0), np.random.default_rng(self.seed)
        even = ladder(points, code, _MOST_MODES, int(best.max()) + 2, rng, starts=1)
        more = (even[count] for count in sorted(even, reverse=True) if count > best.max() + 1)
        return next((one for one in more if all_modes(points, one, np.sqrt(code.floor))), best)

    @cached_property
    def _phases(self) -> Classifier | None:
        """The classes of a picture of flat phases, which may be closer than the floor; otherwise None."""
        study, blocks = self.study, self.study.partition.moments
        points = plateaus(blocks, self._steepness[1])
        # In a small picture every block is thin, but one that fills much of it is no border.
        large = blocks.weights > _LARGE * blocks.weights.sum()
        points.weights[large] = blocks.weights[large]
        # Specks that noise alone explains are common enough to form peaks.
        points.weights[blocks.weights < _SPECK * study.redundancy] *= 1e-6
        least = _LEAST_NOISE * (2 if any(study.lightings.values()) else 1)
        noise = np.maximum(study.noise / min(self.detail, 1.0), least / self.detail * study.deviations)
        peaks, sharp = find_peaks(points, noise)
        covered = points.weights[(peaks >= 0) & (peaks < sharp)].sum() / points.weights.sum()
        if covered < _COVERED or blocks.weights[peaks >= 0].sum() < _COVERED_AREA * blocks.weights.sum():
            return None
        flat, broad = points.pooled(peaks), points.pooled(self._broad)
        # Classes that are not flat, such as spots of varying brightness, keep their own place.
        uneven = np.bincount(self._broad, points.weights * (peaks < 0)) > broad.weights / 2
        uneven &= broad.weights >= _SPECK
        uneven &= distances(broad.means, flat.means, noise).min(axis=1) > 1.0
        if uneven.any() and sharp == 1:
            return None
        means = np.concatenate([flat.means, broad.means[uneven]])
        groups = blocks.pooled(distances(blocks.means, means, noise).argmin(axis=1))
        start = self._with_outliers(groups, means)
        claims = np.zeros(len(start.means))
        claims[sharp : len(means)] = np.concatenate([flat.weights[sharp:], broad.weights[uneven]])
        return settle(study, start, self.detail, claims)

    @cached_property
    def _natural(self) -> Classifier:
        if self._phases is not None:
            return self._phases
        groups = self.study.partition.moments.pooled(self._broad)
        return settle(self.study, self._with_outliers(groups, groups.means), self.detail)

    def _with_outliers(self, groups: Moments, means: np.ndarray) -> Classifier:
        """Classes at `means`, and at the isolated clumps of blocks that are too light to be groups."""
        study = self.study
        spread = np.sqrt(np.diag(study.classifier(groups).covariance) / study.redundancy)
        scales = np.maximum(spread, _LEAST_NOISE / 2 * study.deviations) / min(self.detail, 1.0)
        extra = find_outliers(study.partition.moments, means, scales)
        return study.classifier(groups, np.concatenate([means, extra]))

    def _exact(self, count: int) -> Classifier | None:
        """Classes of which exactly `count` label some pixel of the sample, if the blocks allow that."""
        study, blocks = self.study, self.study.partition.moments
        natural = self._natural
        if len(natural.means) == count:
            return natural
        if self._phases is not None and len(natural.means) > count:
            groups = study.labelled(natural).moments
            code = self._code._replace(total=groups.weights.sum(), tau=0.0)
            labels = merge(groups, Borders.complete(len(groups)), code).cut(len(groups) - count)
            return self._all_present(study.ordered(study.classifier(groups.pooled(labels))))
        rungs = self._rungs
        if count > self._shortest[0]:
            # Beyond the best count, paying for labels would leave the further classes nearly empty.
            # A ladder that is best near its top has not reached that count.
            tau = 1.0 if self._shortest[0] >= _START - 2 else 0.0
            code, rng = self._code._replace(tau=tau), np.random.default_rng(self.seed)
            rungs = ladder(
                self._points,
                code,
                count + min(count, _START),
                count,
                rng,
                starts=3 if count <= 2 * _START else 1,
            )
        if count not in rungs:
            return None
        start = study.classifier(blocks.pooled(rungs[count]))
        groups = study.labelled(start).moments
        return self._all_present(study.ordered(study.classifier(groups) if groups.weights.all() else start))

    def _all_present(self, classifier: Classifier) -> Classifier | None:
        """Smooth less, and at last move the means onto pixels, until no class is lost."""
        if len(classifier.means) == 1:
            return classifier
        for coupling in (classifier.coupling, classifier.coupling / 2, classifier.coupling / 4, 0.0):
            candidate = replace(classifier, coupling=coupling, ramp=classifier.ramp * (coupling > 0))
            if self.study.areas(candidate).all():
                return candidate
        values, means = self.study.values, candidate.means.copy()
        for mean in means[: len(values)]:
            nearest = distances(values, mean[None], self.study.deviations).argmin()
            mean[:], values = values[nearest], np.delete(values, nearest, axis=0)
        candidate = self.study.ordered(replace(candidate, means=means))
        return candidate if self.study.areas(candidate).all() else None
