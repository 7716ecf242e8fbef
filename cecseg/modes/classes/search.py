"""The search for classes: groups at each count, of which the one whose labels have the least energy wins."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...blocks.uniform import face_share, make_blocks, plateaus
from ...core.caching import cached_property
from ...core.families import Gaussian, as_family
from ...core.graph import NO_BORDERS, Borders
from ...core.moments import Moments
from ...features.evenness import every, independent_lag, is_noise, unexplained
from ...features.names import GROUPS
from ..options import Options
from . import constants
from .classifier import Classifier
from .energy import Energy
from .grouping import groupings
from .prepared import ClassFit, Prepared
from .shaded import ShadedSearch

_MOST_FOUND = 12  # classes, at a detail of 1
_PATIENCE = 2  # the search stops this many counts after the best
_LEAST_FLOOR = 0.05  # the root of the least floor of flat phases, as a share of the deviation...
_LIT_FLOOR = 0.25  # ...and under uneven lighting, of which a polynomial never removes all
_MOST_PHASES = 8  # more flat phases than this are the contours of shading...
_LEAST_MEAN_BLOCK = 100  # ...and so are blocks of fewer pixels than this...
_FEW_BLOCKS = 80  # ...unless there are only so many
_THIN = 1.5  # pixels: a class is thin if its mean thickness is under the blur's reach and this much more...
_HOLLOW = 2.2  # ...or under this: without blur, and in a volume, whose true particles are as thin
_RARE = 0.03  # the share under which a thin class may be due to blur


class ClassSearch:
    """One energy serves all pictures, with one set of weights for flat phases and one for shaded classes."""

    def __init__(self, prepared: Prepared, options: Options) -> None:
        self.plain, self.options, self.family = prepared, options, as_family(options.family)
        self._fits: dict[tuple[float, int], ClassFit] = {}
        self._flat_fits: dict[float, list[ClassFit]] = {}

    def best(self, detail: float) -> ClassFit:
        """The classes of the least energy. Only flat pictures can have a single one."""
        fits = self._flat(detail) if self.is_flat else list(self._rising(detail))
        whole = [fit for fit in fits if fit.groups.weights.all()]
        if not whole:
            return self.exactly(2, detail) or self._shaded(1, detail)
        return min(whole, key=self._cost)

    def curve(self, detail: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The counts to a little beyond `count` and the best, and the energy of each."""
        top = min(max(count, len(self.best(detail).groups)), 3 * _MOST_FOUND) + _PATIENCE
        fits = [fit for one in sorted({*range(1, top + 1), count}) if (fit := self.exactly(one, detail))]
        return np.array([len(fit.groups) for fit in fits]), np.array([self._cost(fit) for fit in fits])

    def exactly(self, count: int, detail: float) -> ClassFit | None:
        """The classes of which exactly `count` label some pixel of the sample, if its values allow that."""
        for fit in self._attempts(count, detail):
            if np.count_nonzero(fit.groups.weights) == count:
                return fit
        return None

    @cached_property
    def is_flat(self) -> bool:
        """Whether flat phases explain all but the noise. Planes of position or texture are never flat."""
        if (
            self._lag is None
            or len(GROUPS[self.options.feature_name]) > 1
            or not isinstance(self.options.blocks, str)
        ):
            return False
        blocks = len(self._blocks[0])
        if blocks > _FEW_BLOCKS + sum(one.raster.size for one in self.plain.cells) / _LEAST_MEAN_BLOCK:
            return False
        if blocks > _FEW_BLOCKS and len(self._groupings(1.0)) > _MOST_PHASES:
            return False
        best = min((fit for fit in self._flat(1.0) if fit.groups.weights.all()), key=lambda fit: fit.cost)
        return unexplained(self.plain, best.maps, best.groups.means, self._lag) < constants.UNEXPLAINED

    @property
    def prepared(self) -> Prepared:
        """The planes that label pixels."""
        return self.plain if self.is_flat else self._shading.prepared

    @cached_property
    def _shading(self) -> ShadedSearch:
        return ShadedSearch(self.plain, self.options, unmix=not self.is_flat, white=self._lag == 1)

    def _cost(self, fit: ClassFit) -> float:
        """With the price of flat classes that blur could make: rare, thin, and between two in value."""
        areas, offsets = fit.groups.weights, fit.groups.means[None] - fit.groups.means[:, None]
        between = (offsets @ offsets.swapaxes(1, 2) < 0).any(axis=(1, 2))
        doubtful = between & (areas < _RARE * areas.sum())
        if not (self.is_flat and doubtful.any()):
            return fit.cost
        thickness = max(_HOLLOW, self.plain.features.ramp + _THIN if min(fit.maps[0].shape) == 1 else 0)
        thin = 2 * areas < thickness * (areas - self.plain.interiors(fit).weights)
        return fit.cost + constants.FLAT_BLUR_PRICE * float(areas[doubtful & thin].sum() / areas.sum())

    @cached_property
    def _lag(self) -> int | None:
        return independent_lag(self.plain)

    @cached_property
    def _blocks(self) -> tuple[Moments, Borders]:
        noise = self.plain.noise(lag := self._lag or 1)
        if is_noise(self.plain, lag):
            return Moments.of_points(self.plain.points()).total(), NO_BORDERS
        graphs = [make_blocks("auto", one.part(every(one, lag)), noise) for one in self.plain.cells]
        return plateaus(graphs, self.plain.features.ramp / lag, noise)

    def _flat_energy(self, detail: float) -> Energy:
        lit = any(one.lighting for one in self.plain.conditions.values())
        least = (_LIT_FLOOR if lit else _LEAST_FLOOR) * self.plain.deviations.max()
        floor = np.square(np.maximum(constants.FLAT_FLOOR * self.plain.noise(self._lag or 1), least))
        face = constants.FLAT_FACE_PRICE * face_share(self.plain.cells[0])
        weights = (
            np.array([constants.FLAT_LABEL_WEIGHT, face, constants.FLAT_CLASS_PRICE]) / min(detail, 1) ** 2
        )
        return Energy(self.family, floor, *weights.tolist())

    def _groupings(self, detail: float) -> list[Moments]:
        blocks, borders = self._blocks
        return groupings(blocks, borders, self._flat_energy(detail))

    def _flat(self, detail: float) -> list[ClassFit]:
        if (detail := min(detail, 1.0)) not in self._flat_fits:
            energy, fits = self._flat_energy(detail), []
            for groups in self._groupings(detail):
                classifier = self.plain.classifier(groups, energy, 1.0)
                # Pixels that share their noise say less.
                scorer = replace(classifier.scorers[0], weight=1 / (self._lag or 1))
                classifier = replace(
                    classifier,
                    scorers=[scorer],
                    coupling=constants.FLAT_COUPLING,
                    rounds=constants.FLAT_ROUNDS,
                )
                fits.append(self.plain.fit(classifier))
            self._flat_fits[detail] = fits
        return self._flat_fits[detail]

    def _rising(self, detail: float) -> Iterator[ClassFit]:
        """The shaded fits from two classes on, until more no longer help."""
        best, least = 2, np.inf
        for count in range(2, round(_MOST_FOUND * np.clip(detail, 1, 3)) + 1):
            if count > best + _PATIENCE:
                return
            yield (fit := self._shaded(count, detail))
            if np.count_nonzero(fit.groups.weights) == count and fit.cost < least:
                best, least = count, fit.cost

    def _shaded(self, count: int, detail: float) -> ClassFit:
        if (detail, count) not in self._fits:
            measure = self._flat_energy(detail) if self.is_flat else self._shading.energy(detail)
            self._fits[detail, count] = self._shading.fit(count, detail, measure)
        return self._fits[detail, count]

    def _attempts(self, count: int, detail: float) -> Iterator[ClassFit]:
        """Ways to `count` classes, from the best to the surest."""
        if self.is_flat:
            yield from self._flat(detail)[count - 1 : count]
        yield (fit := self._shaded(count, detail))
        yield self.prepared.fit(_on_values(fit.classifier, self.prepared, count))


def _on_values(classifier: Classifier, prepared: Prepared, count: int) -> Classifier:
    """Classes that take their nearest pixels, without smoothing. Their means are values of the sample."""
    values, means = np.unique(prepared.points(1 << 16), axis=0), []
    wanted = classifier.scorers[0].means
    for index in range(min(count, len(values))):
        nearest = np.square(values - wanted[index % len(wanted)]).sum(axis=1).argmin()
        means.append(values[nearest])
        values = np.delete(values, nearest, axis=0)
    groups = Moments.of_points(np.array(means)).pooled(np.arange(len(means)))
    narrow = Energy(Gaussian(), np.full(groups.dims, 1e-6 * prepared.deviations.max() ** 2), 0.0, 0.0, 0.0)
    return replace(
        prepared.classifier(groups, narrow, 0.0), coupling=0.0, rounds=(1,), energy=classifier.energy
    )
