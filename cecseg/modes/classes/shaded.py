"""Shaded classes, which vary by more than their noise: cross-entropy clustering of the sample's histogram."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...blocks.uniform import face_share
from ...core.families import as_family
from ...core.hartigan import Hartigan
from ...features.filters import masked_blur
from ...features.mixing import LEAST_SIGMA, Mixing
from ..options import Options
from . import constants
from .energy import Energy
from .grouping import STARVED, divided, histogram
from .prepared import ClassFit, Prepared

_WIDEST_BLUR = 1.5  # pixels: a wider Gaussian would mix the classes of thin structures
_NARROWEST = 0.01  # a plane's deviation counts as at least this share of the widest plane's


class ShadedSearch:
    """The fits at each count. With `unmix`, blurred borders are undone; `white` says that the noise is."""

    def __init__(self, plain: Prepared, options: Options, *, unmix: bool, white: bool) -> None:
        self.family, self.textured = as_family(options.family), bool(plain.features.reach)
        noise_share = float(plain.noise().max() / plain.deviations.max())
        sigma, reach = constants.BLUR * noise_share, plain.features.ramp
        automatic = isinstance(options.blocks, str) and options.blocks == "auto"
        self.prepared = seen = plain
        if unmix and reach and not self.textured:
            sigma = min(constants.DENOISING * reach, constants.UNMIXING_BLUR * noise_share)
            mixing = Mixing(reach, sigma, constants.UNMIXING_GAIN)
            self.prepared = seen = plain.finished(mixing=mixing, ramp=0)
        elif white and sigma > LEAST_SIGMA and automatic and not self.textured:
            # White noise hides close classes from a histogram. Labels get the same help from mean field.
            sigma = min(sigma, _WIDEST_BLUR)
            planes = [masked_blur(one.planes, one.valid, sigma, one.spacing) for one in plain.cells]
            cells = [replace(one, planes=own) for one, own in zip(plain.cells, planes, strict=True)]
            seen = replace(plain, cells=cells)
        self._bins, self._noise = histogram(seen, options.blocks), float(seen.noise().max())
        self._divisions: dict[tuple[float, float], list[Hartigan]] = {}

    def energy(self, detail: float) -> Energy:
        widest = self.prepared.deviations.max()
        relative = np.maximum(self.prepared.deviations / widest, _NARROWEST)
        if self.textured:
            floors, label = (constants.TEXTURE_FLOOR * widest) ** 2 * relative, constants.TEXTURE_LABEL_WEIGHT
            face, price = constants.TEXTURE_FACE_PRICE, constants.TEXTURE_CLASS_PRICE
        else:
            # Where noise makes up most of the spread, only what stands out of it is a class.
            floor = (constants.FLOOR * widest) ** 2 + (constants.NOISE_FLOOR * self._noise**2 / widest) ** 2
            floors, label = floor * relative**constants.FLOOR_POWER, constants.LABEL_WEIGHT
            face, price = constants.FACE_PRICE * face_share(self.prepared.cells[0]), constants.CLASS_PRICE
        return Energy(self.family, floors / detail**2, label, face / detail**2, price / detail**2)

    def fit(self, count: int, detail: float, measure: Energy) -> ClassFit:
        """The sample in up to `count` classes, with their cost by `measure`."""
        energy = self.energy(detail)
        # Beyond the best count, paying for labels would leave the further classes nearly empty.
        for share in (1.0, 0.5, 0.0):
            cheaper = replace(energy, label_weight=share * energy.label_weight)
            state = self._divided(count, detail, cheaper)
            if np.bincount(state.labels).min() > STARVED:
                break
        if self.textured:
            classifier = self.prepared.classifier(state.groups, cheaper, constants.TEXTURE_OWN_COVARIANCE)
            classifier = replace(classifier, coupling=constants.TEXTURE_COUPLING)
        else:
            classifier = self.prepared.classifier(state.groups, cheaper, constants.OWN_COVARIANCE)
            classifier = replace(classifier, label_costs=constants.PRIOR_WEIGHT * classifier.label_costs)
        fit = self.prepared.fit(replace(classifier, energy=measure))
        return self.prepared.purified(fit) if self.prepared.features.mixing is None else fit

    def _divided(self, count: int, detail: float, energy: Energy) -> Hartigan:
        """The histogram in `count` groups, or in as many as it has bins."""
        key, code = (detail, energy.label_weight), energy.code(self._bins.weights.sum())
        states = list(self._divisions.get(key, ()))
        while len(states) < count and (state := divided(self._bins, states[-1] if states else None, code)):
            states.append(state)
        self._divisions[key] = states
        return states[:count][-1]
